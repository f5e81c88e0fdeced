import numpy as np
import pytest
import sympy as sp
from mypy import api

import opframe as of
from common import C, Dy, M, P, omega, t, unit, x, y
from opframe import billiards
from opframe.bases.subspace import Subspace
from opframe.testing import CheckError, check_basis, check_map, check_operator
from plugins import Bumps, Cosines, Hats, Kicked, Monomials, torus

n = sp.Symbol("n")
gauss = of.ExpandingMap.from_inverse(unit, 1 / (n + t), index=(n, 1, sp.oo))
lanford = of.ExpandingMap(unit, sp.Mod(2 * t + t * (1 - t) / 2, 1))
limacon = billiards.Limacon(0.05)


@pytest.mark.parametrize(
    "basis",
    [
        of.Fourier(omega, 4),
        of.Fourier(omega, 3).transformed([[1, 0], [2, 1]]),
        of.Legendre(unit, 200),
        of.Chebyshev(unit, 6, breakpoints=[0.4]),
        of.Ulam(omega, 6),
        of.Daubechies(unit, 12),
        of.Daubechies(torus.axis("x"), 12, 3),
        of.Fourier(omega.axis(x), 8) * of.Legendre(omega.axis(y), 16),
        of.Chebyshev(omega.axis(x), 8) * of.Daubechies(omega.axis(y), 8, 2),
        Hats(unit, 7),
        Monomials(unit, 4),
        Cosines(torus.axis("x"), 7),
        Bumps(torus, [[0, 0], [0.5, 0.2]]),
    ],
    ids=repr,
)
def test_good_bases_pass(basis):
    assert check_basis(basis) is None


TABLES = [billiards.Circle(), limacon, billiards.Ellipse(1.5, 1)]
TABLES += map(billiards.Birkhoff, TABLES[:2])


@pytest.mark.parametrize(
    ("map", "density"),
    [
        *((table.collision_map, table.invariant_density) for table in TABLES),
        (gauss, 1 / (1 + t)),
        (lanford @ gauss, None),
        (Kicked(0.2), 1),
        (of.Map(torus, (2 * x, 3 * y)), 1),
    ],
    ids=repr,
)
def test_good_maps_pass(map, density):
    assert check_map(map, density=density) is None


@pytest.mark.parametrize(
    "operator",
    [
        M(1j + sp.cos(x)) @ C @ P(2) + Dy,
        of.Composition(limacon.collision_map),
        of.transfer(gauss),
        of.transfer(lanford, t),
        of.Composition(lanford),
        of.Composition(Kicked(0.1)),
    ],
    ids=lambda operator: repr(operator)[:30],
)
def test_good_operators_pass(operator):
    assert check_operator(operator) is None


class Unbroken(Hats):
    def breakpoints(self, axis):
        return []


class Steep(Monomials):
    def derivative(self, points, orders):
        return 2 * super().derivative(points, orders)


class Dependent(Monomials):
    def evaluate(self, points):
        return super().evaluate(points)[:, [0, 1, 1, 2]]


class Normalised(Monomials):
    def evaluate(self, points):
        return super().evaluate(points) / points[0].max()


class Stuck(Monomials):
    def refined(self):
        return self


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (Unbroken, r"Gram matrix.*breakpoints\(\)"),
        (Steep, "Derivative 1 along t"),
        (Dependent, "linearly dependent"),
        (Normalised, "depends on the other points"),
        (Stuck, "not a larger basis"),
    ],
)
def test_broken_bases_fail(kind, message):
    with pytest.raises(CheckError, match=message):
        check_basis(kind(unit, 4))


@pytest.mark.parametrize(
    ("method", "wrong", "message"),
    [
        (
            "_expand",
            lambda found: found._replace(coefficients=found.coefficients[::-1]),
            "Projecting twice",
        ),
        ("_sampler", None, "fast sums"),
    ],
)
def test_broken_machinery_fails(method, wrong, message):
    class Faulty(Subspace):
        def expand(self, *arguments):
            found = super().expand(*arguments)
            return wrong(found) if method == "_expand" else found

        def sampler(self, points, *arguments):
            shrink = 0.9 if method == "_sampler" and points[0].size == 20_000 else 1
            return super().sampler((shrink * points[0],), *arguments)

    class Broken(Monomials):
        _subspace = property(Faulty)

    with pytest.raises(CheckError, match=message):
        check_basis(Broken(unit, 4))


class WrongInverse(Kicked):
    def evaluate_inverse(self, points):
        return Kicked(0.3).evaluate_inverse(points)


class TrustedInverse(Kicked):
    inverse = Kicked(0.3).inverse


class WrongJacobian(of.Map):
    def __init__(self):
        super().__init__(
            unit, lambda t: t * (1 + t) / 2, inverse=lambda t: np.sqrt(2 * t + 0.25) - 0.5
        )

    def jacobian(self, ts):
        return np.ones((1, 1, ts.size))


class WrongMeasure(Kicked):
    def graph(self, u):
        return of.Graph(u, self.evaluate(u), 2.0)


class HalfGraph(Kicked):
    def graph(self, u):
        points = u[0] / 2, u[1]
        return of.Graph(points, self.evaluate(points), 0.5)


@pytest.mark.parametrize(
    ("map", "density", "message"),
    [
        (of.Map(unit, 1.01 * t), None, "leaves its domain"),
        (of.Map(unit, lambda t: t / t.max()), None, "depends on the other points"),
        (WrongInverse(0.1), None, "inverse given .* is wrong"),
        (TrustedInverse(0.1), None, "does not undo"),
        (WrongJacobian(), None, "Jacobian.* along t"),
        (WrongMeasure(0.1), None, "its jacobian is not"),
        (HalfGraph(0.1), None, "do not cover"),
        (limacon.collision_map, 1, "invariant density"),
        (of.Map(torus, (2 * x + sp.sin(2 * sp.pi * x) / 9, 3 * y)), 1, "changes a mean"),
    ],
    ids=repr,
)
def test_broken_maps_fail(map, density, message):
    with pytest.raises(CheckError, match=message):
        check_map(map, density=density)


@pytest.mark.parametrize(
    ("map", "message"), [(HalfGraph(0.1), "fast path"), (TrustedInverse(0.1), "adjoint identity")]
)
def test_operators_of_broken_maps_fail(map, message):
    with pytest.raises(CheckError, match=message):
        check_operator(of.Composition(map))


PLUG_INS = """
import numpy as np
import opframe as of

unit = of.Domain(t=of.Interval(0, 1))

class Good(of.Basis):
    def evaluate(self, points: of.Points) -> np.typing.NDArray[np.float64]:
        return np.ones((points[0].size, 1))

class Empty(of.Basis): ...

class Wordy(of.Basis):
    def evaluate(self, points: of.Points) -> str:  # wrong
        return ""

class Scalar(of.Map):
    def evaluate(self, t: float) -> float:  # wrong
        return t

of.Galerkin(Good(unit, 1))
Empty(unit, 1)  # wrong
Good(unit)  # wrong
"""


@pytest.mark.slow
def test_type_checker_catches_a_plug_in_that_does_not_fit(tmp_path):
    (script := tmp_path / "script.py").write_text(PLUG_INS)
    report = api.run([str(script)])[0].splitlines()
    found = {int(line.split(":")[1]) for line in report if ": error:" in line}
    assert found == {n for n, line in enumerate(PLUG_INS.splitlines(), 1) if "# wrong" in line}
