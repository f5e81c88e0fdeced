"""Matrices that bound the derivatives of an image by those of the function.

Start with `majorants`. They give bounds between Sobolev spaces of whole orders.
"""
