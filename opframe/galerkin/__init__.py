"""Galerkin schemes: the rules that discretise an expression, and the solvers."""
