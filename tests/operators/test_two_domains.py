"""Maps and operators from one domain to another."""

import pickle

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import close, omega, t, unit, x, y
from opframe.testing import check_map, check_operator

ring, wide = omega.axis(x), of.Domain(s=of.Interval(-1, 3))
longer = of.Domain(t=of.Interval(0, 2))  # the same name for another axis
(s,), TS = wide.symbols, np.linspace(0.03, 0.97, 7)
NODES, WEIGHTS = np.add(np.polynomial.legendre.leggauss(200), [[1], [0]]) / 2
arc, stretch = of.Map(unit, sp.pi * t, codomain=ring), of.Map(unit, 4 * t - 1, codomain=wide)
line = of.Map(unit, (2 * sp.pi * t, sp.Rational(1, 3)), codomain=omega)
shadow, double = of.Map(omega, x, codomain=ring), of.Map(unit, 2 * t, codomain=longer)
A, S, R, E, T = map(of.Composition, (arc, stretch, line, shadow, double))
there = of.ExpandingMap(unit, [8 * t - 1, 7 - 8 * t], [0.5], codomain=wide)
table = of.billiards.Birkhoff(of.billiards.Limacon(0.05))
to_birkhoff = of.Map(omega, table.from_polar, table.to_polar, codomain=table.phase_space)


def test_maps():
    assert (arc.codomain, A.domain, A.codomain, A.adjoint.domain) == (ring, ring, unit, unit)
    assert arc != of.Map(unit, sp.pi * t, codomain=of.Domain(x=of.Interval(0, 4)))
    assert stretch.inverse.formulas == (s / 4 + sp.Rational(1, 4),)
    assert (arc @ stretch**-1).formulas == (sp.pi * s / 4 + sp.pi / 4,)
    close(line(0.25), (np.pi / 2, 1 / 3))
    close((shadow @ line).jacobian(TS), np.full((1, 1, 7), 2 * np.pi))
    close(of.Map(unit, lambda t: (t, t**2), codomain=omega).jacobian(0.5), [[1], [1]], 1e-9)
    assert pickle.loads(pickle.dumps(R @ E)) == R @ E
    for map in (arc, stretch, line, shadow, there, to_birkhoff):
        check_map(map)


def test_functions_are_folded_in_the_codomain():
    short = of.Domain(x=of.Periodic(0, 1))
    image = of.Composition(of.Map(ring, x, codomain=short))(x)
    assert (image(2.25), image.formula.subs(x, 2.25)) == (0.25, 0.25)
    assert (A(3).domain, (0 * A)(1).domain) == (unit, unit)
    close((of.Derivative(unit, t) @ R)(sp.sin(x) * y)(TS), 2 * np.pi * np.cos(2 * np.pi * TS) / 3)
    assert A(of.Function(ring, 1, support=(1, 2))).integral() == pytest.approx(1 / np.pi)


Dt, Dx, Dy = of.Derivative(unit, t), of.Derivative(ring, x), of.Derivative(omega, y)
halving = of.Composition(of.Map(unit, t / 2))
i, mu, w = sp.Symbol("i", integer=True), sp.Symbol("mu"), sp.Function("w")


@pytest.mark.parametrize(
    ("operator", "columns"),
    [
        (A, of.Fourier(ring, 8)),
        (Dt @ of.Multiplication(unit, t) @ A @ Dx, of.Fourier(ring, 3)),
        (
            A @ of.Projection(of.Fourier(ring, 2)) @ of.Multiplication(ring, sp.cos(x)),
            of.Fourier(ring, 3),
        ),
        (A @ (2 - of.Composition(of.Map(ring, x + 1))) ** -1, of.Fourier(ring, 3)),
        (R @ Dy, of.Fourier(omega, 3)),
        (T, of.Chebyshev(longer, 5)),
        (S.inverse.adjoint, of.Legendre(wide, 4)),
        (
            of.Sum(2**-i * of.Composition(of.Map(unit, t / i, codomain=wide)), (i, 1, sp.oo)),
            of.Legendre(wide, 4),
        ),
    ],
    ids=repr,
)
def test_sections_between_two_bases(operator, columns):
    rows = of.Legendre(unit, 6)
    images = np.array([operator(columns.series(c))(NODES) for c in np.eye(columns.size)])
    expected = (rows.evaluate((NODES,)).T * WEIGHTS) @ images.T
    close(of.Galerkin(columns, test=rows).matrix(operator), expected, 1e-9)
    close(of.Galerkin(rows, test=columns).matrix(operator.adjoint), expected.conj().T, 1e-9)


def test_cells_on_both_sides():
    matrix = of.Galerkin(of.Ulam(ring, 6), test=of.Ulam(unit, 2)).sparse_matrix(A).toarray()
    close(matrix, np.sqrt(12) * np.array([[2, 1, 0, 0, 0, 0], [0, 1, 2, 0, 0, 0]]) / 6, 1e-10)


def test_solving_across():
    found = of.Galerkin(of.Legendre(wide, 3), test=of.Legendre(unit, 3)).solve(S, t**2)
    close(found.function(2.0), 0.75**2)


def test_polar_to_birkhoff():
    U, birkhoff = of.Composition(to_birkhoff), table.phase_space
    polar, own = (of.Composition(b.collision_map) for b in (table.table, table))
    f = sp.cos(2 * sp.pi * birkhoff.symbols[0] / table.perimeter) * birkhoff.symbols[1]
    close((U**-1 @ polar @ U)(f)(1.0, TS), own(f)(1.0, TS), 1e-10)
    found = U.on(of.L2(birkhoff), of.L2(omega, table.table.invariant_density)).norm()
    assert found.lower == pytest.approx(1, 1e-4)
    close(U.adjoint(table.table.invariant_density)(1.0, TS), 1, 1e-6)
    assert of.verify(U @ of.Composition(to_birkhoff.inverse), 1)


def test_expanding_maps_through_another_interval():
    back = of.ExpandingMap.from_inverse(wide, [2 * t - 1, 2 * t + 1], codomain=unit)
    close(of.transfer(there)(t)(np.array([0.0, 2.0])), 1 / 8)
    close((back @ there)(0.1), 0.4)
    # Four branches with the slopes 4, 4, −4 and −4.
    close(of.spectrum(of.transfer(back @ there), 2).values, [1, 1 / 16], 1e-9)
    assert of.lyapunov_exponent(back @ there) == pytest.approx(np.log(4))
    gauss = of.ExpandingMap.from_inverse(unit, 4 / (4 * i + s + 1), (i, 1, sp.oo), codomain=wide)
    close(of.invariant_density(stretch.inverse @ gauss)(TS), 1 / (1 + TS) / np.log(2), 1e-10)


@pytest.mark.parametrize(
    ("operator", "norm"),
    [
        (A, 2**0.5),
        (A.adjoint, 2**0.5),
        (S, 1),
        (T**-1, 1),
        (of.Composition(there), 1),
        (of.Multiplication(unit, t) @ A, 2**0.5),
        (S**-1 @ A, 2**0.5),
    ],
    ids=repr,
)
def test_norms_in_l2(operator, norm):
    found = operator.on(of.L2(operator.domain), of.L2(operator.codomain)).norm()
    assert found.lower <= norm <= found.upper < found.lower * (1 + 1e-5)


def test_restriction_to_a_line_needs_a_derivative():
    with pytest.raises(of.UnboundedError, match="measure zero"):
        R.on(of.L2(omega), of.L2(unit)).norm()
    # The square of the norm is the sum of 1/(1 + 4k²).
    found = R.on(of.Sobolev(omega, 1), of.L2(unit)).norm()
    assert 1.1 < found.lower <= np.sqrt(np.pi / 2 / np.tanh(np.pi / 2)) <= found.upper < 1.5
    assert 1 in E.on(of.L2(ring), of.L2(omega)).norm()


@pytest.mark.parametrize("operator", [A, S, R, E, of.transfer(there)], ids=repr)
def test_the_check_passes(operator):
    check_operator(operator)


def test_a_typed_adjoint():
    H, G, f, g = of.L2(wide, 2 + s), of.L2(unit, 1 + t**2), sp.exp(s), t + sp.I
    close(G.inner(S(f), g), H.inner(f, S.on(H, G).adjoint(g)), 1e-9)


@pytest.mark.parametrize(
    ("lhs", "rhs", "status"),
    [
        (Dt @ A, sp.pi * A @ Dx, "proved"),
        (Dt @ A, A @ Dx, "refuted"),
        (A @ of.Multiplication(ring, w(x)), of.Multiplication(unit, w(sp.pi * t)) @ A, "proved"),
        (A @ of.Multiplication(ring, x), of.Multiplication(unit, sp.pi * t) @ A, "proved"),
        (S @ S**-1, 1, "proved"),
        (S**-1 @ Dt @ S, 4 * of.Derivative(wide, s), "proved"),
        (S.adjoint, S**-1, "proved"),
        (T.adjoint, 2 * T**-1, "refuted"),
        (T @ of.Multiplication(longer, t), of.Multiplication(unit, t) @ T, "refuted"),
        (T @ of.Multiplication(longer, t), of.Multiplication(unit, 2 * t) @ T, "proved"),
        (R @ E, of.Composition(of.Map(unit, 2 * sp.pi * t + 4 * sp.pi, codomain=ring)), "proved"),
        (Dy @ E, 0, "proved"),
        (R @ Dy, 0, "refuted"),
        (A @ of.Composition(of.Map(ring, x + mu)), A, "refuted"),
        (
            A @ Dx @ of.Projection(of.Fourier(ring, 3)),
            A @ of.Projection(of.Fourier(ring, 3)) @ Dx,
            "proved",
        ),
        (S @ (2 - S**-1 @ halving @ S) ** -1, (2 - halving) ** -1 @ S, "proved"),
        (shadow @ line, of.Map(unit, 2 * sp.pi * t, codomain=ring), "proved"),
        (shadow @ line, arc, "refuted"),
        (of.normal_form(Dt**2 @ R), 4 * sp.pi**2 * R @ of.Derivative(omega, x) ** 2, "proved"),
        (A @ of.Multiplication(ring, t), of.Multiplication(unit, t) @ A, "undecided"),
    ],
    ids=lambda value: repr(value)[:50],
)
def test_verdicts(lhs, rhs, status):
    verdict = of.verify(lhs, rhs)
    assert verdict.status == status
    if (found := verdict.witness) and isinstance(lhs, of.Operator):
        close(lhs.subs(found.parameters)(found.function)(*found.point), complex(found.left))


@pytest.mark.parametrize(
    "job",
    [
        lambda: A @ A,
        lambda: A + A.adjoint,
        lambda: 1 - A,
        lambda: A**2,
        lambda: arc @ arc,
        lambda: arc**2,
        lambda: of.Product(A, (i, 1, 2)),
        lambda: A(of.Function(unit, t)),
        lambda: A.on(of.L2(ring)),
        lambda: A.on(of.L2(ring), of.L2(unit)) @ A.on(of.L2(ring), of.L2(unit)),
        lambda: of.Galerkin(of.Fourier(ring, 2)).matrix(A),
        lambda: of.Galerkin(of.Fourier(ring, 2), test=of.Ulam(unit, 3)).matrix(Dx),
        lambda: of.Galerkin(of.Fourier(ring, 2), test=of.Ulam(unit, 3)).eigenvalues(A, 1),
        lambda: of.solve(A, 1),
        lambda: of.spectrum(A, 1),
        lambda: of.ray_sum(A / 2, 1),
        lambda: of.invariant_density(arc),
        lambda: of.verify(A, Dt),
        lambda: of.verify(A, 1),
        lambda: of.Map(unit, x, codomain=ring),
        lambda: of.Map(unit, t, of.Map(unit, t), codomain=ring),
    ],
)
def test_a_mismatch_names_both_sides(job):
    with pytest.raises(of.InputError) as caught:
        job()
    assert repr(unit) in str(caught.value)
    assert repr(ring) in str(caught.value)
