"""The Lyapunov exponent of the Lanford map, and the variance of an observable."""

import sympy as sp

import opframe as of

unit = of.Domain(t=of.Interval(0, 1))
(t,) = unit.symbols
lanford = of.ExpandingMap(unit, sp.Mod(2 * t + t * (1 - t) / 2, 1))
exponent, variance = of.lyapunov_exponent(lanford), of.variance(lanford, t**2)
print(f"Lyapunov exponent {exponent:.14f}, variance of t² {variance:.14f}")

# The values in the test suite of Poltergeist.jl.
assert abs(exponent - 0.657661780006597677) < 1e-12
assert abs(variance - 0.360109486199160673) < 1e-12
