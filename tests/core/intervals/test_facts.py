import math

import pytest
import sympy as sp
from sympy import I, cos, exp, pi, sin, sqrt

from opframe.core.intervals import facts
from opframe.core.intervals.integrals import enclose_integral
from opframe.core.intervals.suprema import sup_modulus

x, y = sp.symbols("x y", real=True)
a, R = sp.Symbol("a", positive=True), sp.Rational
TURN, UNIT = ((x, sp.S.Zero, 2 * pi),), ((x, sp.S.Zero, sp.S.One),)
SQUARE = (*UNIT, (y, sp.S.Zero, sp.S.One))

SMOOTH = [sqrt(2 + cos(x)), sp.log(2 + exp(I * x)), sp.tan(sin(x)), sp.Abs(2 + sin(x))]
SMOOTH += [sp.atan2(sin(x), 2 + cos(x)), sp.floor(3 * sin(x) ** 2 / 4 + R(1, 8)), sp.sinc(x)]
KINKED = [sp.Abs(sin(x)), sqrt(1 - cos(x)), sp.acos(cos(x)), sp.Max(sin(x), 0), sqrt(sin(x))]
JUMPING = [sqrt(exp(I * x)), sp.atan(sp.tan(x)), sp.acot(sin(x - 1)), sp.atan2(sin(x), cos(x))]
JUMPING += [sp.arg(1 + 2 * exp(I * x)), 1 / (1 + exp(1 / sin(x - 1))), sp.asinh(2 * exp(I * x))]
JUMPING += [sp.Mod(x, 1), sp.KroneckerDelta(x, 1), sp.LambertW(exp(I * x)), sp.gamma(x - 1)]


@pytest.mark.parametrize("formula", SMOOTH + KINKED + JUMPING, ids=str)
def test_smooth_kinked_and_jumping(formula):
    assert facts.is_smooth(formula, TURN) == (formula in SMOOTH)
    assert facts.is_continuous(formula, TURN) == (formula not in JUMPING)


def test_a_root_is_real_only_where_that_is_shown():
    assert all(facts.is_real(f, UNIT) for f in (sqrt(1 - x**2), sp.log(x), sp.asin(x), 2**x))
    others = sqrt(x - R(1, 2)), sp.log(x - R(1, 10**30)), sp.asin(2 * x), (-2) ** x, sp.acosh(x)
    assert not any(facts.is_real(f, UNIT) for f in others)


@pytest.mark.parametrize(
    ("formula", "top"),
    [
        (exp(-5 * I * sqrt(x - R(1, 2))), math.exp(5 / math.sqrt(2))),
        (exp(-I * sp.log(x - 2)), math.exp(math.pi)),
        (1 + I * (-2) ** x, math.sqrt(5)),
    ],
)
def test_suprema_follow_the_principal_branch(formula, top):
    found = sup_modulus(formula, UNIT)
    assert (found.lower, found.upper) == pytest.approx((top, top), rel=1e-5)


def test_conditions_on_parameters_must_be_able_to_hold():
    def conditions(formula):
        return facts.conditions_for_smoothness(formula, TURN, [x], lambda _: False)

    assert conditions(a * sin(x)) == []
    assert conditions(sqrt(a + cos(x))) == [(facts.Need.OFF_THE_CUT, a + cos(x))]
    assert conditions(sp.Abs(sin(x + a))) is None
    assert conditions(sqrt(a * (1 - cos(x)))) is None


@pytest.mark.parametrize(
    ("formula", "box", "value"),
    [
        (1 / (2 + sin(x)), TURN, 2 * pi / sqrt(3)),
        (sqrt(exp(I * x / 4)), TURN, 8 * (exp(I * pi / 4) - 1) / I),
        (sp.Abs(cos(3 * x)), TURN, 4),
        (sp.log(x), UNIT, -1),
        (1 / sqrt(x * (1 - x)), UNIT, pi),
        (sqrt(x - R(1, 2)), UNIT, (1 + I) * sqrt(2) / 6),
        (exp(-(10**10) * (x - R(1, 3)) ** 2), UNIT, sqrt(pi) / 10**5),
        (exp(-(10**8) * ((x - R(1, 3)) ** 2 + (y - R(1, 7)) ** 2)), SQUARE, pi / 10**8),
        (1 / (1 + x * y), SQUARE, pi**2 / 12),
        (cos(x - y), SQUARE, 2 - 2 * cos(1)),
    ],
)
def test_integrals_are_enclosed(formula, box, value):
    found = enclose_integral(formula, box)
    assert complex(found) == pytest.approx(complex(value), rel=1e-9)
    assert found.rad() < 1e-9 * abs(complex(value))


@pytest.mark.parametrize("formula", [1 / x, 1 / (x - R(1, 3)) ** 2, sp.Function("w")(x)])
def test_an_integral_without_a_value_has_no_ball(formula):
    assert not enclose_integral(formula, UNIT).is_finite()
