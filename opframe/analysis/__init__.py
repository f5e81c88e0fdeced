"""Operators between spaces: norms, adjoints, error bounds and convergence."""
