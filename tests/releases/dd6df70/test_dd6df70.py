"""Programs and files from the release dd6df70. Nothing in this folder is edited to suit a change.

`names.txt` lists that release's public names. In a signature, `=` marks a default and `_` an
argument without a name. The two `.npz` files were written by its `opframe solve --output`.
"""

import inspect
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from pytest import approx  # noqa: PT013

import opframe as of
from opframe import billiards, paper, plot, testing

HERE = Path(__file__).parent
unit = of.Domain(t=of.Interval(0, 1))
(t,) = unit.symbols
circle = billiards.Circle()
omega = circle.phase_space
x, y = omega.symbols
C = of.Composition(circle.collision_map.inverse)


def test_every_name_stays_and_takes_its_arguments():
    for line in (HERE / "names.txt").read_text(encoding="utf-8").splitlines():
        path, bracket, arguments = line.rstrip(")").partition("(")
        *outer, name = path.split(".")
        owner = of
        for part in outer:
            owner = getattr(owner, part)
        declared = (vars(kind).get("__annotations__", ()) for kind in getattr(owner, "__mro__", ()))
        assert hasattr(owner, name) or any(name in names for names in declared), line
        if bracket:
            _binds(owner, name, list(filter(None, arguments.split(", "))), line)


def _binds(owner, name, old, line):
    value = getattr(owner, name)
    constructs = inspect.isclass(value) and not issubclass(value, tuple)
    new = list(inspect.signature(value.__init__ if constructs else value).parameters.values())
    new = new[1:] if new and new[0].name == "self" else new
    in_order = [a for a in old[: [*old, "*"].index("*")] if a[0] != "*"]
    for before, now in zip(in_order, new[: len(in_order)], strict=True):
        assert before.rstrip("=") in {"_", now.name}, line
        assert now.kind != now.KEYWORD_ONLY, line
    assert {a.strip("*=") for a in old} - {"", "_"} <= {p.name for p in new}, line
    required = [p for p in new if p.default is p.empty and "*" not in str(p).split(":")[0]]
    assert len(required) <= sum(a[0] != "*" and a[-1] != "=" for a in old), line


def test_domains_and_functions():
    assert omega.dimension == 2
    assert omega.axis("y") == of.Domain(y=of.Periodic(-np.pi / 2, np.pi / 2))
    assert (unit.axes[0].lower, unit.axes[0].upper) == (0, 1)
    a = sp.Symbol("a")
    ramp = of.Function(unit, a * t, support=(0, 0.5))
    assert ramp.free_symbols == {a}
    f = 1 + 2 * ramp.subs(a, 3) / of.Function(unit, lambda t: 1 + t)
    assert f([0.25, 0.75]) == approx([2.2, 1])
    assert (of.Function(unit, t) * of.Function(unit, t) - 1).formula == t**2 - 1


class Squaring(of.Map):
    def __init__(self, power):
        self.power = power
        super().__init__(unit)

    def evaluate(self, points):
        return (points[0] ** self.power,)

    def evaluate_inverse(self, points):
        return (points[0] ** (1 / self.power),)


def test_maps():
    twist = of.Map(omega, (x + sp.sin(2 * y), y))
    assert (twist**-3).formulas == (x - 3 * sp.sin(2 * y), y)
    assert (twist @ twist)(1.0, 0.3) == approx((1 + 2 * np.sin(0.6), 0.3))
    assert twist.jacobian(1.0, 0.3) == approx(np.array([[1, 2 * np.cos(0.6)], [0, 1]]))
    assert of.Map(unit, lambda t: t**2, np.sqrt).inverse(0.25) == approx(0.5)
    assert Squaring(2) == Squaring(2) != Squaring(3)
    assert Squaring(3).inverse(0.125) == approx(0.5)
    testing.check_map(Squaring(2))


def test_operators():
    mu, n, i = sp.Symbol("mu"), *sp.symbols("n i", integer=True)
    D, M = of.Derivative(omega, "y"), of.Multiplication(omega, sp.cos(2 * y))
    L = (mu * M @ C**n).subs({mu: 0.5, n: 2})
    assert L(sp.sin(x))(1.0, 0.3) == approx(0.5 * np.cos(0.6) * np.sin(2.2))
    assert of.commutator(D, M)(1)(0, 0.3) == approx(-2 * np.sin(0.6))
    assert of.Sum(M**i, (i, 0, 2))(1)(0, 0) == approx(3)
    assert of.Product(i * of.Identity(omega), (i, 1, 4))(1)(0, 0) == approx(24)
    assert (C.inverse @ C)(sp.sin(x))(1.0, 0.3) == approx(np.sin(1))
    assert ((1 - C / 2) ** -1)(1)(1.0, 0.3) == approx(2)
    assert of.Projection(of.Fourier(omega, 2))(sp.cos(x) + sp.cos(2 * x))(0, 0) == approx(1)
    assert (C.map, D.coordinate, M.weight.formula) == (
        circle.collision_map.inverse,
        y,
        sp.cos(2 * y),
    )
    assert pickle.loads(pickle.dumps(L)) == L
    assert sp.latex(D @ of.Identity(omega)) == "D_{y}"


class Monomials(of.Basis):
    def evaluate(self, points):
        return points[0][:, None] ** np.arange(self.size)


def test_bases():
    assert Monomials(unit, 3).project(1 + t**2).coefficients == approx([1, 0, 1], abs=1e-9)
    testing.check_basis(Monomials(unit, 3))
    for basis in (of.Legendre(unit, 2, breakpoints=[0.5]), of.Chebyshev(unit, 3)):
        assert basis.project(t)(0.3) == approx(0.3)
    assert of.Daubechies(unit, 8, order=2).project(t)(0.3) == approx(0.3)
    assert of.Ulam(unit, 4).series([1, 2, 3, 4])(0.3) == approx(4)
    sheared = of.Fourier(omega, indices=[(1, 0), (0, 1)]).transformed([[1, 1], [0, 1]])
    assert sheared.indices.tolist() == [[1, 0], [1, 1]]
    assert (of.Fourier(omega.axis(x), 2) * of.Legendre(unit, 4)).shape == (3, 4)
    assert of.Fourier(omega, (2, 3)).refined().size > 15


def test_galerkin():
    L = 0.1 * of.Composition(billiards.Limacon(delta=0.1, m=3).collision_map.inverse)
    solution = of.Galerkin(of.Fourier(omega, 30)).solve(1 - L, paper.source("W1"))
    assert solution.function(2.0, 0.3) == approx(0.23978313396, rel=1e-9)
    assert solution.coefficients.shape == (59, 59)
    assert max(solution.residual, solution.quadrature_error) < 1e-9
    scheme = of.Galerkin(of.Fourier(omega, 2), 1e-9)
    matrix, v = scheme.matrix(C), np.arange(9.0)
    assert scheme.sparse_matrix(C) @ v == approx(matrix @ v)
    assert scheme.linear_operator(C).rmatvec(v) == approx(matrix.conj().T @ v)
    mixed = of.Galerkin(Monomials(unit, 2), test=of.Ulam(unit, 1), quadrature_tol=1e-9)
    assert mixed.matrix(of.Identity(unit)) == approx(np.array([[1, 0.5]]))
    halving = of.Composition(of.Map(unit, t / 2))
    found = of.solve(1 - halving / 2, t, tol=1e-9, basis=of.Chebyshev, max_size=50)
    assert found.function(0.75) == approx(1)


def test_spectra_and_statistics():
    n = sp.Symbol("n")
    gauss = of.ExpandingMap.from_inverse(unit, 1 / (n + t), index=(n, 1, sp.oo))
    found = of.spectrum(of.transfer(gauss), 2, tol=1e-8)
    assert found.values == approx([1, -0.30366300289873266])
    assert found.converged.all()
    tent = of.ExpandingMap(unit, [2 * t, 2 - 2 * t], breakpoints=[0.5])
    assert of.transfer(tent, t, exponent=0)(1)(0.3) == approx(1)
    doubling = of.ExpandingMap(unit, sp.Mod(2 * t, 1))
    scheme = of.Galerkin(of.Legendre(unit, 5))
    assert scheme.eigenvalues(of.transfer(doubling), 2) == approx([1, 0.5])
    assert of.invariant_density(doubling)(0.3) == approx(1)
    assert of.lyapunov_exponent(doubling) == approx(np.log(2))
    assert of.variance(doubling, t) == approx(0.25)


def test_proofs():
    n = sp.Symbol("n", integer=True, positive=True)
    Dx, Dy = (of.Derivative(omega, name) for name in "xy")
    proved = of.verify(Dy @ C**n, C**n @ (2 * n * Dx + Dy), induction=n, timeout=60)
    assert proved
    assert proved.steps
    refuted = of.verify(Dy @ C**n, C**n @ (n * Dx + Dy))
    w = refuted.witness
    assert (refuted.status, w.numerical) == ("refuted", False)
    assert refuted.lhs.subs(w.parameters)(w.function)(*w.point) == approx(complex(w.left))
    assert of.verify(of.normal_form(Dy @ C), Dy @ C)
    assert of.verify(C.map**2, C.map @ C.map)
    assert of.verify(sp.sin(n) ** 2, 1 - sp.cos(n) ** 2)


def test_spaces_and_norms():
    H, L2 = of.Sobolev(omega, (2, 1)), of.L2(omega)
    assert isinstance(H, of.Space)
    assert H.norm(sp.exp(2 * sp.I * x)) == approx(17**0.5)
    assert of.L2(unit, density=2 * t).inner(t, 1, tol=1e-9) == approx(2 / 3)
    assert H < L2
    assert not L2 <= H
    assert of.Embedding(H, L2).is_compact
    typed = C.on(H)
    assert 3**0.5 in typed.norm(K=8)
    assert typed.spectral_radius().upper == approx(1)
    assert (2 * typed @ typed - typed**2).codomain == H
    f, g = sp.exp(sp.I * x), sp.exp(sp.I * (x + 2 * y))
    assert H.inner(f, typed.adjoint(g)) == approx(H.inner(C(f), g))
    testing.check_operator(C, of.Fourier(omega, 2), space=H)


def test_errors_of_solutions(tmp_path):
    L, f0, L2 = 0.3 * C, paper.source("W1"), of.L2(omega)
    exact = of.ray_sum(L, f0, tol=1e-8)
    bases = [of.Fourier(omega, K) for K in (4, 8)]
    study = of.convergence(1 - L, f0, bases, L2, reference=exact, smoothness=1)
    assert (study.sizes, study.failures) == ((4, 8), ())
    assert study.errors[1] < of.Galerkin(bases[1]).solve(1 - L, f0).error_bound(L2)
    study.to_csv(tmp_path / "study.csv")
    assert (tmp_path / "study.csv").read_text().startswith("K,difference,error")


def test_sweeps_and_threads():
    with of.set_threads(1):
        assert of.get_threads() == 1
    with ThreadPoolExecutor(2) as pool, pytest.warns(of.FailureWarning):
        good, bad = of.sweep(lambda K: of.Fourier(omega, K).size, {"K": [2, 0]}, executor=pool)
    assert (good.parameters, good.value, type(bad.error)) == ({"K": 2}, 9, of.InputError)


def test_errors():
    for error, kind, job in [
        (of.InputError, ValueError, lambda: of.Function(unit, "t")),
        (of.SingularError, of.ConvergenceError, lambda: of.solve(1 - C, 1)),
        (of.UnboundedError, ArithmeticError, lambda: C.on(of.Sobolev(omega, (1, 2))).norm()),
        (of.TooLargeError, MemoryError, lambda: of.Galerkin(of.Fourier(omega, 900)).matrix(C)),
    ]:
        with pytest.raises(error) as caught:
            job()
        assert isinstance(caught.value, kind)
        assert isinstance(caught.value, of.OpframeError)


def test_tables():
    limacon = billiards.Limacon(0.1, 3)
    assert limacon.collision_map(1, 0.4) == approx((3.45075007157064, 0.587802633262074))
    assert limacon.orbit(1.0, 0.4, 3)[0].shape == (4,)
    birkhoff = billiards.Birkhoff(limacon)
    assert birkhoff.to_polar(*birkhoff.from_polar(1.0, 0.4)) == approx((1.0, 0.4))
    assert circle.flight_damping(0.5)(1.0, 0.0) == approx(np.exp(-1))
    half = billiards.Outline(
        [billiards.Segment((-1, 0), (1, 0)), billiards.Arc((0, 0), 1, 0, np.pi)]
    )
    oval = billiards.Outline(billiards.Curve(lambda t: (2 * np.cos(t), np.sin(t)), 0, 2 * np.pi))
    tables = half, oval, billiards.Ellipse(2, 1), billiards.Stadium(), billiards.Sinai()
    areas = np.pi / 2, 2 * np.pi, 2 * np.pi, 4 + np.pi, 4 - np.pi / 4
    assert [table.area for table in tables] == approx(areas)
    assert billiards.PolarTable(2).perimeter == approx(4 * np.pi)
    assert (half.wall_at(1.0), half.contains(0, 0.5)) == (0, True)


def test_energy_and_pictures():
    room = billiards.Polygon([(0, 0), (2, 0), (2, 1.3), (0, 1.3)])
    e = billiards.energy_density(room, (0.6, 0.45), 0.8, 0.0, power=1.0, resolution=0.5)
    assert e(1.5, 0.9) == approx(1.98944255, rel=0.01)
    assert e.direct(1.5, 0.9) + e.reflected(1.5, 0.9) == approx(e(1.5, 0.9))
    assert e.absorbed.sum() + e.absorbed_in_flight == approx(1, rel=1e-3)
    assert e.plot(pixels=8, reference=2).images
    assert plot.density(paper.source("G"), pixels=8).images
    assert plot.orbit(room, 0.5, 0.2, 3, plot.outline(room)).lines
    assert plot.poincare(circle, orbits=2, steps=3).collections


def test_the_paper():
    assert paper.theorem_rate(s=(2, 2), t=(1, 1)) == 1
    assert "a" in paper.check_weight(sp.Integer(2)).failures
    first = paper.statements()[0]
    assert {verdict.status for verdict in first.verify()} == {first.expected}


@pytest.mark.parametrize(
    ("name", "norm", "options"),
    [
        (
            "limacon",
            0.0070426432,
            "--table limacon --delta 0.05 --m 2 --damping 0.5 --source W2 -K 4",
        ),
        ("circle", 2.6014224, "--table circle --damping 0.8 --source G -K 3 --tol 1e-9"),
    ],
)
def test_stored_files_open_and_the_command_writes_them_again(name, norm, options, tmp_path):
    command = [sys.executable, "-m", "opframe", "solve", *options.split()]
    subprocess.run([*command, "--output", tmp_path / "new.npz"], check=True, capture_output=True)
    with np.load(HERE / f"{name}.npz") as old, np.load(tmp_path / "new.npz") as new:
        f = of.Fourier(omega, int(old["K"])).series(old["coefficients"])
        assert (old["format_version"], of.L2(omega).norm(f)) == (1, approx(norm))
        assert set(old) <= set(new)
        assert new["coefficients"] == approx(old["coefficients"], abs=1e-7 * norm)
        for field in set(old) & {"table", "damping", "source", "K", "tol", "delta", "m"}:
            assert new[field] == old[field]
