"""Finite sections, with one file for each way to hold the matrix of an operator.

Start with `section`, the base class. `composition` is the general case of a weight and a map.
"""
