"""Operators as immutable expressions, and how they act on functions.

Start with `algebra`, which has the base class. The built-in leaves are in `elementary` and
`composition`, and `expansion` multiplies an expression out for the later layers.
"""
