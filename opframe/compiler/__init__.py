"""SymPy formulas as functions on arrays, with more digits where double precision fails."""
