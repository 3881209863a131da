"""Errors, types, argument checks, digests and safe files. Nothing here knows about waves."""
