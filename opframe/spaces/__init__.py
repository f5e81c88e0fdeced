"""Hilbert spaces of functions, each given by its Gram operator.

Start with `space`. Later layers ask `structure` what a space is like, and never for its class.
"""
