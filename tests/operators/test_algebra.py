from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, strategies as st

import opframe as of
from common import XS, YS, C, Dx, Dy, I, M, P, close, omega, scheme, slow_matrix, unit, x, y

f = of.Function(omega, sp.exp(sp.I * x) + sp.cos(2 * y) * sp.sin(x))
mu, n = sp.Symbol("mu"), sp.Symbol("n", integer=True)
galerkin = scheme(3)

scalars = st.sampled_from([2, -0.5, 1j, np.float64(0.3), np.complex128(1 - 1j), sp.Rational(2, 3)])
atoms = st.sampled_from(
    [I, C, C**-1, Dx, Dy, P(2), M(0.7), M(2 + sp.cos(x + 2 * y)), M(sp.sin(2 * y))]
)
operators = st.recursive(
    atoms,
    lambda inner: (
        st.builds(lambda a, b: a + b, inner, inner)
        | st.builds(lambda a, b: a @ b, inner, inner)
        | st.builds(lambda c, a: c * a, scalars, inner)
    ),
    max_leaves=3,
)


def agree(a, b):
    """On a function, and as sections."""
    for left, right in ((a(f)(XS, YS), b(f)(XS, YS)), (galerkin.matrix(a), galerkin.matrix(b))):
        close(left, right, 1e-11 * max(1, abs(right).max()))


@given(operators, operators, operators, scalars)
def test_laws_of_an_algebra(a, b, c, s):
    agree((a @ b) @ c, a @ (b @ c))
    agree(a @ (b + c), a @ b + a @ c)
    agree((b - c) @ a, b @ a - c @ a)
    agree((s * a) @ b + c, c + a @ (b * s))
    agree(a**2, a @ I @ a)


@given(operators, operators)
def test_section_is_that_of_the_action_on_functions(a, b):
    expected = slow_matrix(of.Fourier(omega, 2), a @ b, n=50)
    close(scheme(2).matrix(a @ b), expected, 1e-10 * max(1, abs(expected).max()))


def test_action_against_closed_forms():
    g = of.Function(omega, sp.sin(x))
    close((M(y) @ C)(g)(XS, YS), YS * np.sin(XS - np.pi + 2 * YS))
    close((Dy @ C**3)(g)(XS, YS), 6 * np.cos(XS - 3 * np.pi + 6 * YS))
    close(((M(2 + y) @ C) ** -1)(g)(XS, YS), np.sin(XS + np.pi - 2 * YS) / (2 + YS))
    close(P(2)(g + sp.cos(5 * x))(XS, YS), np.sin(XS))


@pytest.mark.parametrize(
    "c",
    [
        2,
        0.5,
        1j,
        np.int64(2),
        np.float32(0.5),
        np.complex128(2j),
        np.array(3.0),
        sp.pi,
        sp.I,
        Fraction(1, 3),
    ],
)
def test_scalars_work_on_either_side(c):
    values, number = C(f)(XS, YS), complex(c)
    for operator in (c * C, C * c, C / (1 / number)):
        close(operator(f)(XS, YS), number * values)
    close((c - C)(f)(XS, YS), number * f(XS, YS) - values)
    close((C + c)(f)(XS, YS), number * f(XS, YS) + values)


def test_sum_and_zero():
    assert sum([C, Dx]) == C + Dx
    close((0 * C)(f)(XS, YS), 0)
    close(galerkin.matrix(C - C), 0)


def test_symbols_are_substituted_later():
    K, w = sp.Symbol("K"), sp.Function("w")
    A = I - mu * (M(w(y) + w(y).diff(y)) @ C) ** n @ P(K)
    assert A.free_symbols == {mu, n, K}
    found = A.subs({mu: 0.9, n: -2, "K": 3}).subs(w(y), 4 + sp.cos(2 * y))
    assert found == I - 0.9 * (M(4 + sp.cos(2 * y) - 2 * sp.sin(2 * y)) @ C) ** -2 @ P(3)
    assert (C**n).subs(n, 0) == I
    close((mu * C**n)(f).subs({mu: 2, n: 2})(XS, YS), 2 * C(C(f))(XS, YS))


def test_printing():
    A = (I - mu * M(sp.cos(y)) @ Dy) ** -1 @ P(4) ** (n + 1)
    assert repr(A) == "(I - mu*M[cos(y)] @ D[y])**-1 @ P[K=4]**(n + 1)"
    assert sp.latex((Dx - 2 * Dy) ** 2) == r"{\left(D_{x} - 2\, D_{y}\right)}^{2}"


def test_mismatch_names_both_domains():
    for combine in (lambda a, b: a @ b, lambda a, b: a + b, lambda a, b: galerkin.matrix(b)):
        with pytest.raises(of.InputError) as caught:
            combine(C, of.Identity(unit))
        assert repr(omega) in str(caught.value)
        assert repr(unit) in str(caught.value)


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: C * C, "with @"),
        (lambda: C @ f, r"A\(f\)"),
        (lambda: y * C, "Multiplication"),
        (lambda: np.ones(2) * C, "ndarray"),
        (lambda: C / 0, "zero"),
        (lambda: float("nan") * C, "NaN"),
        (lambda: C**0.5, "whole number"),
        (lambda: (C**n).subs(n, 0.5), "whole number"),
        (lambda: M(x).subs(x, 1), "coordinate"),
        (lambda: of.Derivative(omega, sp.Symbol("z")), "not a coordinate"),
        (lambda: of.Composition(np.sin), "takes a Map"),
        (lambda: (Dx**-1)(f), "singular"),
        (lambda: galerkin.matrix(P(2) ** -1), "singular"),
        (lambda: galerkin.matrix((C - C) ** -1), "singular"),
        (lambda: ((I - Dx @ C) ** -1)(f), "Galerkin"),
        (lambda: galerkin.matrix((C + Dx + M(y)) ** 30), "too many"),
    ],
)
def test_bad_input_names_its_cause(use, cause):
    with pytest.raises(of.OpframeError, match=cause):
        use()
