"""The dimension of the continued fractions with digits 1 and 2: the s at which λ₁(L_s) = 1."""

import sympy as sp
from scipy.optimize import brentq

import opframe as of

unit = of.Domain(t=of.Interval(0, 1))
(t,), s = unit.symbols, sp.Symbol("s")
L = of.transfer(of.ExpandingMap.from_inverse(unit, [1 / (1 + t), 1 / (2 + t)]), exponent=s)
scheme = of.Galerkin(of.Legendre(unit, 24), tol=1e-12)
dimension = brentq(lambda d: scheme.eigenvalues(L.subs(s, d), 1)[0].real - 1, 0.4, 0.7, xtol=1e-14)
print(f"dimension {dimension:.14f}")

# The value of Jenkinson and Pollicott.
assert abs(dimension - 0.531280506277205142) < 1e-12
