"""Functions as numbers: each result is compared with NumPy on the values, or with a closed form."""

import pickle

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import close, t, unit
from opframe.functions.elementwise import OPERATIONS

POINTS = np.array([0.013, 0.21, 0.47, 0.66, 0.93])
D = of.Derivative(unit, t)
wave = of.Function(unit, lambda t: np.cos(7 * t))
spiral = of.Function(unit, lambda t: np.exp(7j * t))
UFUNCS = [name for name in OPERATIONS if isinstance(getattr(np, name, None), np.ufunc)]
KINDS = {
    "formula": lambda formula: of.Function(unit, formula),
    "callable": lambda formula: of.Function(unit, sp.lambdify(t, formula)),
    "series": lambda formula: of.Legendre(unit, 4).project(formula),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", UFUNCS)
def test_ufunc_agrees_with_numpy(name, kind):
    ufunc = getattr(np, name)
    first = (1 if name == "arccosh" else 0) + (1 + 3 * t**2) / 5
    functions = [KINDS[kind](formula) for formula in (first, 1 - t / 2)][: ufunc.nin]
    result = ufunc(*functions)
    close(result(POINTS), ufunc(*(f(POINTS) for f in functions)), 1e-12)
    assert kind != "formula" or result.formula is not None


@pytest.mark.parametrize("f", [spiral, of.Function(unit, sp.exp(7 * sp.I * t))])
def test_parts_of_a_complex_function(f):
    for part in (np.real, np.imag, np.angle, abs):
        close(part(2 * f)(POINTS), part(2 * np.exp(7j * POINTS)))
    close((f.real + 1j * f.imag)(POINTS), f(POINTS))


def test_powers_keep_the_formula():
    f = of.Function(unit, 1 + t)
    assert ((f**2).formula, (2**f).formula) == ((1 + t) ** 2, 2 ** (1 + t))
    assert of.verify(np.log(np.exp(f)), f).status == "proved"


@pytest.mark.parametrize(
    ("make", "integral"),
    [
        (lambda: abs(wave), (4 + np.sin(7)) / 7),
        (lambda: np.maximum(wave, 0), (2 + np.sin(7)) / 7),
        (lambda: np.floor(3.5 * of.Function(unit, t)), 4.5 / 3.5),
        (lambda: np.angle(spiral), (7 - 2 * np.pi) ** 2 / 14),
        (lambda: np.sqrt(abs(of.Function(unit, t) - 0.3)), (0.3**1.5 + 0.7**1.5) / 1.5),
        (lambda: np.exp(of.Function(unit, 1, support=(0, 0.3))), 0.3 * np.e + 0.7),
        (
            lambda: np.exp(-1e10 * (of.Function(unit, t, support=(0, 0.9)) - 0.3) ** 2),
            np.pi**0.5 / 1e5,
        ),
        (lambda: abs(of.Function(unit, t - sp.Symbol("a"))).subs(sp.Symbol("a"), 0.25), 10 / 32),
        (lambda: pickle.loads(pickle.dumps(np.maximum(of.Function(unit, t), 0.5))), 0.625),
    ],
)
def test_integrals_stay_exact_at_new_kinks(make, integral):
    close(make().integral(), integral, 1e-13)


def test_kink_along_a_circle():
    square = of.Domain(x=of.Interval(-2, 2), y=of.Interval(-2, 2))
    f = abs(of.Function(square, lambda x, y: x * x + y * y - 1))
    close(f.integral(), 80 / 3 + np.pi, 1e-9)


def test_derivatives_follow_the_chain_rule():
    line, slope = of.Function(unit, t), 7 * np.sin(2.1)
    functions = abs(wave), spiral.real, np.maximum(wave, line), wave**2, line**line
    expected = slope, -slope, 1, -7 * np.sin(4.2), 0.3**0.3 * (1 + np.log(0.3))
    close([D(f)(0.3) for f in functions], expected, 1e-11)


@pytest.mark.parametrize(
    "call",
    [
        np.sum,
        np.argmax,
        np.isfinite,
        np.add.reduce,
        lambda f: np.ones(2) * f,
        lambda f: np.exp(f, out=np.ones(1)),
        lambda f: np.maximum(1j * f, 0),
        lambda f: np.sqrt(f)(0.3),
    ],
)
def test_what_numpy_cannot_do_is_an_error(call):
    with pytest.raises(of.InputError):
        call(wave)


def test_series_stay_series():
    basis = of.Legendre(unit, 9)
    f, g = basis.project(sp.exp(t)), basis.project(t)
    close((-f - 2j * g / 4).coefficients, -f.coefficients - 0.5j * g.coefficients)
    close((f + of.Legendre(unit, 3).project(t))(POINTS), f(POINTS) + POINTS)
