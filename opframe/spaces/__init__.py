"""Hilbert spaces of functions."""
