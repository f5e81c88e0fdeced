import pickle

import numpy as np
import pytest
import sympy as sp

import opframe as of
from opframe import testing
from verdicts import is_not_proved

U, WIDE = of.Domain(t=of.Interval(0, 1)), of.Domain(r=of.Interval(-1, 2))
(t,), (r,), s = U.symbols, WIDE.symbols, sp.Symbol("s")


def K(formula, domain=U, **more):
    return of.IntegralOperator(domain, sp.Lambda((t, s), formula), **more)


BROWN, VOLTERRA = K(sp.Min(t, s)), K(sp.Piecewise((1, s < t), (0, True)))


@pytest.mark.parametrize("A", [BROWN, of.IntegralOperator(U, np.minimum)])
def test_the_eigenvalues_of_a_kernel_with_a_kink(A):
    exact = 4 / ((2 * np.arange(1, 7) - 1) * np.pi) ** 2
    assert of.spectrum(A, 6, tol=1e-10).values == pytest.approx(exact, abs=1e-10)


def test_volterra_equations():
    assert of.solve(1 - VOLTERRA, 1).function(1.0) == pytest.approx(np.e, abs=1e-11)
    A = of.IntegralOperator(U, lambda t, s: (t - s) * (s < t))
    assert of.solve(1 + A, t).function(0.7) == pytest.approx(np.sin(0.7), abs=1e-11)


def test_the_hilbert_schmidt_norm_is_an_upper_end():
    found = BROWN.on(of.L2(U)).norm()
    assert found.lower == pytest.approx(4 / np.pi**2)
    assert 6**-0.5 <= found.upper < 6**-0.5 + 1e-8
    assert K(1 / sp.sqrt(sp.Abs(t - s))).norm_bound(of.L2(U), of.L2(U)) is None


@pytest.mark.parametrize(
    ("kernel", "f", "exact"),
    [
        (sp.log(sp.Abs(t - s)), 1, 0.3 * np.log(0.3) + 0.7 * np.log(0.7) - 1),
        (sp.exp(-(10**6) * (t - s) ** 2), 1, np.sqrt(np.pi) / 1e3),
        (t * sp.exp(-(10**10) * (s - 0.61) ** 2), 1, 0.3 * np.sqrt(np.pi) / 1e5),
        (sp.Heaviside(s - 0.6) * t, t, 0.3 * 0.32),
        (sp.Abs(t - s), of.Function(U, 1, (0.5, 0.8)), 0.105),
        (sp.exp(200 * sp.I * s), 1, (np.exp(200j) - 1) / 200j),
        (sp.Float(1e-200) * t * s, 1, 0.15e-200),
    ],
)
def test_images(kernel, f, exact):
    with of.core.errors.admitted_errors() as admitted:
        value = K(kernel)(f)(0.3)
    assert abs(value / exact - 1) < max([1e-9, *admitted]) < 1e-4


def test_a_jump_off_the_diagonal_gives_a_warning():
    with pytest.warns(of.AccuracyWarning, match="kernel"):
        of.IntegralOperator(U, lambda t, s: s < t / 3)(1)(0.3)


def test_products_of_kernels():
    assert of.solve(1 - VOLTERRA**2, 1).function(1.0) == pytest.approx(np.cosh(1), abs=1e-10)
    ring = of.Domain(x=of.Periodic(0, 2 * sp.pi))
    assert of.spectrum(K(sp.cos(t - s), ring), 2).values == pytest.approx([np.pi, np.pi])


def test_small_values_survive_beside_huge_ones():
    points = np.linspace(0, 1, 100)
    assert K(sp.exp(60 * t) * s)(1)(points) == pytest.approx(np.exp(60 * points) / 2, rel=1e-12)


def test_cells_of_ulam():
    matrix = of.Galerkin(of.Ulam(U, 50)).matrix(VOLTERRA)
    assert matrix == pytest.approx((np.tri(50) - np.eye(50) / 2) / 50, abs=1e-12)


def test_two_axes():
    square, (a, b, c, d) = of.Domain(x=of.Interval(0, 1), y=of.Interval(0, 2)), sp.symbols("a:d")
    A = of.IntegralOperator(square, sp.Lambda((a, b, c, d), a * b * c * d))
    assert A(1)(0.5, 1.0) == pytest.approx(0.5)
    assert of.Galerkin(of.Legendre(square, 4)).eigenvalues(A, 1) == pytest.approx([8 / 9])


@pytest.mark.parametrize(
    "A",
    [
        of.IntegralOperator(WIDE, lambda t, s: (t + 2j * s) * (s < t), codomain=U),
        of.RankOne(of.Function(WIDE, r + sp.I), of.Function(U, sp.exp(sp.I * t))),
    ],
)
def test_the_methods_agree_with_each_other(A):
    testing.check_operator(A)


def test_the_adjoint_of_a_formula_between_two_domains():
    A = K(sp.exp(sp.I * t * s) + sp.Abs(t - s), codomain=WIDE)
    assert of.L2(WIDE).inner(A(t), r**2) == pytest.approx(of.L2(U).inner(t, A.adjoint(r**2)))


def test_values_and_symbols():
    a = sp.Symbol("a")
    assert (
        pickle.loads(pickle.dumps(BROWN))
        == BROWN
        == of.IntegralOperator(U, sp.Lambda((s, a), sp.Min(a, s)))
    )
    assert K(a * t * s).subs({a: 2})(1)(0.5) == pytest.approx(0.5)
    assert of.verify(BROWN.adjoint, BROWN).status == "proved"
    assert of.verify(VOLTERRA.adjoint, VOLTERRA).status == "refuted"


@pytest.mark.parametrize(
    "kernel", [t * s, "t*s", 1, sp.Lambda(s, s), sp.Lambda(sp.symbols("a b"), t)]
)
def test_bad_kernels_are_refused(kernel):
    with pytest.raises(of.InputError, match="kernel"):
        of.IntegralOperator(U, kernel)


def test_rank_one_takes_the_normalised_inner_product():
    R = of.RankOne(of.Function(WIDE, r), of.Function(WIDE, sp.I * r))
    assert R(r)(2.0) == pytest.approx(-2j)
    found = R.on(of.L2(WIDE)).norm()
    assert (found.lower, found.upper) == pytest.approx((1, 1))
    assert of.solve(1 + R, r).function(1.0) == pytest.approx(1 / (1 - 1j))


@pytest.mark.parametrize("kind", ["concrete", "functions", "operator"])
@pytest.mark.slow
def test_sherman_morrison(kind):
    formulas = (t**2, 1 + sp.I * t) if kind == "concrete" else (sp.Function(n)(t) for n in "uv")
    u, v = (of.Function(U, formula) for formula in formulas)
    R = of.RankOne(u, v)
    if kind == "operator":
        A, c = of.OperatorSymbol("A", U), sp.Symbol("c")
        given = [(R @ A**-1 @ R, c * R)]
    else:
        A, given = of.Multiplication(U, sp.exp(t)), []
        c = sp.Integral(u.formula * sp.conjugate(v.formula) / sp.exp(t), (t, 0, 1))
    right, wrong = (A**-1 - A**-1 @ R @ A**-1 / (1 + sign * c) for sign in (1, -1))
    assert of.verify((A + R) ** -1, right, given=given).status == "proved"
    assert is_not_proved((A + R) ** -1, wrong, given=given)
