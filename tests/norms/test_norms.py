import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, strategies as st

import opframe as of
from common import C, Dx, Dy, I, M, P, close, omega, scheme, t, transfer, unit, x, y
from opframe import billiards

L2, limacon = of.L2(omega), billiards.Limacon(0.1)
invariant = of.L2(omega, density=limacon.invariant_density)
w = 0.5 + 0.2 * sp.cos(2 * y)


def H(*order):
    return of.Sobolev(omega, order)


def weights(order, k1, k2):
    return 1 + abs(k1) ** (2.0 * order[0]) + abs(2 * k2) ** (2.0 * order[1])


def tight(enclosure, value):
    return value in enclosure and enclosure.upper <= 1.01 * enclosure.lower


@pytest.mark.parametrize(
    ("order", "n", "norm"),
    [
        *[((1, 1), n, abs(n) + math.hypot(n, 1)) for n in (1, 5, 200, -2)],
        ((2, 1), 1, math.sqrt(3)),
        ((2, 1), 3, math.sqrt(19)),
        ((1, 0), 4, 1),
    ],
)
def test_powers_of_the_circle(order, n, norm):
    found = (C**n).on(H(*order)).norm()
    assert tight(found, norm)
    assert "sampling" not in repr(found)


@pytest.mark.parametrize("order", [(0.25, 0.25), (1.1, 1), (3, 3), (2.5, 0.5)])
def test_other_orders_against_a_search_of_the_lattice(order):
    k1, k2 = np.ogrid[-700:701, -700:701]
    best = np.sqrt((weights(order, k1, 2 * k1 + k2) / weights(order, k1, k2)).max())
    found = (C**2).on(H(*order)).norm()
    assert best <= found.upper <= 1.01 * found.lower < 1.03 * best


@pytest.mark.parametrize(
    ("s", "t", "K"), [((2, 2), (1, 1), 8), ((2, 1), (1, 0), 40), ((3, 2), (1, 0.5), 1)]
)
def test_tail_of_the_embedding(s, t, K):
    k1, k2 = np.ogrid[-300:301, -300:301]
    outside = np.maximum(abs(k1), abs(k2)) >= K
    J = of.Embedding(H(*s), H(*t))
    assert tight(
        (J - J @ P(K).on(H(*s))).norm(),
        np.sqrt((outside * weights(t, k1, k2) / weights(s, k1, k2)).max()),
    )


def test_cat_map_stretches_by_its_largest_singular_value():
    torus = of.Domain(p=of.Periodic(0, 1), q=of.Periodic(0, 1))
    p, q = torus.symbols
    cat = of.Composition(of.Map(torus, (2 * p + q, p + q))).on(of.Sobolev(torus, 1))
    assert tight(cat.norm(), (3 + math.sqrt(5)) / 2)
    assert (3 + math.sqrt(5)) / 2 in cat.spectral_radius()


def test_derivatives_that_cancel_are_bounded():
    assert tight(Dy.on(H(1, 1), L2).norm(), 1)
    assert tight((of.commutator(Dy, C) - 2 * C @ Dx + C).on(L2).norm(), 1)


def test_limacon_is_an_isometry_of_the_invariant_measure_only():
    found = transfer(limacon).on(L2).norm()
    assert tight(found, math.sqrt(2 + math.sqrt(3)))  # the limit at a flat point
    assert "sampling" in found.upper_method
    assert tight((0.9 * transfer(limacon)).on(invariant).norm(), 0.9)


def test_suprema_of_weights():
    spike = of.Function(omega, 3, support=((1, 1.001), (0, 0.001)))
    assert tight((M(w + spike) @ C).on(L2).norm(), 3.7)
    assert 1 in M(sp.exp(-sp.cos(y))).on(L2).norm()
    assert M(1 / sp.cos(y)).on(L2).norm().upper == math.inf
    assert tight(of.Composition(of.Map(unit, 1 / (2 + t))).on(of.L2(unit)).norm(), 3)


def test_norm_without_structure_has_an_infinite_upper_end():
    found = transfer(limacon).on(H(2, 2)).norm(K=4)
    assert 1 < found.lower < found.upper == math.inf
    assert "section" in found.lower_method


def test_papers_estimates_make_differences_small():
    L = M(w / 4) @ C
    for K in (8, 32):
        L_K = P(K) @ L @ P(K)
        for A in (L_K - L, (I - L_K) ** -1 - (I - L) ** -1):
            found = A.on(H(1, 1), L2).norm(K=4)
            assert 0 <= found.lower <= found.upper < 3 / K


factors = st.sampled_from([C, C**-1, P(3), I - P(2), M(w), M(1j * sp.cos(x)), 2 * I - C])
orders = st.sampled_from([(0, 0), (1, 1), (2, 1), (0.5, 0.5), (2, 2)])


@given(factors, factors, factors, orders, orders)
def test_enclosure_holds_the_norm_of_a_dense_section(a, b, c, s, t):
    A, galerkin = a @ b + c, scheme(6)
    s, t = np.maximum(s, t).tolist(), t
    k = galerkin.basis.indices.T
    section = np.sqrt(weights(t, *k)[:, None] / weights(s, *k)) * galerkin.matrix(A)
    found = A.on(H(*s), H(*t)).norm(K=6)
    assert 0.9 * np.linalg.norm(section, 2) <= found.lower + 1e-9
    assert max(np.linalg.norm(section, 2) - 1e-9, found.lower) <= found.upper < math.inf


def test_spectral_radius_is_not_the_norm():
    assert tight(C.on(H(1, 1)).spectral_radius(), 1)
    assert tight((M(w) @ C).on(H(2, 1)).spectral_radius(), 0.7)
    assert (P(5) @ M(w + sp.cos(x) / 10) @ C @ P(5)).on(H(1, 1)).spectral_radius().upper < 0.8001
    assert (M(w) @ C).on(H(2, 1)).norm().lower > 1


@pytest.mark.parametrize(
    ("typed", "reason"),
    [
        (C.on(H(1, 2)), "frequency in x into frequency in y"),
        (Dy.on(L2), "more derivatives"),
        (M(y).on(H(1, 1)), "jumps along y"),
    ],
)
def test_unbounded_operator_gives_the_reason(typed, reason):
    for measure in (typed.norm, typed.spectral_radius):
        with pytest.raises(of.UnboundedError, match=reason):
            measure()


def test_embeddings_are_a_partial_order():
    assert H(2, 1) < H(1, 1) < H(1, 0) < L2 < invariant
    assert not H(1, 0) <= H(0, 1)
    assert not H(1, 0) >= H(0, 1)
    assert H(0, 0) <= L2 <= H(0, 0)
    assert not of.L2(unit) >= L2
    compact = [of.Embedding(H(2, 1), G).is_compact for G in (H(1, 0.5), L2, H(1, 1), H(2, 1))]
    assert compact == [True, True, False, False]
    with pytest.raises(of.UnboundedError, match="does not embed"):
        of.Embedding(H(1, 0), H(0, 1))


def test_composition_needs_spaces_that_fit_and_names_them():
    with pytest.raises(of.InputError, match=r"L2.*H\^\(2, 1\)"):
        C.on(H(2, 1)) @ C.on(L2)
    fitted = C.on(L2) @ of.Embedding(H(2, 1), L2) @ (np.float64(2) * C.on(H(2, 1)) ** 2)
    assert (fitted.domain, fitted.codomain) == (H(2, 1), L2)
    assert tight(fitted.norm(), 2)


f = of.Function(omega, sp.exp(sp.I * x) + sp.cos(2 * y))
g = of.Function(omega, sp.exp(sp.I * (x + 2 * y)) + 2j + sp.sin(4 * y) + sp.cos(x))


@pytest.mark.parametrize(
    ("A", "source", "target"),
    [
        (1j * M(w + sp.I * sp.sin(x)) @ C @ Dy + P(2), H(2, 1), H(1, 0.5)),
        (M(w) @ C**2, invariant, L2),
        (2j * transfer(limacon), H(1, 1), invariant),
        (transfer(limacon), L2, L2),
    ],
)
def test_adjoint_identity(A, source, target):
    typed = A.on(source, target)
    expected = target.inner(A(f), g)
    assert abs(expected) > 0.01
    close(source.inner(f, typed.adjoint(g)), expected, 1e-9)
    assert (typed.adjoint.domain, typed.adjoint.adjoint) == (target, typed)


def test_adjoint_of_an_isometry_is_its_inverse():
    close(transfer(limacon).on(invariant).adjoint(g)(1, 0.4), g(*limacon.collision_map(1, 0.4)))


def test_adjoint_has_the_same_norm_and_composes():
    typed = C.on(H(2, 1))
    assert tight(typed.adjoint.norm(), math.sqrt(3))
    assert tight((typed.adjoint @ typed).norm(), 3)


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: C.on(of.L2(unit)), "domains differ"),
        (lambda: C.on(omega), "space"),
        (lambda: C.on(L2) @ C, r"\.on\(H, G\)"),
        (lambda: C.on(L2) + C.on(H(1, 1)), "do not fit"),
        (lambda: C.on(H(1, 1), L2).spectral_radius(), "one space"),
        (lambda: (sp.Symbol("mu") * C).on(L2).norm(), "free symbol mu"),
        (lambda: of.Composition(of.Map(omega, (2 * x, y))).on(L2).adjoint(1), "inverse"),
        (lambda: of.Identity(unit).on(of.Sobolev(unit, 1)).adjoint(1), "boundary conditions"),
    ],
)
def test_bad_input_names_its_cause(use, cause):
    with pytest.raises(of.InputError, match=cause):
        use()


@pytest.mark.slow
def test_a_narrow_peak_is_no_pole():
    square = (x - 2) ** 2 + (y - 0.4) ** 2
    assert tight(M(sp.exp(-1e5 * square)).on(L2).norm(), 1)
    pole = M(square**-0.1).on(L2).norm()
    assert pole.lower < pole.upper == math.inf


def test_a_weight_does_not_make_a_shift_bounded():
    with pytest.raises(of.UnboundedError, match="frequency in x"):
        (M(w) @ C).on(H(1, 2)).norm()


def test_coefficients_that_agree_to_800_digits_do_not_cancel():
    D = of.Derivative(L2.domain, x)
    with pytest.raises(of.UnboundedError):
        (D - sp.cos(sp.Rational(1, 10**400)) * D).on(L2).norm()
