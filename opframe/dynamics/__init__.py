"""Statistics of a map's orbits: invariant densities, exponents and correlations.

Start with `statistics`, which finds them from the map's transfer operator.
"""
