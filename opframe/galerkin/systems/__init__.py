"""Equations with boundary conditions or several unknowns, and eigenvalues near a point.

Start with `equations`, which reads a problem and counts its conditions. `recombination` makes
functions that meet them, `reduced` forms and solves the linear system, and `pencils` finds its
eigenvalues.
"""
