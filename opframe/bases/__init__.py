"""Bases, with one file for each family, and what the numerical code needs of them.

Start with `basis`, the public class, and `subspace`, which works out the rest from its values.
"""
