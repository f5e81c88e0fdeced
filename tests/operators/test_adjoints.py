"""Adjoints as expressions: their action, their sections, and what `verify` makes of them."""

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import C, Dx, Dy, I, M, P, circle, close, omega, t, transfer, unit, x, y
from verdicts import is_not_proved

mu, r = sp.Symbol("mu"), sp.Symbol("r", real=True)
n, i = sp.Symbol("n", integer=True, positive=True), sp.Symbol("i", integer=True)
w, K = sp.Function("w"), sp.Symbol("K", integer=True, positive=True)
L, D = M(w(x, y)) @ C, of.Derivative(unit, t)
gauss = of.ExpandingMap.from_inverse(unit, 1 / (i + t), index=(i, 1, sp.oo))
limacon = of.billiards.Limacon(0.05)
cat = of.Composition(of.Map(omega, (2 * x + 2 * y, x / 2 + y)))
L2, H, half = of.L2(omega), of.Sobolev(omega, 1), of.Sobolev(omega, 0.5)
invariant = of.L2(omega, circle.invariant_density)


def on_unit(rule):
    return of.Composition(of.Map(unit, rule))


@pytest.mark.parametrize(
    "A",
    [
        of.Multiplication(unit, of.Function(unit, sp.I * t + 1, support=(0.2, 0.7))),
        on_unit(t / 2),
        on_unit(0.999 * t),
        on_unit(4 * t * (1 - t) * 0.9) @ of.Multiplication(unit, t - sp.I),
        of.Sum((mu * on_unit(t / 3)) ** i, (i, 0, n)).subs({mu: 0.5j, n: 2}),
        of.Product(1 + on_unit(t / i), (i, 1, 2)),
        of.Sum(2**-i * on_unit((t + 1 / (i + 1)) / 2), (i, 1, sp.oo)),
        of.transfer(of.ExpandingMap(unit, sp.Mod(sp.Rational(17, 5) * t, 1))),
        of.transfer(gauss),
        of.Composition(gauss),
        D @ on_unit(t**2),
    ],
    ids=repr,
)
def test_the_section_of_an_adjoint_is_the_conjugate_transpose(A):
    rows, columns, tol = of.Legendre(unit, 3), of.Chebyshev(unit, 4), 1e-7
    if of.Composition(gauss) == A:  # which jumps too often for its own section
        expected = of.Galerkin(rows, tol, test=columns).matrix(of.transfer(gauss))
    else:
        expected = of.Galerkin(columns, tol, test=rows).matrix(A).conj().T
    close(of.Galerkin(rows, tol, test=columns).matrix(A.adjoint), expected, 1e-6)


def test_adjoints_of_infinite_sums_have_values():
    ts = np.array([0.013, 0.3, 0.45, 0.8])
    close(of.transfer(gauss).adjoint(sp.exp(t))(ts), np.exp(1 / ts % 1), 1e-11)
    close(of.transfer(gauss, exponent=2).adjoint(1)(ts), ts**2)
    close(of.Composition(gauss).adjoint(1 / (1 + t))(ts), 1 / (1 + ts))
    gaps = of.Sum(on_unit((t + 2) / 4**i), (i, 1, sp.oo)) @ of.Multiplication(unit, 1)
    close(gaps.adjoint(1)([0.6, 0.3, 0.15]), [4, 0, 16])
    overlapping = of.Sum(3**-i * on_unit(t / 2 + 1 / (2 * i)), (i, 1, sp.oo))
    close(overlapping.adjoint(1)(0.7), 2 / 3 + 2 / 9)
    with pytest.raises(of.InputError, match="overlap"):
        of.Sum(on_unit(t / 2 + 1 / (2 * i)) / i**2, (i, 1, sp.oo)).adjoint(1)


@pytest.mark.parametrize(
    "rule", [sp.Mod(2.5 * t, 1), [1.5 * t, 1.5 - 1.5 * t], lambda t: 3 * t % 1]
)
def test_the_adjoint_of_a_transfer_operator_is_the_composition(rule):
    map, ts = (
        of.ExpandingMap(unit, rule, [0.5] * isinstance(rule, list)),
        np.linspace(0.01, 0.99, 12),
    )
    close(of.transfer(map).adjoint(sp.exp(t))(ts), np.exp(map(ts)), 1e-11)


def test_an_adjoint_without_values_has_a_section():
    scheme, folding = of.Galerkin(of.Fourier(omega, 3)), of.Composition(of.Map(omega, (2 * x, y)))
    close(scheme.matrix(folding.adjoint), scheme.matrix(folding).conj().T)
    with pytest.raises(of.InputError, match="boundary conditions"):
        D.adjoint(t)


def test_it_is_written_as_one_would():
    assert (C.adjoint.adjoint, P(3).adjoint, Dx.adjoint) == (C, P(3), -Dx)
    assert (mu * C @ Dx).adjoint == -sp.conjugate(mu) * Dx @ C.adjoint
    assert (repr(D.adjoint**2), sp.latex(D.adjoint)) == ("D[t].adjoint**2", "{D_{t}}^{*}")
    close((Dx @ M(lambda x, y: np.exp(1j * x)).adjoint)(1)(1.0, 0), -1j * np.exp(-1j), 1e-9)


@pytest.mark.parametrize(
    ("lhs", "rhs", "status"),
    [
        ((L @ Dy).adjoint, Dy.adjoint @ L.adjoint, "proved"),
        ((L @ Dy).adjoint, L.adjoint @ Dy.adjoint, "refuted"),
        (P(K).adjoint, P(K), "proved"),
        (C.adjoint, C**-1, "proved"),
        (C.adjoint, C, "refuted"),
        ((C**n).adjoint @ C**n, I, "proved"),
        (of.Composition(C.map**n).adjoint, C**-n, "proved"),
        ((cat**n).adjoint, cat**-n, "proved"),
        (L.adjoint @ L, C**-1 @ M(w(x, y) * sp.conjugate(w(x, y))) @ C, "proved"),
        (L.adjoint, C**-1 @ M(w(x, y)), "refuted"),
        ((mu * C).adjoint, mu * C**-1, "refuted"),
        ((r * C).adjoint, r * C**-1, "proved"),
        (of.Sum(C**i, (i, 0, n)).adjoint, of.Sum(C**-i, (i, 0, n)), "proved"),
        (
            of.Product(M(i + sp.sin(x)) @ C, (i, 1, n)).adjoint.adjoint,
            of.Product(M(i + sp.sin(x)) @ C, (i, 1, n)),
            "proved",
        ),
        (((1 - mu * C) ** -1).adjoint, (1 - sp.conjugate(mu) * C**-1) ** -1, "proved"),
        (Dx.adjoint, -Dx, "proved"),
        (D.adjoint, -D, "refuted"),
        ((D @ D).adjoint, D.adjoint**2, "proved"),
        (
            of.Multiplication(unit, sp.sqrt(t)).adjoint,
            of.Multiplication(unit, sp.sqrt(t)),
            "proved",
        ),
        (on_unit(1 - t).adjoint, on_unit(1 - t), "proved"),
        (on_unit(t / 2) @ on_unit(t / 2).adjoint, 1, "refuted"),
        (on_unit(t / 2).adjoint @ on_unit(t / 2), 2, "refuted"),
        (of.Composition(gauss).adjoint, of.transfer(gauss), "proved"),
        (transfer(limacon).adjoint, transfer(limacon) ** -1, "refuted"),
        (C.on(L2).adjoint, (C**-1).on(L2), "proved"),
        (C.on(invariant).adjoint @ C.on(invariant), 1, "proved"),
        (C.on(of.L2(omega, 2 + sp.cos(x))).adjoint, C**-1, "refuted"),
        (C.on(H).adjoint, (C**-1).on(H), "refuted"),
        (M(sp.cos(x)).on(H).adjoint, M(sp.cos(x)), "refuted"),
        (P(K).on(half).adjoint, P(K).on(half), "proved"),
        (Dy.on(half).adjoint, -Dy, "proved"),
        ((L.on(H) @ C.on(H)).adjoint, C.on(H).adjoint @ L.on(H).adjoint, "proved"),
        (I.on(L2, H).adjoint, 1 - Dx**2 - Dy**2, "proved"),
        (I.on(L2, H).adjoint @ M(w(x, y)).on(L2, H), (1 - Dx**2 - Dy**2) @ M(w(x, y)), "proved"),
        ((1 - Dx**2 - Dy**2) @ I.on(H, L2).adjoint.operator, 1, "proved"),
        (I.on(H, L2).adjoint, 1, "refuted"),
    ],
    ids=lambda value: repr(value)[:50],
)
def test_verdicts(lhs, rhs, status):
    verdict = of.verify(lhs, rhs)
    assert verdict.status == status
    if (found := verdict.witness) and found.test is None:
        image = lhs.subs(found.parameters)(found.function)
        close(image(*found.point), complex(found.left), 1e-9)


@pytest.mark.parametrize("a", [sp.Rational(999, 1000), sp.Symbol("a", positive=True)])
def test_a_map_that_is_not_quite_onto_is_no_bijection(a):
    assert is_not_proved(on_unit(a * t).adjoint @ on_unit(a * t), 1 / a)


def test_what_an_adjoint_rests_on_is_listed():
    assert of.verify(C.adjoint, C**-1).assumptions == ()
    T = transfer(limacon)
    assert "is the inverse of" in of.verify(T.adjoint, of.transfer(T.map)).assumptions[0]


def test_a_witness_for_an_adjoint_without_values_is_a_pair_of_inner_products():
    found, space = of.verify(D.adjoint, -D).witness, of.L2(unit)
    close(complex(found.left), space.inner(found.function, D(found.test)), 1e-9)
    close(complex(found.right), -space.inner(D(found.function), found.test), 1e-9)


def test_images_are_compared_where_the_density_lives():
    part = of.L2(unit, of.Function(unit, 3, support=(0, 0.5)))
    beyond = of.Multiplication(unit, of.Function(unit, 1, support=(0.75, 1)))
    assert of.verify(beyond.on(of.L2(unit), part), 0).status != "refuted"
    found = of.verify((2 + beyond).on(of.L2(unit), part), 0).witness
    close(complex(found.left), 2 * found.function(*found.point))
    with pytest.raises(of.InputError, match="spaces differ"):
        of.verify(C.on(H), C.on(L2))
