"""Ranks, threads and the splitting of a domain."""
