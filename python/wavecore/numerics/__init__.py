"""Grids, signals, interpolation, difference operators and eigenvalues. Nothing here knows about media."""
