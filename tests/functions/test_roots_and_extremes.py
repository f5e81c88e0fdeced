import numpy as np
import pytest
import sympy as sp
from sympy import Rational, cos, exp, pi, sin

import opframe as of
from common import close, t, unit

ring = of.Domain(t=of.Periodic(0, 2 * pi))
square = of.Domain(x=of.Interval(-2, 2), y=of.Interval(-1, 3))
x, y = square.symbols
third = Rational(1, 3)

ROOTS = {
    "many": (lambda t: np.sin(300 * np.pi * t), np.arange(301) / 300),
    "double, and at the ends": ((t - third) ** 2 * (t - 1) * t, [0, 1 / 3, 1]),
    "all double": (lambda t: 1 - np.cos(4 * np.pi * t), [0, 0.5, 1]),
    "triple": (sp.expand((t - third) ** 3), [1 / 3]),
    "close together": ((t - 0.5) * (t - 0.500001), [0.5, 0.500001]),
    "beside huge values": (exp(60 * t) - 2, [np.log(2) / 60]),
    "among tiny values": (exp(-200 * t) * sin(10 * t), np.arange(4) * np.pi / 10),
    "at a kink": (lambda t: abs(t - 1 / 3), [1 / 3]),
    "at a cusp": (sp.sqrt(t), [0]),
    "in a narrow dent": (
        1 - 2 * exp(-(10**10) * (t - third) ** 2),
        1 / 3 + np.array([-1, 1]) * np.log(2) ** 0.5 / 1e5,
    ),
    "complex": ((t - third) * exp(sp.I * t), [1 / 3]),
    "not at poles": (sp.tan(5 * t), [0, np.pi / 5]),
    "not at a jump": (lambda t: np.where(t < 0.37, -1.0, 1.0), []),
    "not where floats underflow": (exp(-(10**5) * (t - third) ** 2), []),
    "not at a near miss": ((t - 0.5) ** 2 + 1e-12, []),
}


@pytest.mark.parametrize("name", ROOTS)
def test_roots(name):
    function, expected = ROOTS[name]
    roots = of.Function(unit, function).roots()
    assert len(roots) == len(expected)
    close(roots, expected, 2e-12)


def test_root_on_the_seam_counts_once():
    close(of.Function(ring, sin(t)).roots(), [0, np.pi])


def test_roots_that_cannot_be_listed():
    with pytest.raises(of.InputError, match="whole interval"):
        of.Function(unit, t - 0.25, support=(0, 0.5)).roots()
    with pytest.raises(of.ConvergenceError, match="too rough"):
        of.Function(unit, lambda t: np.sin(1 / t)).roots()
    with pytest.raises(of.InputError, match="one variable"):
        of.Function(square, x).roots()


@pytest.mark.parametrize(
    ("domain", "function", "expected"),
    [
        (unit, sin(t) + 3 * exp(-(10**12) * (t - third) ** 2), 3 + np.sin(1 / 3)),
        (unit, lambda t: (3 * t) % 1, 1),
        (unit, -sp.sqrt(t), 0),
        (unit, 1 / t, np.inf),
        (unit, -sp.log(t), np.inf),
        (unit, lambda t: 1 / (0.3 - t), np.inf),
        (square, lambda x, y: -100 * (y - x * x) ** 2 - (1 - x) ** 2, 0),
        (square, lambda x, y: x * y, 6),
        (
            square,
            cos(x * y) + 3 * exp(-(10**8) * ((x - third) ** 2 + (y - third) ** 2)),
            3 + np.cos(1 / 9),
        ),
        (square, x + exp(-(10**8) * (x - y) ** 2), 3),
        (square, 1 / (x * x + y * y), np.inf),
    ],
)
def test_extremes(domain, function, expected):
    f = of.Function(domain, function)
    close([f.max(), -(-f).min()], [expected] * 2, 1e-9)


def test_complex_function_has_no_maximum():
    with pytest.raises(of.InputError, match="real function"):
        of.Function(unit, exp(sp.I * t)).max()
