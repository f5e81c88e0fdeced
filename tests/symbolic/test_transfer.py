"""Transfer operators of maps with affine and Möbius branches."""

import pytest
import sympy as sp

import opframe as of
from verdicts import is_not_proved

U, S = of.Domain(t=of.Interval(0, 1)), of.Domain(x=of.Periodic(0, 2 * sp.pi))
(t,), (x,), n = U.symbols, S.symbols, sp.Symbol("n")
TENT = of.ExpandingMap(U, [2 * t, 2 - 2 * t], [0.5])
DOUBLING = of.ExpandingMap(U, sp.Mod(2 * t, 1))
LOGISTIC = of.ExpandingMap(U, 4 * t * (1 - t), [0.5])
BETA = of.ExpandingMap(U, sp.Mod(17 * t / 5, 1))
FAREY = of.ExpandingMap(U, [t / (1 - t), (1 - t) / t], [0.5])
GAUSS = of.ExpandingMap.from_inverse(U, 1 / (n + t), index=(n, 1, sp.oo))
KEEP_LENGTH = [
    TENT,
    DOUBLING,
    of.Map(U, sp.Mod(3 * t, 1)),
    of.Map(S, 2 * x),
    of.ExpandingMap(U, [3 * t, 3 * (1 - t) / 2], [sp.Rational(1, 3)]),
    of.ExpandingMap.from_inverse(U, [t / 2, (t + 1) / 2]),
]


@pytest.mark.parametrize("T", KEEP_LENGTH)
def test_transfer_undoes_composition_from_one_side(T):
    L, C = of.transfer(T), of.Composition(T)
    assert of.verify(L @ C, 1).status == "proved"
    assert of.verify(C @ L, 1).status == "refuted"


@pytest.mark.parametrize("T", [*KEEP_LENGTH, BETA, FAREY, GAUSS])
def test_the_adjoint_of_transfer_is_composition(T):
    assert of.verify(of.transfer(T).adjoint, of.Composition(T)).status == "proved"


@pytest.mark.parametrize("T", [BETA, FAREY])
def test_a_map_that_changes_lengths(T):
    L, C = of.transfer(T), of.Composition(T)
    assert of.verify(L @ C, 1).status == "refuted"
    assert of.verify(L @ C, of.Multiplication(U, L(1))).status == "proved"


def test_the_adjoints_of_two_maps_differ():
    assert of.verify(of.transfer(TENT).adjoint, of.Composition(DOUBLING)).status == "refuted"


def test_fixed_densities():
    gauss, other = of.Function(U, 1 / (1 + t)), of.Function(U, 1 / (2 + t))
    assert of.verify(of.transfer(GAUSS)(gauss), gauss).status == "proved"
    assert of.verify(of.transfer(GAUSS)(other), other).status == "refuted"
    farey = of.Function(U, 1 / t)
    assert of.verify(of.transfer(FAREY)(farey), farey).status == "proved"


def test_the_tent_map_is_conjugate_to_the_logistic_map():
    h = of.Map(U, sp.sin(sp.pi * t / 2) ** 2)
    assert of.verify(h @ TENT, LOGISTIC @ h).status == "proved"
    assert of.verify(h @ DOUBLING, LOGISTIC @ h).status == "refuted"


@pytest.mark.parametrize("left", [n, n * t])
def test_one_value_of_a_parameter_is_no_null_set(left):
    weight = of.Multiplication(U, sp.Piecewise((0, sp.Eq(left, 0)), (1, True)))
    assert is_not_proved(weight, 1)


class AtOne(of.Operator):
    def apply(self, f):
        return f(1.0)


@pytest.mark.parametrize(
    "reader",
    [AtOne(U), *(of.Composition(of.Map(U, u)) for u in (1, sp.Min(2 * t, 1), 1 - n * t))],
)
def test_an_operator_that_reads_a_point_sees_a_null_set(reader):
    spike = of.Multiplication(U, sp.Piecewise((5, t >= 1), (1, True)))
    for A in spike, of.transfer(DOUBLING) @ of.Composition(DOUBLING):
        assert is_not_proved(reader @ A, reader)


def test_maps_that_differ_on_a_tiny_piece_are_not_equal():
    flipped = of.ExpandingMap(U, [2 * t, 2 - 2 * t, 1 - t], [0.5, 1 - 1e-9])
    assert is_not_proved(flipped, TENT)


@pytest.mark.parametrize(
    ("T", "square"), [*((T, 1) for T in KEEP_LENGTH), (BETA, 20 / 17), (FAREY, 2)]
)
def test_the_norm_in_l2_from_both_ends(T, square):
    found = of.transfer(T).on(of.L2(T.domain)).norm()
    assert found.certified
    assert found.lower <= square**0.5 <= found.upper < found.lower + 1e-8


def test_branches_that_overlap_by_a_hair_do_not_get_that_norm():
    hair = sp.Rational(1, 10**30)
    A, B = (of.Composition(of.Map(U, u)) for u in (t / 2 + hair, (1 + t) / 2))
    assert ((A + B) / 2).on(of.L2(U)).norm().upper > 1.2
