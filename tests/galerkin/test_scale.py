import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import C, Dx, close, omega, scheme, t, transfer, unit, x, y

A = of.Composition(of.Map(unit, t / 2)) @ of.Multiplication(unit, 1 + t)
table = of.billiards.Limacon(0.1, 3)
L, on_table = transfer(table) / 2, of.Galerkin(of.Fourier(table.phase_space, 6))
small, large = (of.Galerkin(of.Legendre(unit, n)) for n in (12, 420))
boxes = [of.Fourier(omega, K) for K in (2, 4, 8)]
room = of.billiards.Polygon([(0, 0), (4, 0), (4, 3), (0, 3)])
wave = sp.cos(x) * sp.cos(2 * y)
#: Each is proportional to s.
RESULTS = {
    "ARPACK": lambda s: large.eigenvalues(s * A, 2),
    "spectrum": lambda s: of.spectrum(s * A, 3).values,
    "source": lambda s: of.solve(1 - A / 4, s * sp.exp(t)).function(0.3),
    "callable source": lambda s: of.solve(1 - A / 4, lambda t: s * np.exp(t)).function(0.3),
    "GMRES source": lambda s: on_table.solve(1 - L, s * wave).function(1, 0.3),
    "GMRES operator": lambda s: on_table.solve((1 - L) / s, wave).function(1, 0.3),
    "weight": lambda s: small.solve(of.Multiplication(unit, lambda t: (1 + t) / s), 1).function(0),
    "norm": lambda s: of.L2(unit).norm(lambda t: s * t),
    "operator norm": lambda s: (
        of.Multiplication(unit, lambda t: s * t).on(of.L2(unit)).norm().upper
    ),
    "energy": lambda s: of.billiards.energy_density(room, (1, 1), 0.5, power=s, resolution=0.5)(
        2, 1
    ),
    "study": lambda s: of.convergence(1 - C / 2, s * sp.exp(wave), boxes, of.L2(omega)).differences[
        0
    ],
    "bound": lambda s: small.solve(1 - A / 4, s * sp.sin(30 * t)).error_bound(of.L2(unit)),
}


@pytest.mark.parametrize("name", RESULTS)
def test_no_result_depends_on_the_units(name):
    plain = RESULTS[name](1)
    for s in (1e-25, 1e-170, 1e170):
        np.testing.assert_allclose(RESULTS[name](s) / s, plain, rtol=1e-7)


def test_results_beyond_double_precision_are_refused():
    huge = (2 * C) ** 2000
    for job in (
        lambda: scheme(2).matrix(huge),
        lambda: huge(wave)(1, 0.3),
        lambda: (1e200 * C)(lambda x, y: 1e200 + x)(1, 0.3),
    ):
        with pytest.raises(of.InputError, match="beyond double precision"):
            job()
    close(scheme(2).matrix(huge @ (2 * C) ** -2000), np.eye(9))


@pytest.mark.parametrize(("start", "length"), [(100, 1), (10**4, 1), (-3, 0.01), (0, 1e-20)])
def test_default_tolerances_suit_any_interval(start, length):
    far = of.Domain(t=of.Interval(start, start + length))
    branches = [2 * t - start, 3 * start + 2 * length - 2 * t]
    tent = of.ExpandingMap(far, branches, [start + length / 2])
    close(of.lyapunov_exponent(tent), np.log(2), 1e-9)


def test_only_a_transport_is_told_to_use_damping():
    with pytest.raises(of.SingularError, match="damping"):
        scheme(3).solve(1 - C, wave)
    with pytest.raises(of.SingularError, match=r"constant function to zero\.$"):
        scheme(3).solve(Dx**2, wave)
