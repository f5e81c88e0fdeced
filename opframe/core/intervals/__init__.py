"""Interval arithmetic on formulas: suprema, integrals, zeros and narrow features.

Start with `suprema`. It splits a formula into `pieces`, and searches them by `branch_and_bound`.
`facts` holds the closed lists that say when a formula is real, continuous or smooth.
"""
