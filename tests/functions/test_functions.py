import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import XS, YS, C, Dx, Dy, close, omega, t, unit, x, y


def test_number_formula_and_callable_evaluate_alike():
    expected = np.cos(XS)[:, None] * YS
    for value in (sp.cos(x) * y, lambda a, b: np.cos(a) * b, sp.cos(sp.Symbol("x")) * y):
        close(of.Function(omega, value)(XS[:, None], YS), expected)
    for value in (2, np.float32(2), sp.Integer(2), lambda a, b: 2):
        close(of.Function(omega, value)(XS, 0), np.full(4, 2.0))


@pytest.mark.parametrize(
    "formula",
    [
        sp.besselj(1, x) * sp.erf(y) + sp.gamma(x),
        sp.Max(x, sp.Min(1, y))
        + sp.Heaviside(y)
        + abs(y)
        + sp.sign(y)
        + sp.floor(x)
        + sp.Mod(x, 2),
        sp.conjugate(sp.sqrt(x + sp.I)) + sp.E + sp.atan2(y, x) + sp.sec(y) + sp.sinc(x),
        sp.Piecewise((x, (x > 1) & (y < 1)), (sp.legendre(3, y), True)),
    ],
)
def test_special_functions(formula):
    expected = [complex(formula.subs({x: a, y: b})) for a, b in zip(XS, YS, strict=True)]
    close(of.Function(omega, formula)(XS, YS), expected)


def test_arithmetic():
    f, g = of.Function(omega, sp.cos(x)), of.Function(omega, lambda a, b: 2 + b)
    h = (np.float64(2) * f - g * 1j + sp.pi) * f / g + sum([f, f]) - (1 - f) / 2
    a, b = np.cos(XS), 2 + YS
    close(h(XS, YS), (2 * a - 1j * b + np.pi) * a / b + 2 * a - (1 - a) / 2)


def test_function_repeats_on_a_periodic_axis():
    close(of.Function(omega, x * y)(XS + 4 * np.pi, YS - np.pi), XS * YS)


def test_value_is_not_evaluated_outside_the_support():
    f = of.Function(unit, lambda s: np.sqrt(s - 0.5), support=(0.5, 1))
    close(f([0.1, 0.75]), [0, 0.5])


def test_support_may_cross_the_seam():
    f = of.Function(omega, x, support=((-0.5, 0.5), None))
    close(f([0.25, 2 * np.pi - 0.25, 3], 0), [0.25, -0.25, 0])
    close(float(f.formula.subs(x, 2 * np.pi - 0.25)), -0.25)


def test_formula_follows_the_operators():
    assert sp.simplify((Dy @ C)(sp.sin(x)).formula + 2 * sp.cos(x + 2 * y)) == 0
    close(float(C(x).formula.subs({x: 1, y: 0})), C(x)(1, 0))
    assert C(np.hypot).formula is None


def test_derivative_of_a_callable_stays_inside_its_support():
    f = of.Function(omega, lambda a, b: np.exp(1j * a) * np.sqrt(b + 1), support=(None, (-0.9, 1)))
    ys = np.array([-0.9, 0.2, 1.0])
    close(Dy(f)(2, ys), np.exp(2j) / (2 * np.sqrt(ys + 1)), 1e-8)
    close(Dx(f)(0, ys), 1j * np.sqrt(ys + 1), 1e-8)


def test_callable_that_changes_its_argument_does_no_harm():
    def careless(a, b):
        a += 1
        return a

    xs = XS.copy()
    close((of.Function(omega, careless) * of.Function(omega, x))(xs, YS), (XS + 1) * XS)
    close(xs, XS)


def test_floats_keep_all_their_digits():
    assert of.Function(unit, t * (1 / 3))(1.0) == 1 / 3


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (lambda a, b: np.log(b), "NaN at"),
        (sp.sqrt(y), "NaN at"),
        (float("nan"), "NaN"),
        (lambda a, b: a.mean(), "not vectorised"),
        (lambda a: a, "2 NumPy arrays"),
        (lambda a, b: a[:2], "shape"),
        (lambda a, b: None, "must return numbers"),
        (sp.Symbol("mu") * x, "free symbol mu"),
        (sp.Function("w")(y), r"free symbol w\(y\)"),
        ([1, 2], "not list"),
    ],
)
def test_bad_value_names_its_cause(value, cause):
    with pytest.raises(of.InputError, match=cause):
        of.Function(omega, value)(XS, YS)


@pytest.mark.parametrize(
    ("domain", "support", "cause"),
    [
        (omega, ((2, 1), None), "lower < upper"),
        (omega, ((0, 7), None), "longer than one period"),
        (omega, ((0, 1),), "each axis"),
        (omega, (0, 1), "each axis"),
        (unit, (0.5, 2), "outside"),
    ],
)
def test_bad_support_names_its_cause(domain, support, cause):
    with pytest.raises(of.InputError, match=cause):
        of.Function(domain, 1, support=support)
