"""The eigenvalues of the Gauss map t ↦ 1/t mod 1, which has infinitely many branches."""

import sympy as sp

import opframe as of

unit = of.Domain(t=of.Interval(0, 1))
(t,), n = unit.symbols, sp.Symbol("n")
gauss = of.ExpandingMap.from_inverse(unit, 1 / (n + t), index=(n, 1, sp.oo))
spectrum = of.spectrum(of.transfer(gauss), 5, tol=1e-12)
print(spectrum)

# Wirsing's constant, and the values of Alkauskas.
published = [1, -0.30366300289873266, 0.1008845092931040, -0.03549615902165984, 0.01284379036244026]
assert abs(spectrum.values - published).max() < 1e-12
