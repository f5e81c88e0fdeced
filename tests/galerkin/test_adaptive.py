"""The calls that choose their own size, on problems that tempt them to stop early or never."""

import math

import numpy as np
import pytest
import scipy.sparse
import scipy.special
import sympy as sp
from hypothesis import given, settings, strategies as st
from sympy import cos, exp, pi, sin, sqrt

import opframe as of

t, s = sp.symbols("t s")
UNIT, RING = of.Domain(t=of.Interval(0, 1)), of.Domain(t=of.Periodic(0, 2 * pi))
(k,), M = RING.wavenumbers, of.Multiplication
DOUBLING = of.ExpandingMap(RING, sp.Mod(2 * t, 2 * pi))


def kernel(rule, domain=UNIT):
    return of.IntegralOperator(
        domain, sp.Lambda((t, s), rule) if isinstance(rule, sp.Expr) else rule
    )


GAUSS, VOLTERRA = kernel(exp(-((t - s) ** 2))), kernel(sp.Heaviside(t - s))
ABEL = kernel(sp.Piecewise((1 / sqrt(pi * (t - s)), s < t), (0, True)))


def solved(A, source, basis):
    found = of.solve(A, source) if basis is None else of.Galerkin(basis).solve(A, source)
    return found.function(np.linspace(0.1, 6, 40))


def leading(A, basis):
    return of.spectrum(A, 1).values if basis is None else of.Galerkin(basis).eigenvalues(A, 1)


def rippled(h):
    return of.ExpandingMap(RING, sp.Mod(2 * t + h / 400, 2 * pi))


#: Each takes a hidden part h(t), and a fixed basis or None.
HIDING_PLACES = {
    "source": lambda h, b: solved(1 - of.Derivative(RING, "t") ** 2, 1 + h, b),
    "weight": lambda h, b: solved(M(RING, 3 + h / 4), 1, b),
    "kernel": lambda h, b: solved(1 - kernel((1 + h) / 40, RING), 1, b),
    "rank one": lambda h, b: solved(
        3 + of.RankOne(of.Function(RING, 1 + h), of.Function(RING, 1)), 1, b
    ),
    "map": lambda h, b: solved(1 - of.Composition(of.Map(RING, 1 + h / 99)) / 2, cos(t), b),
    "eigenfunction": lambda h, b: leading(kernel(1 + 9 * h * h.subs(t, s), RING), b),
    "observable": lambda h, b: of.variance(DOUBLING, cos(t) + h, basis=b),
    "other observable": lambda h, b: of.correlations(DOUBLING, h, range(7), other=cos(t), basis=b),
}
waves = st.builds(
    lambda size, n, phase: size * cos(n * t + phase),
    st.sampled_from([1, sp.Rational(1, 10**5)]),
    st.sampled_from([16, 23, 32, 45, 64]),
    st.integers(0, 1),
)
peaks = st.builds(lambda at: exp(200 * (cos(t - at) - 1)), st.integers(1, 5))


@pytest.mark.parametrize("place", HIDING_PLACES)
@settings(max_examples=4)
@given(hidden=waves | peaks)
def test_nothing_fast_or_narrow_is_missed(place, hidden):
    if place in {"weight", "map"}:  # the solution holds many harmonics of these
        hidden /= 10**4
    found, expected = (HIDING_PLACES[place](hidden, b) for b in (None, of.Fourier(RING, 260)))
    assert found == pytest.approx(expected, abs=2e-9 * max(1, np.abs(expected).max()))


def test_a_ripple_in_a_map_reaches_its_statistics():
    T = rippled(sin(24 * t) / 50)
    for call in (of.lyapunov_exponent, lambda T, **b: of.variance(T, cos(t), **b)):
        assert call(T) == pytest.approx(call(T, basis=of.Fourier(RING, 120)), abs=1e-10)


class Resonance(of.Operator):
    def apply(self, f):
        wave = of.Function(self.domain, cos(30 * t))
        return f.mean() + 6 * (f * wave).mean() * wave


@pytest.mark.parametrize(
    ("operator", "values"),
    [
        (lambda: kernel(1 + 4 * cos(6 * (t - s)), RING), [4 * np.pi]),
        (
            lambda: of.FourierMultiplier(RING, 1 / (1 + k**2) + 2 * exp(-((k - 40) ** 2))),
            [2 + 1 / 1601, 1],
        ),
        (
            lambda: kernel(sum(cos(2**j * (t - s)) / 2**j for j in range(7)), RING),
            np.repeat(np.pi / 2 ** np.arange(6), 2),
        ),
        (lambda: Resonance(RING), [3]),
        (lambda: of.RankOne(*[of.Function(UNIT, t)] * 2), [1 / 3, 0, 0]),
        (lambda: VOLTERRA.adjoint @ VOLTERRA, (2 / np.pi / np.array([1, 3, 5])) ** 2),
        (
            lambda: kernel(lambda t, s: np.log(2 - 2 * np.cos(t - s)) / 2, RING),
            -np.pi / np.array([1, 1, 2, 2]),
        ),
    ],
)
def test_leading_eigenvalues(operator, values):
    assert of.spectrum(operator(), len(values)).values == pytest.approx(values, abs=1e-9)


def test_variances_with_a_fast_part_or_a_jump():
    assert of.variance(DOUBLING, cos(t) + cos(16 * t)) == pytest.approx(2)
    peak = of.correlations(DOUBLING, exp(200 * (cos(t) - 1)), 5, other=cos(t))
    assert peak == pytest.approx(scipy.special.ive(32, 200))
    T, quarter = of.ExpandingMap(UNIT, sp.Mod(2 * t, 1)), of.Function(UNIT, 1, support=(0, 0.25))
    assert of.correlations(T, quarter, range(3)) == pytest.approx([3 / 16, 1 / 16, 0], abs=1e-11)


@pytest.mark.parametrize(
    ("call", "blamed"),
    [
        (lambda: of.variance(DOUBLING, cos(t) + cos(4096 * t)), "the observable"),
        (lambda: of.spectrum(kernel(1 + 4 * cos(5000 * (t - s)), RING), 1), "the kernel"),
        (lambda: of.solve(1 - GAUSS / 2, 1 + exp(-(10**12) * (t - 0.3) ** 2)), "the source"),
        (lambda: of.solve(1 - VOLTERRA, sqrt(t)), r"least error was .* sqrt\(t\) is not smooth"),
    ],
)
def test_giving_up_names_the_cause_and_not_a_useless_remedy(call, blamed):
    with pytest.raises(of.ConvergenceError, match=blamed) as error:
        call()
    assert "max_size" not in str(error.value)


def test_max_size_is_advised_where_it_helps():
    with pytest.raises(of.ConvergenceError, match="max_size"):
        of.solve(1 - GAUSS / 2, 1 / (1.1 - t), max_size=20)
    assert of.solve(1 - GAUSS / 2, 1 / (1.1 - t)).basis.size > 20


def test_a_message_names_what_the_user_wrote():
    with pytest.raises(of.InputError, match="variance takes a Map first, not an operator"):
        of.variance(GAUSS @ GAUSS, t)


@pytest.mark.parametrize("source", [1, 1 - 3 * t / 2])
def test_a_singular_system_is_refused_whatever_the_source(source):
    u = of.Function(UNIT, t)
    with pytest.raises(of.SingularError):
        of.solve(1 - 3 * of.RankOne(u, u), source)
    with pytest.raises(of.SingularError):
        of.Galerkin(of.Fourier(RING, 300)).solve(1 - kernel(cos(t - s) / pi, RING), 1)


def nystrom(count=40):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    nodes, roots = (nodes + 1) / 2, np.sqrt(weights / 2)
    return roots[:, None] * np.exp(-((nodes[:, None] - nodes) ** 2)) * roots


def test_eigenvalues_past_the_rank_are_zero():
    found, expected = of.spectrum(GAUSS, 14), np.linalg.eigvalsh(nystrom())[::-1][:14]
    assert found.converged.all()
    assert not found.values[8:].any()
    assert (np.abs(found.values - expected) <= found.errors + 1e-15).all()


def test_the_rank_of_a_large_section():
    square = of.Domain(x=of.Interval(0, 1), y=of.Interval(0, 1))
    u = of.Function(square, square.symbols[0])
    found = of.Galerkin(of.Legendre(square, 21)).spectrum(of.RankOne(u, u), 3)
    assert found.converged.all()
    assert found.values == pytest.approx([1 / 3, 0, 0])


def test_a_self_adjoint_operator_has_orthonormal_eigenfunctions():
    found = of.spectrum(kernel(exp(cos(t - s)), RING), 5)
    gram = [[of.L2(RING).inner(f, g) for f in found.functions] for g in found.functions]
    assert not found.values.imag.any()
    assert np.array(gram) == pytest.approx(np.eye(5), abs=1e-12)


def test_products_with_kernels():
    # Both values are from Nyström's method.
    assert of.solve(GAUSS.adjoint @ GAUSS + 1e-3, t).function(0.5) == pytest.approx(-30.62471455666)
    noise = kernel(10 * exp(-50 * (t - s) ** 2) / sqrt(2 * pi))
    L = of.transfer(of.ExpandingMap(UNIT, [4 * t * (1 - t)] * 2, breakpoints=[0.5]))
    expected = [0.86029119829759, -0.34864322592112]
    assert of.spectrum(noise @ L, 2).values == pytest.approx(expected, abs=1e-11)
    assert of.solve(1 - VOLTERRA @ VOLTERRA, 1).function(1.0) == pytest.approx(math.cosh(1), 1e-10)


@pytest.mark.parametrize("power", ["1/2", "-1/2", "-3/4", "-9/10"])
def test_powers_on_the_diagonal(power):
    a, points = float(sp.Rational(power)), np.array([0, 1e-7, 0.3, 1])
    expected = (points ** (a + 1) + (1 - points) ** (a + 1)) / (a + 1)
    assert kernel(abs(t - s) ** sp.Rational(power))(1)(points) == pytest.approx(expected, 1e-11)
    matrix = of.Galerkin(of.Legendre(UNIT, 10)).matrix(kernel(lambda t, s: np.abs(t - s) ** a + 1))
    assert matrix[0, 0] == pytest.approx(1 + 2 / (a + 1) / (a + 2), 1e-11)


def test_a_ridge_on_the_diagonal_is_met():
    assert kernel(10**4 * exp(-(10**8) * (t - s) ** 2))(1)(0.5) == pytest.approx(math.sqrt(math.pi))


def test_abels_equation():
    found = of.solve(1 + ABEL, 1).function(0.7)
    assert found == pytest.approx(scipy.special.erfcx(math.sqrt(0.7)), 1e-10)


@pytest.mark.parametrize(
    "rule", [1 / (t - s), 1 / abs(t - s), (t - s) ** -2, 1 / (abs(t - s) * sp.log(abs(t - s) / 3))]
)
def test_a_kernel_that_diverges_is_refused(rule):
    with pytest.raises(of.InputError, match="kernel grows"):
        kernel(rule)(1)(0.3)


@pytest.mark.parametrize(
    ("rule", "point", "value"),
    [
        (sp.log(abs(t - s)) / sqrt(abs(t - s)), 1.0, -4),
        (lambda t, s: np.abs(t - s - 0.1) ** -0.5, 0.5, 2 * (0.4**0.5 + 0.6**0.5)),
    ],
)
def test_a_warning_does_not_understate_the_error(rule, point, value):
    with pytest.warns(of.AccuracyWarning) as caught:
        found = kernel(rule)(1)(point)
    assert abs(found / value - 1) <= max(warning.message.error for warning in caught)


def test_derivatives_settle():
    D = of.Derivative(UNIT, "t")
    assert of.solve(1 + D.adjoint @ D, t).function(0.0) == pytest.approx(math.tanh(0.5), 1e-12)


def test_a_multiplier_keeps_fast_modes_or_says_so():
    torus = of.Domain(x=of.Periodic(0, 2 * pi), y=of.Periodic(0, 2 * pi))
    hilbert = of.FourierMultiplier(torus, -sp.I * sp.sign(torus.wavenumbers[0]))
    x = torus.symbols[0]
    for f in (cos(x) + cos(129 * x), lambda x, y: np.cos(x) + np.cos(129 * x)):
        assert hilbert(f)(0.4, 0.3) == pytest.approx(np.sin(0.4) + np.sin(129 * 0.4))
    with pytest.warns(of.AccuracyWarning):
        hilbert(lambda x, y: np.cos(x) + np.cos(700 * x))(0.4, 0.3)


@pytest.mark.parametrize(
    ("symbol", "n", "gain"),
    [
        (lambda k: np.array([1, 0.5, 0.25, 0])[np.minimum(abs(k), 3)], 2, 0.25),
        (lambda k: (1 + k**2) ** -1, 2, 0.2),
        (lambda k: np.full_like(k, 0.5), 2, 0.5),
        (lambda k: 1 / (1 + k**12 / 100**12.0), 100, 0.5),
    ],
)
def test_a_callable_symbol_may_be_written_for_integers_or_for_floats(symbol, n, gain):
    assert of.FourierMultiplier(RING, symbol)(cos(n * t))(0.0) == pytest.approx(gain)


def test_a_users_section_gets_the_users_basis():
    basis = of.Fourier(RING, 5000)

    class Half(of.Operator):
        def apply(self, f):
            return f / 2

        def section(self, rows, columns, tol):
            return scipy.sparse.identity(rows.size) / 2 if rows == columns == basis else None

    assert of.Galerkin(basis).solve(1 - Half(RING), cos(t)).function(0.0) == pytest.approx(2)


def test_checks_ask_for_nothing_optional():
    class Brownian(of.Space):
        def gram_operator(self):
            return kernel(sp.Min(t, s))

    class Roots(of.Basis):
        def evaluate(self, points):
            return points[0][:, None] ** (np.arange(self.size) + 0.5)

    of.testing.check_space(Brownian(UNIT))
    of.testing.check_basis(Roots(UNIT, 4))
