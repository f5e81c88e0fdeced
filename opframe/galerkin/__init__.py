"""Galerkin schemes: from an operator to a matrix, and on to solutions and eigenvalues.

Start with `scheme`. `assembly` chooses among the `sections`, `solvers` solves with them, and
`refinement` chooses the size of the basis.
"""
