"""Operators as immutable expressions."""
