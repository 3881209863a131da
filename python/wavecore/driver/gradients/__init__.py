"""Gradients by the adjoint-state method."""
