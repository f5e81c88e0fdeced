"""Users' own spaces, held against `Sobolev` and against closed forms."""

import pickle

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import C, M, close, omega, t, unit, x, y
from opframe.testing import CheckError, check_space

ring = omega.axis(x)
Dx, Dt = of.Derivative(ring, x), of.Derivative(unit, t)


class H1(of.Space):
    def gram_operator(self):
        derivatives = [of.Derivative(self.domain, z) for z in self.domain.symbols]
        return 1 + sum(D.adjoint @ D for D in derivatives)


class Given(of.Space):
    def __init__(self, W, says=None):
        super().__init__(W.domain)
        self.W, self.says = W, says

    def gram_operator(self):
        return self.W

    def embeds_in(self, other):
        return None if self.says is None else other in self.says or None


stiff = Given(1 + Dt.adjoint @ of.Multiplication(unit, 1 + t) @ Dt)
varied = Given(1 - Dx @ of.Multiplication(ring, 2 + sp.cos(x)) @ Dx)
dual = Given((1 - Dx @ Dx) ** -1)
tent = of.Function(ring, sp.pi - abs(x - sp.pi), support=(0, np.pi))
tent += of.Function(ring, 2 * sp.pi - x, support=(np.pi, 2 * np.pi))


@pytest.mark.parametrize(
    ("f", "square"),
    [
        (of.Function(ring, sp.exp(3 * sp.I * x)), 10),
        (tent, np.pi**2 / 3 + 1),  # a pointwise second derivative would miss the kinks
        (of.Function(ring, lambda x: np.sin(2 * x)), 2.5),
        (of.Function(unit, t**2), 1 / 5 + 4 / 3),
        (of.Function(omega, sp.sin(x + 2 * y)), 3),
    ],
)
def test_norms(f, square):
    for space in (H1(f.domain), of.Sobolev(f.domain, 1)):
        assert space.norm(f) ** 2 == pytest.approx(square, rel=1e-9)


def test_norms_without_a_twin():
    assert stiff.norm(t) ** 2 == pytest.approx(1 / 3 + 3 / 2)
    assert varied.norm(tent) ** 2 == pytest.approx(np.pi**2 / 3 + 2)
    assert dual.inner(sp.exp(2 * sp.I * x), sp.sin(2 * x)) == pytest.approx(0.1j)
    # The square wave has the coefficients 1/(πk) for odd k, and 1/2 for k = 0.
    odd = np.arange(1, 10**5, 2.0)
    expected = 1 / 4 + 2 * np.sum(1 / (np.pi * odd) ** 2 / (1 + odd**2))
    assert dual.norm(of.Function(ring, 1, support=(0, np.pi))) ** 2 == pytest.approx(expected)
    for space in (H1(ring), varied):
        with pytest.raises(of.UnboundedError, match="jumps"):
            space.norm(x)


@pytest.mark.parametrize(
    "A",
    [
        C,
        M(2 + sp.cos(x)) @ C,
        (3 - C) ** -1,
        of.Multiplication(ring, sp.exp(sp.sin(x))),
        of.Multiplication(unit, 1 + t) @ of.Composition(of.Map(unit, t / 2)),
    ],
    ids=repr,
)
def test_enclosures_are_those_of_sobolev(A):
    own, built_in = (A.on(space).norm() for space in (H1(A.domain), of.Sobolev(A.domain, 1)))
    assert (own.lower, own.upper) == pytest.approx((built_in.lower, built_in.upper), rel=1e-9)
    assert 0 < own.lower <= own.upper < np.inf


def test_enclosures_without_a_twin():
    assert 0.5 in Dx.on(Given(3 - 4 * Dx @ Dx), of.L2(ring)).norm()
    assert Dx.on(Given(3 - 4 * Dx @ Dx), of.L2(ring)).norm().upper < 0.501
    found = Dx.on(of.L2(ring), dual).norm()
    assert 0.999 < found.lower <= 1 <= found.upper < 1.001
    # ‖f′‖² is at most the integral of (1 + t) |f′|², and nearly so for a wave packet near 0.
    found = Dt.on(stiff, of.L2(unit)).norm()
    assert (0.98 < found.lower <= 1, found.upper) == (True, np.inf)
    assert 2 in (2 * of.Identity(unit)).on(stiff).norm()
    assert (2 * of.Identity(unit)).on(stiff).norm().upper < 2.001


def test_adjoints_are_those_of_sobolev():
    A, f, g = M(sp.cos(x)) @ C, sp.exp(sp.I * x), sp.exp(2 * sp.I * (x + y)) + 1
    own, built_in = (A.on(space).adjoint for space in (H1(omega), of.Sobolev(omega, 1)))
    close(own(g)(1.0, 0.3), built_in(g)(1.0, 0.3))
    close(H1(omega).inner(A(f), g), H1(omega).inner(f, own(g)))
    assert of.verify(own.operator, built_in.operator)
    close(H1(ring).inner(sp.sin(x), of.Identity(ring).on(H1(ring)).adjoint(tent)), 0, 1e-9)


def test_an_adjoint_without_a_formula_has_a_section():
    # For f ↦ f from H¹ into L² on [0, 1], the adjoint solves u − u″ = g with u′ = 0 at the ends.
    adjoint = of.Identity(unit).on(H1(unit), of.L2(unit)).adjoint.operator
    scheme, g = of.Galerkin(of.Legendre(unit, 12), 1e-6), sp.cos(sp.pi * t)
    c = scheme.basis.project(g).coefficients
    close(scheme.matrix(adjoint) @ c, c / (1 + np.pi**2), 1e-6)


def test_an_embedding_that_is_not_known_is_not_claimed():
    L2, H2 = of.L2(ring), of.Sobolev(ring, 2)
    assert H2 < H1(ring) < L2
    assert of.Sobolev(ring, 1) <= H1(ring) <= of.Sobolev(ring, 1)
    assert of.Embedding(H1(unit), of.L2(unit)).is_compact
    for H, G in [(L2, H1(ring)), (L2, varied), (dual, L2), (varied, L2), (varied, dual)]:
        assert not H <= G
        with pytest.raises(of.UnboundedError, match=r"does not embed|not known to embed"):
            of.Embedding(H, G)
    declared = Given(varied.W, says=[L2])
    assert varied <= varied
    assert declared <= L2
    assert not declared < L2
    with pytest.raises(of.InputError, match="not known"):
        _ = of.Embedding(declared, L2).is_compact


def test_a_space_is_a_value():
    a = sp.Symbol("a")
    space = Given(1 - a * Dx @ Dx)
    assert (repr(H1(unit)), space.free_symbols) == ("H1()", {a})
    assert pickle.loads(pickle.dumps(space)) == space != varied
    assert space.subs(a, 2).norm(sp.exp(sp.I * x)) == pytest.approx(3**0.5)


def test_error_bounds_and_studies():
    L, f0 = of.Multiplication(ring, sp.cos(x) / 8), sp.exp(sp.sin(x))
    exact, bases = f0 / (1 - sp.cos(x) / 8), [of.Fourier(ring, K) for K in (3, 4)]
    solution = of.Galerkin(bases[0]).solve(1 - L, f0)
    error = of.Sobolev(ring, 1).norm(solution.function - exact)
    assert error <= solution.error_bound(H1(ring)) <= 2 * error
    study = of.convergence(1 - L, f0, bases, H1(ring), reference=exact, smoothness=3)
    assert (study.errors[0], study.predicted_rate) == pytest.approx((error, 2), rel=1e-3)
    assert np.isnan(of.convergence(1 - L, f0, bases, varied, smoothness=3).predicted_rate)


@pytest.mark.parametrize(
    "space",
    [
        H1(omega),
        H1(unit),
        stiff,
        dual,
        Given(varied.W, [of.L2(ring), of.Sobolev(ring, 1)]),
        of.L2(unit, t),
        of.Sobolev(ring, 0.5),
    ],
    ids=repr,
)
def test_honest_spaces_pass_the_check(space):
    assert check_space(space) is None


@pytest.mark.parametrize(
    ("space", "message"),
    [
        (Given(1 - Dt @ Dt), "not symmetric"),
        (Given(1 + Dx), "not symmetric"),
        (Given(1 + Dx @ Dx), "not positive"),
        (Given(-Dx @ Dx), "not positive"),
        (Given(100 + Dx @ Dx), "not symmetric and positive"),
        (Given(of.Projection(of.Fourier(ring, 2))), "not positive"),
        (Given(1 - Dx @ Dx, [of.Sobolev(ring, 2)]), r"does not embed in H\^\(2\)"),
        (Given(varied.W, [of.Sobolev(ring, 2)]), "keeps growing"),
        (Given(dual.W, [of.L2(ring)]), "keeps growing"),
    ],
)
def test_each_lie_is_caught(space, message):
    with pytest.raises(CheckError, match=message):
        check_space(space)


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda: of.Space(unit), "needs a method gram_operator"),
        (lambda: Given(1 - Dt @ Dt).norm(t), "write D.adjoint @ D"),
        (lambda: Given(1 + Dx @ Dx).norm(1), "not symmetric and positive"),
        (lambda: Given(of.Multiplication(unit, t - 0.1)).norm(1), "not symmetric and positive"),
        (lambda: type("S", (H1,), {"gram_operator": lambda _: 1})(unit).norm(1), "an operator"),
        (lambda: type("S", (H1,), {"gram_operator": lambda _: Dx})(unit).norm(1), "domains differ"),
    ],
)
def test_mistakes_are_named(job, message):
    with pytest.raises(of.InputError, match=message):
        job()
