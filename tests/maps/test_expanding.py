import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from scipy.special import zeta

import opframe as of
from common import close, t, unit
from plugins import Kicked, torus

n, s = sp.symbols("n s")
TS = np.array([0.07, 0.3, 0.61, 0.95])
gauss = of.ExpandingMap.from_inverse(unit, 1 / (n + t), index=(n, 1, sp.oo))
lanford = of.ExpandingMap(unit, sp.Mod(2 * t + t * (1 - t) / 2, 1))
tent = of.ExpandingMap(unit, [3 * t, lambda t: 1.5 * (1 - t)], breakpoints=[1 / 3])


@pytest.mark.parametrize(
    "T",
    [lanford, of.Map(unit, lambda t: (2 * t + t * (1 - t) / 2) % 1)],
    ids=["formula", "callable"],
)
def test_lanford_map_has_its_published_statistics(T):
    close(of.lyapunov_exponent(T), 0.657661780006597677, 1e-12)
    close(of.variance(T, t**2), 0.360109486199160673, 1e-12)


def test_dimension_of_continued_fractions_with_two_digits():
    L = of.transfer(of.ExpandingMap.from_inverse(unit, 1 / (n + t), index=(n, 1, 2)), exponent=s)
    scheme = of.Galerkin(of.Legendre(unit, 24), 1e-12)
    root = brentq(lambda d: scheme.eigenvalues(L.subs(s, d), 1)[0].real - 1, 0.5, 0.6, xtol=1e-14)
    close(root, 0.531280506277205142, 1e-12)


def test_gauss_map():
    close(gauss(TS), 1 / TS % 1)
    close(gauss.jacobian(TS)[0, 0] * TS**2, -1)
    close(of.invariant_density(gauss)(TS), 1 / (np.log(2) * (1 + TS)), 1e-12)
    close(of.lyapunov_exponent(gauss), np.pi**2 / (6 * np.log(2)), 1e-12)


@pytest.mark.parametrize("exponent", [0.7, 1, 2.5])
def test_infinite_sum_against_hurwitz_zeta(exponent):
    L = of.transfer(gauss, lambda t: 1 + t, exponent=exponent)
    close(L(1)(TS), zeta(2 * exponent, 1 + TS) + zeta(2 * exponent + 1, 1 + TS))


def test_infinite_sum_in_ulam_cells_has_the_exact_first_column():
    matrix = of.Galerkin(of.Ulam(unit, 20)).sparse_matrix(of.transfer(gauss)).toarray()
    close(matrix.sum(axis=0), 1, 1e-10)
    ends, k = np.linspace(0, 1, 21)[:, None], np.arange(20, 200_000)
    below = (1 / k - 1 / (k + ends)).sum(axis=1)  # the part of the first cell that lands below
    close(matrix[:, 0], 20 * np.diff(below), 1e-5)


def test_infinite_sums_that_cannot_be_done_say_so():
    with pytest.raises(of.ConvergenceError, match="does not converge"):
        of.transfer(gauss, exponent=0.5)(1)(0.3)
    with pytest.raises(of.InputError, match="formulas"):
        of.Sum(of.Derivative(unit, t) / n**2, (n, 1, sp.oo))(t)(0.3)
    with pytest.warns(of.AccuracyWarning, match="smooth in"):
        of.Sum(of.Multiplication(unit, sp.cos(n) / n**2), (n, 1, sp.oo))(1)(0.3)
    assert of.verify(of.transfer(gauss), of.Identity(unit)).status == "refuted"


def test_falling_branch_and_weight():
    close(tent(TS), np.minimum(3 * TS, 1.5 * (1 - TS)))
    left, right = TS / 3, 1 - TS / 1.5
    close(
        of.transfer(tent, sp.exp(t))(t)(TS), left * np.exp(left) / 3 + right * np.exp(right) / 1.5
    )
    close(of.lyapunov_exponent(tent), np.log(3) / 3 + 2 * np.log(1.5) / 3)
    assert pickle.loads(pickle.dumps(of.transfer(lanford))) == of.transfer(lanford)


@pytest.mark.parametrize("T", [tent @ lanford, lanford**2, tent], ids=repr)
def test_transfer_is_the_adjoint_of_composition(T):
    scheme = of.Galerkin(of.Chebyshev(unit, 5))
    close(scheme.matrix(of.transfer(T)), scheme.matrix(of.Composition(T)).T, 1e-10)


def test_composition_of_maps():
    close(of.lyapunov_exponent(lanford @ tent), of.lyapunov_exponent(tent @ lanford), 1e-11)
    found = of.Galerkin(of.Legendre(unit, 24)).eigenvalues(of.transfer(gauss**2), 2)
    close(found, [1, 0.30366300289873266**2])


def test_branch_that_stops_short():
    golden = (1 + np.sqrt(5)) / 2
    T = of.ExpandingMap(unit, sp.Mod(golden * t, 1))
    close(of.invariant_density(T)([0.1, 0.9]), [(5 + 3 * np.sqrt(5)) / 10, (5 + np.sqrt(5)) / 10])
    beta = of.ExpandingMap(unit, sp.Mod(1.7 * t, 1))
    close(of.lyapunov_exponent(beta, basis=of.Ulam(unit, 50)), np.log(1.7), 1e-9)


def test_circle_map_that_starts_anywhere():
    ring = of.Domain(t=of.Periodic(-1, 1))
    T = of.ExpandingMap(ring, -3 * t + 0.3)
    close(of.invariant_density(T)(TS), 1)
    close(of.variance(T, sp.cos(sp.pi * t)), 0.5)


def test_plug_in_map_is_a_value_with_an_inverse():
    T, x = Kicked(0.1), torus.symbols[0]
    assert len({T, Kicked(0.1), pickle.loads(pickle.dumps(T))}) == 1
    assert (Kicked(0.2) != T, repr(T.inverse)) == (True, "Kicked(0.1).inverse")
    close((T.inverse @ T)(TS, TS[::-1]), (TS, TS[::-1]))
    close(of.transfer(T)(sp.sin(2 * sp.pi * x))(TS, 0.2), np.sin(2 * np.pi * (TS - 0.2)), 1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: of.ExpandingMap(unit, 2 * t), "leaves its domain"),
        (lambda: of.ExpandingMap(unit, 4 * t * (1 - t)), "not monotone: it turns near 0.5"),
        (lambda: of.ExpandingMap(unit, lambda t: 0.9 * t + 0.1 * (t > 0.5)), "jumps at 0.5"),
        (lambda: of.ExpandingMap(unit, [t, t]), "need 1 breakpoints"),
        (lambda: of.ExpandingMap.from_inverse(unit, t * (1 - t)), "An inverse branch must"),
        (lambda: of.ExpandingMap(unit, lambda t: t[:3]), "returned shape"),
        (lambda: of.ExpandingMap(unit, "2*t"), "string"),
        (lambda: of.ExpandingMap(torus, 1), "one axis"),
        (lambda: of.ExpandingMap.from_inverse(unit, [t / 2, t / 3]), "overlap"),
        (lambda: of.ExpandingMap.from_inverse(unit, [t / 3])(0.5), "not defined at 0.5"),
        (lambda: of.invariant_density(of.ExpandingMap.from_inverse(unit, [t / 3])), "cover 0.3333"),
        (lambda: of.transfer(of.Map(unit, t**2, inverse=t)), "inverse given .* is wrong"),
        (lambda: of.Map(unit), "needs a rule"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(of.InputError, match=message):
        make()


def test_map_that_does_not_mix_has_no_unique_density():
    with pytest.raises(of.SingularError, match="does not mix"):
        of.invariant_density(of.ExpandingMap(unit, 1 - t))
