"""The circle map z (λ − z) / (1 − λ̄ z), whose eigenvalues are the powers of λ and λ̄."""

import sympy as sp

import opframe as of

circle = of.Domain(t=of.Periodic(0, 2 * sp.pi))
(t,) = circle.symbols
a, b = 0.3, 0.4
turn = sp.atan2(a * sp.sin(t) - b * sp.cos(t), 1 - a * sp.cos(t) - b * sp.sin(t))
blaschke = of.ExpandingMap(circle, 2 * t + sp.pi + 2 * turn)  # the map's angle at z = exp(it)
spectrum = of.spectrum(of.transfer(blaschke), 5, tol=1e-12)
print(spectrum)

# Slipantschuk, Bandtlow and Just, arXiv:1306.0445.
lam, bar = complex(a, b), complex(a, -b)
assert abs(spectrum.values - [1, lam, bar, lam**2, bar**2]).max() < 1e-12
