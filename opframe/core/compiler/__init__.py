"""SymPy formulas as functions on arrays, with more digits where double precision fails.

Start with `checked.compiled`. It runs a `program` in floats, and again in balls where it must.
"""
