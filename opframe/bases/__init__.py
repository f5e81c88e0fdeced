"""Bases, their index sets and their transforms."""
