"""Integration over a domain: choose variables, choose nodes, and check the choice.

Start with `adaptive.integrate`. It refines tensor `grids` for smooth integrands, and a `mesh` for
piecewise ones, until two rules agree.
"""
