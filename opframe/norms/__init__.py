"""Norms and spectral radii of operators between spaces, as enclosures and as formulas.

Start with `typed_operator`. Its upper ends come from `rules`, and its lower ends from
`lower_bounds`. The operators in `known` get both ends at once.
"""
