"""Functions on a domain, and their integrals.

Start with `function`, the public class. It wraps a tree from `expressions`, which `quadrature`
integrates.
"""
