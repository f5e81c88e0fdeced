import mpmath
import numpy as np
import pytest
import scipy.special
import sympy as sp
from sympy.utilities.lambdify import implemented_function

import opframe as of
from common import close, unit
from verdicts import finished

line = of.Domain(t=of.Interval(-3, 3))
(t,) = line.symbols
POINTS = np.array([-2.3, -0.7, 0.2, 0.9, 1.6, 2.7])
ONE_ARGUMENT = """
    sin cos tan cot sec csc sinc atan acot asec acsc sinh cosh tanh coth sech csch asinh acoth asech
    acsch exp LambertW gamma loggamma digamma trigamma factorial erf erfc erfi Ei li Li Si Ci Shi
    Chi fresnels fresnelc airyai airybi airyaiprime zeta dirichlet_eta elliptic_k elliptic_e
    harmonic catalan frac sign Heaviside E1"""
TWO_ARGUMENTS = """
    besselj bessely besseli besselk hankel1 hankel2 lowergamma uppergamma expint beta binomial
    elliptic_f elliptic_e zeta rf ff"""
FORMULAS = [getattr(sp, name)(t) for name in ONE_ARGUMENT.split()]
FORMULAS += [getattr(sp, name)(2.5, t) for name in TWO_ARGUMENTS.split()]
FORMULAS += [f(3, t) for f in (sp.polygamma, sp.polylog)]
FORMULAS += [
    1 / sp.lowergamma(2.5, t),
    sp.legendre(60, t / 3),
    sp.jacobi(30, sp.S.Half, 1, t / 3),
    sp.expand((t - 1) ** 30),
    sp.hyper([1, sp.Rational(1, 3)], [sp.Rational(5, 2)], t / 4),
    sp.exp(900 * t) / (1 + sp.exp(900 * t)),
    sp.sech(300 * t),
    sp.erfc(9.95 * t) * sp.exp(97 * t**2),
    sp.Piecewise((t, (t > 0) & (t < 1)), (sp.Max(t, 2, t**2), True)),
    sp.Sum(t ** sp.Symbol("n"), (sp.Symbol("n"), 0, 4)),
]


@pytest.mark.parametrize("formula", FORMULAS, ids=lambda f: str(f)[:30])
def test_formulas_agree_with_evalf(formula):
    true = np.array([complex(formula.subs(t, sp.Float(p, 60)).evalf(40)) for p in POINTS])
    f = of.Function(line, formula)
    np.testing.assert_allclose([f(p) for p in POINTS], true, rtol=1e-11, atol=1e-300)
    np.testing.assert_allclose(f(POINTS), true, rtol=1e-11, atol=1e-12 * abs(true).max())


@pytest.mark.parametrize("function", [sp.jn, sp.yn, sp.hn1, sp.hn2])
@pytest.mark.parametrize("order", [0, 1, 3])
def test_spherical_bessel_functions_against_their_closed_forms(function, order):
    closed = sp.expand_func(function(order, t))
    true = [complex(closed.subs(t, sp.Float(p, 40))) for p in POINTS]
    np.testing.assert_allclose(of.Function(line, function(order, t))(POINTS), true, rtol=1e-12)


def test_values_that_numpy_gets_wrong():
    close(of.Function(line, sp.jn(0, t))(1), np.sin(1))
    close(of.Function(line, 1 / sp.lowergamma(2.5, t))(1), float(1 / mpmath.gammainc(2.5, 0, 1)))
    many = np.linspace(-1, 1, 700)
    close(of.Function(line, sp.legendre(60, t))(many), np.polynomial.Legendre.basis(60)(many))


@pytest.mark.parametrize(
    ("left", "right"),
    [(sp.jn(0, t), sp.sin(t) / t), (sp.chebyshevt(60, t), sp.cos(60 * sp.acos(t)))],
)
def test_true_claims_are_not_refuted_by_numpy(left, right):
    A, B = (of.Multiplication(unit, w) for w in (left, right))
    assert finished(A, B).status != "refuted"


@pytest.mark.parametrize(
    ("formula", "limit"),
    [
        (sp.sin(t) / t, 1),
        ((1 - sp.cos(t)) / t**2, 0.5),
        (sp.log(1 + t) / t, 1),
        (t / (sp.exp(t) - 1), 1),
        (sp.besselj(1, t) / t, 0.5),
        (sp.jn(1, sp.log(1 + t)) / t, 1 / 3),
        (t * sp.log(t), 0),
        (1 / sp.sin(t) - 1 / t, 0),
    ],
)
def test_removable_singularities_have_their_limits(formula, limit):
    points = np.concatenate([[0, 1e-200, 1e-17, 1e-14], np.linspace(0.1, 1, 2000)])
    close(of.Function(line, formula)(points)[:4], limit)


def test_many_values_of_a_function_that_scipy_lacks():
    many = np.linspace(-3, 1, 3000)
    close(of.Function(line, sp.polylog(2, t))(many), scipy.special.spence(1 - many), 1e-13)


def test_a_branch_is_evaluated_only_where_it_holds():
    values = of.Function(line, sp.Piecewise((0, t < 0), (sp.besselj(0.5, t), True)))(POINTS)
    assert values.dtype == float
    close(values, np.nan_to_num(scipy.special.jv(0.5, POINTS)))


def test_a_quotient_of_two_roundings():
    dirichlet = of.Function(line, sp.sin(11 * sp.pi * t) / sp.sin(sp.pi * t))
    close(of.Function(line, (t / 30 - sp.S(1) / 90) / (3 * t - 1))(1 / 3 + 1e-9), 1 / 90)
    close(dirichlet([0, 1, 1 + 1e-12, 2, 3]), 11)
    close(of.Function(line, sp.cos(t) / (t - sp.pi / 2))(np.pi / 2 + np.array([0, 1e-13])), -1)


def test_the_mean_of_sinc():
    mean = of.L2(of.Domain(t=of.Interval(-1, 1))).inner(sp.sin(t) / t, 1)
    close(mean, float(mpmath.si(1)))


@pytest.mark.parametrize(
    ("formula", "point"),
    [(1 / t, 0), (abs(t) / t, 0), (sp.sin(1 / t), 0), (sp.log(t), 0), (1 / (10 * t - 1), 0.1)],
)
def test_other_singularities_have_no_value(formula, point):
    with pytest.raises(of.InputError, match=r"NaN|infinity"):
        of.Function(line, formula)(point)


@pytest.mark.parametrize("name", ["pi", "e", "sin", "lambda", "numpy", "a b"])
def test_an_axis_may_have_any_name(name):
    domain = of.Domain(**{name: of.Interval(0, 1)})
    (s,) = domain.symbols
    close(of.Function(domain, sp.E * sp.sin(sp.pi * s) + sp.sinc(sp.pi * s))(0.5), np.e + 2 / np.pi)


def test_other_kinds_of_sympy_object():
    close(of.Function(line, sp.Poly(t**2 + 1, t))(2), 5)
    close(of.Map(line, sp.Poly(t / 2, t))(2), 1)
    close(of.Function(line, 1 + implemented_function("own", np.cbrt)(t))([1, -1]), [2, 0])
    with pytest.raises(of.InputError, match="distribution"):
        of.Function(line, sp.DiracDelta(t))(0.5)
    with pytest.raises(of.InputError, match="cannot be evaluated"):
        of.Function(line, sp.mathieuc(1, 2, t))(0.5)
