"""Proofs from hypotheses, as membership in an ideal of noncommutative polynomials.

Start with `hypotheses`. `groebner` searches, and `certificates` checks what it finds.
"""
