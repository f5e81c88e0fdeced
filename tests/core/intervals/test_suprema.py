import math

import mpmath as mp
import pytest
import sympy as sp
from flint import arb
from hypothesis import assume, given, strategies as st

from opframe.core.intervals.arithmetic import RealInterval
from opframe.core.intervals.evaluation import IntervalProgram, NoEnclosure, elementary
from opframe.core.intervals.suprema import inf_modulus, sup_modulus
from opframe.core.precision import precision

t, x, y = sp.symbols("t x y", real=True)
R = sp.Rational
UNIT, BOTH = ((t, R(0), R(1)),), ((t, R(-1), R(1)),)
SQUARE, r = ((x, R(-1), R(1)), (y, R(-1), R(1))), sp.sqrt(x**2 + y**2)


@pytest.mark.parametrize(
    ("formula", "box", "true"),
    [
        (sp.sin(t) / t, BOTH, 1),
        ((sp.cos(t) - 1 + t**2 / 2) / t**4, BOTH, R(1, 24)),
        (1 / t - 1 / sp.sin(t), BOTH, 1 / sp.sin(1) - 1),
        (sp.sin(40 * sp.pi * t) / sp.sin(sp.pi * t), UNIT, 40),
        (sp.sin(sp.sqrt(t)) / sp.sqrt(t), UNIT, 1),
        (sp.besselj(1, t) / t, UNIT, R(1, 2)),
        (t * sp.log(t), UNIT, 1 / sp.E),
        (2 - t**t, UNIT, 2 - sp.exp(-1 / sp.E)),
        (sp.exp(-1 / t) / t**3, UNIT, 27 / sp.E**3),
        (sp.floor(100 * t), UNIT, 99),
        (sp.Heaviside(t - R(1, 3)) + sp.Heaviside(R(1, 3) - t), UNIT, 1),
        (sp.legendre(60, t), BOTH, 1),
        (1 + sp.exp(-1e12 * (t - 0.3) ** 2), UNIT, 2),
        (sp.cos(t) + sp.I * sp.sin(t), UNIT, 1),
        (1 / (2 + sp.exp(4 * sp.I * x) * sp.cos(y)), SQUARE, 1),
        (sp.sin(r) / r, SQUARE, 1),
        (sp.sin(x - y) / (x - y), SQUARE, 1),
        (x * y * (1 - x**2 - y**2) * sp.Heaviside(1 - r), SQUARE, R(1, 8)),
    ],
)
def test_supremum_against_calculus(formula, box, true):
    lower, upper, evidence = sup_modulus(formula, box)
    assert R(lower) <= true <= R(upper)
    assert upper <= lower * (1 + 1e-6)
    assert evidence.certifies


def test_what_cannot_be_enclosed_says_so():
    assert sup_modulus(sp.elliptic_k(t / 2), UNIT) is None
    assert sup_modulus(t**-1e-9, UNIT).upper == math.inf
    lower, upper, evidence = sup_modulus(x * y / r**2, SQUARE)
    assert lower <= 0.5 <= upper
    assert not evidence.decides


def test_infimum():
    assert 0.999 < inf_modulus(2 + sp.cos(7 * t), UNIT) <= 1
    assert inf_modulus(1 - 2 * sp.exp(-1e12 * (t - 0.3) ** 2), UNIT) == 0


FUNCTIONS = [sp.sin, sp.cos, sp.tan, sp.exp, sp.log, sp.sqrt, sp.atan, sp.asin, sp.acos, sp.tanh]
FUNCTIONS += [sp.cosh, sp.sech, sp.erfc, sp.Abs, sp.floor, sp.ceiling, sp.sign, sp.gamma, sp.acot]
PAIRS = [
    sp.Add,
    sp.Mul,
    sp.Max,
    sp.Min,
    sp.atan2,
    lambda a, b: a / b,
    lambda a, b: a**3 - a * b + b,
]
formulas = st.recursive(
    st.sampled_from([t, t, 3 * t - 1, R(2, 3), -sp.pi]),
    lambda inner: st.one_of(
        st.tuples(st.sampled_from(FUNCTIONS), inner),
        st.tuples(st.sampled_from(PAIRS), inner, inner),
    ),
    max_leaves=5,
)


def built(tree):
    return tree[0](*map(built, tree[1:])) if isinstance(tree, tuple) else tree


@given(formulas, st.floats(-4, 4), st.sampled_from([1e-6, 0.1, 3]))
def test_values_and_slopes_hold_those_of_sympy(tree, start, width):
    points = [R(start + width * share) for share in (0, 0.3, 0.7, 1)]
    try:
        formula = built(tree)
        values = [formula.subs(t, point).evalf(50) for point in points]
        with precision():
            box = RealInterval(arb(float(points[0])), arb(float(points[-1])))
            span, _, slopes = IntervalProgram(elementary(formula), [t])([box], slopes=True)
            slope = slopes and RealInterval.of(slopes[0]).floats()
        parts = [part for part in sp.preorder_traversal(formula) if isinstance(part, sp.Expr)]
        assume(all(part.subs(t, p).evalf(50).is_real for part in parts for p in points))
    except (NoEnclosure, ValueError, TypeError, ArithmeticError):
        assume(False)
    lower, upper = span.floats()
    assert all(lower - 1e-45 <= value <= upper + 1e-45 for value in values)
    if slope:  # the mean value theorem
        mean = mp.mpf((values[-1] - values[0]) / (points[-1] - points[0]))
        assert slope[0] - 1e-30 <= mean <= slope[1] + 1e-30
