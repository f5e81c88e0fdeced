import mpmath
import pytest
import sympy as sp
from flint import acb

from opframe.core import balls
from opframe.core.formulas import as_complex
from opframe.core.precision import precision
from opframe.operators.expansion import exact_sum

R, z = sp.Rational, sp.Symbol("z")
POINTS = [R(3, 7), R(-3, 7), R(17, 5), R(-17, 5), R(1, 3) + 2 * sp.I, -2 - sp.I / 3]
NAMES = """exp sin cos tan cot sec csc sinh cosh tanh coth sech csch sinc erf erfc erfi gamma
factorial airyai airybi airyaiprime airybiprime Si Shi fresnels fresnelc asin acos atan asinh acosh
atanh log acot arg Abs re im conjugate sign loggamma Ei Ci Chi LambertW elliptic_k elliptic_e
sqrt"""
FORMULAS = [getattr(sp, name)(z) for name in NAMES.split()]
FORMULAS += [f(R(1, 3), z) for f in (sp.besselj, sp.bessely, sp.besseli, sp.besselk, sp.uppergamma)]
FORMULAS += [z ** R(1, 3), z**z, sp.zeta(z), sp.binomial(z, R(1, 2)), sp.polygamma(1, z)]


@pytest.mark.parametrize("formula", FORMULAS, ids=str)
def test_balls_take_sympys_branches(formula):
    for point in POINTS:
        with precision():
            ball = balls.BallFormula(formula, [z])(balls.ball_of(point))
        assert complex(ball) == pytest.approx(complex(formula.subs(z, point).evalf(30)), rel=1e-13)


def test_a_ball_across_a_jump_holds_both_sides():
    with precision():
        for formula in (sp.floor(z), sp.Heaviside(z), sp.Piecewise((1, z > 0), (-1, True))):
            value = balls.BallFormula(formula, [z])(acb("0 +/- 0.1"))
            assert all(value.contains(int(formula.subs(z, R(side, 20)))) for side in (-1, 1))


def test_signs_are_certain_or_missing():
    small = sp.exp(-2000)
    assert balls.sign_of(sp.cos(small) - 1) == -1
    assert balls.sign_of(sp.sin(1) ** 2 + sp.cos(1) ** 2 - 1) is None
    assert balls.sign_of(sp.sqrt(sp.cos(2))) is None


def test_a_sum_that_nearly_cancels_keeps_its_digits():
    total = exact_sum([sp.cos(sp.exp(-2000)), sp.S.NegativeOne])
    with mpmath.workdps(30):
        assert mpmath.mpf(str(total.evalf(20))) / (-mpmath.exp(-4000) / 2) == pytest.approx(1)
    assert exact_sum([sp.sin(1) ** 2, sp.cos(1) ** 2, sp.S.NegativeOne]) == 0
    assert as_complex(sp.exp(600) * (sp.cos(sp.exp(-300)) - 1)) == pytest.approx(-0.5)
