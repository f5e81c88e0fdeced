"""Lemmas about operators that are only names. Proofs and witnesses are judged by matrices."""

import pickle

import numpy as np
import pytest
import sympy as sp

import opframe as of
from opframe.operators.symbols import ExactMatrices, symbols_in
from opframe.symbolic.ideals.certificates import multiplies_out
from opframe.symbolic.ideals.groebner import Ideal
from verdicts import finished, is_not_proved

UNIT = of.Domain(t=of.Interval(0, 1))
CIRCLE = of.Domain(x=of.Periodic(0, 2 * sp.pi))
(t,), (x,) = UNIT.symbols, CIRCLE.symbols
A, B, C, D, U, V, X, Y = (of.OperatorSymbol(name, UNIT) for name in "ABCDUVXY")
ONE = of.Identity(UNIT)
n = sp.Symbol("n", integer=True, nonnegative=True)
q = sp.Symbol("q")


def penrose(a, x):
    return [(a @ x @ a, a), (x @ a @ x, x), ((a @ x).adjoint, a @ x), ((x @ a).adjoint, x @ a)]


SCHUR = D - C @ A**-1 @ B
TOP_LEFT = A**-1 + A**-1 @ B @ SCHUR**-1 @ C @ A**-1
PSEUDO = penrose(A, X) + penrose(B, Y) + penrose(A @ B, U)
GREVILLE = [
    (X @ A @ B @ B.adjoint @ A.adjoint, B @ B.adjoint @ A.adjoint),
    (B @ Y @ A.adjoint @ A @ B, A.adjoint @ A @ B),
]

#: A lemma, and then a false neighbour; each as (lhs, rhs, given).
LEMMAS = {
    "Moore-Penrose": (
        (X, Y, penrose(A, X) + penrose(A, Y)),
        (X, Y, penrose(A, X) + penrose(A, Y)[:3]),
    ),
    "Woodbury": (
        ((A + U @ C @ V) ** -1, A**-1 - A**-1 @ U @ (C**-1 + V @ A**-1 @ U) ** -1 @ V @ A**-1, []),
        ((A + U @ C @ V) ** -1, A**-1 - A**-1 @ U @ (C**-1 + U @ A**-1 @ V) ** -1 @ V @ A**-1, []),
    ),
    "Schur": (
        ((A - B @ D**-1 @ C) ** -1, TOP_LEFT, []),
        ((A - C @ D**-1 @ B) ** -1, TOP_LEFT, []),
    ),
    "push-through": (
        (A @ (1 + B @ A) ** -1, (1 + A @ B) ** -1 @ A, []),
        (A @ (1 + B @ A) ** -1, (1 + B @ A) ** -1 @ A, []),
    ),
    "Greville": ((U, Y @ X, PSEUDO + GREVILLE), (U, Y @ X, PSEUDO + GREVILLE[:1])),
    "q-commuting": (
        (A @ B**n, q**n * B**n @ A, [(A @ B, q * B @ A)]),
        (A @ B**n, q * B**n @ A, [(A @ B, q * B @ A)]),
    ),
    "braid": (
        (B @ B @ A @ A, A @ A @ B @ B, [(A @ B @ A, B)]),
        (B @ A, A @ B, [(A @ B @ A, B)]),
    ),
    "Jacobson": (
        ((1 - B @ A) ** -1, 1 + B @ (1 - A @ B) ** -1 @ A, []),
        ((1 - B @ A) ** -1, 1 + A @ (1 - A @ B) ** -1 @ B, []),
    ),
    "idempotent": ((A ** (n + 1), A, [(A @ A, A)]), (A**n, A, [(A @ A, A)])),
    "adjoint of a hypothesis": (
        (B.adjoint @ A.adjoint, 0, [(A @ B, 0)]),
        (A.adjoint @ B.adjoint, 0, [(A @ B, 0)]),
    ),
}


def matrix(operator, witness):
    scalars = {s: v for s, v in witness.parameters.items() if isinstance(s, sp.Basic)}
    leaves = {s: m for s, m in witness.parameters.items() if isinstance(s, of.Operator)}
    size = next(iter(leaves.values())).rows
    return ExactMatrices(size, leaves).of((operator * 1).subs(scalars)).expand()


@pytest.mark.parametrize("name", LEMMAS)
def test_a_lemma_is_proved_with_a_certificate_that_random_matrices_confirm(name):
    lhs, rhs, given = LEMMAS[name][0]
    verdict = of.verify(lhs, rhs, given=given, timeout=60)
    assert verdict.status == "proved", verdict
    assert verdict.certificates or not given
    if name in {"q-commuting", "idempotent"}:
        return
    # Without inverses the sum is an identity of polynomials: it holds whatever the letters are.
    for difference, terms in verdict.certificates:
        rest = difference - sum((a @ (left - right) @ b for a, left, right, b in terms), 0 * ONE)
        random = np.random.default_rng(1)
        leaves = {s: sp.Matrix(random.integers(-9, 9, (2, 2))) for s in symbols_in(rest)}
        assert ExactMatrices(2, leaves).of(rest).is_zero_matrix


@pytest.mark.parametrize("name", LEMMAS)
def test_a_false_neighbour_is_refuted_by_matrices_that_satisfy_the_hypotheses(name):
    lhs, rhs, given = LEMMAS[name][1]
    verdict = of.verify(lhs, rhs, given=given, timeout=60)
    assert verdict.status == "refuted", verdict
    assert all(matrix(a - b, verdict.witness).is_zero_matrix for a, b in given)
    assert not matrix(lhs - rhs, verdict.witness).is_zero_matrix


def test_a_witness_can_be_replayed_on_functions():
    lhs, rhs, _ = LEMMAS["push-through"][1]
    w = of.verify(lhs, rhs).witness
    left, right = (side.subs(w.parameters)(w.function)(*map(float, w.point)) for side in (lhs, rhs))
    assert (left, right) == pytest.approx((complex(w.left), complex(w.right)))
    assert abs(left - right) > 1e-3


@pytest.mark.parametrize(
    "given",
    [
        [(A, 1), (A, 2)],
        [(A @ B, 1), (B @ A, 0)],
        [(A @ A, 0), (A @ B, 1)],
        [(of.Multiplication(UNIT, t), 1)],
    ],
)
def test_hypotheses_that_cannot_hold_are_an_error(given):
    with pytest.raises(of.InputError, match=r"contradict|is false"):
        of.verify(A @ B, B @ A, given=given)


def test_the_inverse_of_a_nilpotent_is_an_error():
    with pytest.raises(of.InputError, match="contradict"):
        of.verify(A**-1, B, given=[(A @ A, 0)])


@pytest.mark.parametrize(
    ("lhs", "rhs", "given"),
    [
        (B @ A, 1, [(A @ B, 1)]),  # the shift
        (A, 0, [(A @ B - B @ A, 1)]),  # no matrices satisfy it
    ],
)
def test_what_holds_for_matrices_alone_stays_undecided(lhs, rhs, given):
    assert finished(lhs, rhs, given=given).status == "undecided"


@pytest.mark.parametrize(
    ("lhs", "rhs", "given"),
    [
        (A, 0, [(q * A, 0)]),
        (A, 0, [((q - 1) * A @ B, 0), (B, 1)]),
        (A @ B, 0, [(A @ B, q * B @ A), (B @ A, A @ B)]),
        (A @ B ** (n + 1), B ** (n + 1) @ A, [(A @ B**n, B**n @ A)]),
        (A.adjoint, q * A, [(A, q * A.adjoint)]),
        (A @ of.Multiplication(UNIT, t), of.Multiplication(UNIT, t) @ A, []),
    ],
)
def test_a_scalar_that_may_vanish_and_a_fixed_index_prove_nothing(lhs, rhs, given):
    assert is_not_proved(lhs, rhs, given=given)


def test_symbols_mix_with_concrete_operators():
    M, T = of.Multiplication(UNIT, t), of.OperatorSymbol("T", CIRCLE)
    assert of.verify(A @ M**3, M**3 @ A, given=[(A @ M, M @ A)]).status == "proved"
    Dx, E = of.Derivative(CIRCLE, "x"), of.Multiplication(CIRCLE, sp.exp(sp.I * x))
    given = [(T @ Dx, Dx @ T)]
    assert of.verify(T @ Dx**2 @ E, Dx**2 @ T @ E, given=given).status == "proved"
    assert is_not_proved(T @ Dx @ E, Dx @ E @ T, given=given)


@pytest.mark.slow
def test_woodbury_for_concrete_operators():
    M, T = of.Multiplication(UNIT, 3 + t), of.Composition(of.Map(UNIT, t / 2))
    lhs, rhs, _ = LEMMAS["Woodbury"][0]
    values = {A: M + T, U: T, C: M, V: T / 9}
    assert of.verify(lhs.subs(values), rhs.subs(values)).status == "proved"


def test_a_proof_lists_the_hypotheses_that_it_used():
    verdict = of.verify(A @ A @ B, B @ A @ A, given=[(A @ B, B @ A), (C @ C, C)])
    assert verdict.assumptions == ("A @ B = B @ A, as given",)


def test_a_symbol_has_no_action_until_an_operator_takes_its_place():
    with pytest.raises(of.InputError, match="symbol"):
        A(t)(0.5)
    assert (A @ B).subs({A: of.Multiplication(UNIT, t), B: 2})(t)(0.5) == pytest.approx(0.5)
    assert pickle.loads(pickle.dumps(A @ B)) == A @ B


def test_an_odd_name_stays_text():
    odd, plain = (of.OperatorSymbol(name, UNIT) for name in ("I", "__import__('os') $_"))
    assert of.verify(odd @ plain, plain).status == "refuted"
    assert is_not_proved(of.OperatorSymbol("t", UNIT), of.Multiplication(UNIT, t))


def test_a_wrong_certificate_is_caught():
    one = sp.S.One
    commutator = {(0, 1): one, (1, 0): -one}
    claim = {(0, 0, 1): one, (1, 0, 0): -one}
    ideal = Ideal([commutator])
    list(ideal.grow(4, 10))
    terms = [(c, a, commutator, b) for (a, _, b), c in ideal.cofactors(claim).items()]
    assert multiplies_out(claim, terms)
    assert not multiplies_out(claim, terms[1:])


def test_nested_polynomial_projections():
    P3, P5 = (of.Projection(of.Legendre(UNIT, size)) for size in (3, 5))
    assert of.verify(P3 @ P5, P3).status == of.verify(P5 @ P3, P3).status == "proved"
    assert of.verify(P3 @ P5, P5).status == "refuted"
    cut = of.Projection(of.Legendre(UNIT, 2, breakpoints=[0.5]))
    assert of.verify(cut @ P3, P3).status == "refuted"


def test_the_neumann_series_assumes_its_convergence():
    k = sp.Symbol("k", integer=True)
    verdict = of.verify(of.Sum(A**k, (k, 0, sp.oo)), (1 - A) ** -1)
    assert verdict.status == "proved"
    assert any("converges" in assumption for assumption in verdict.assumptions)
    M = of.Multiplication(UNIT, t / 2)
    assert of.verify(of.Sum(M**k, (k, 1, sp.oo)), (1 - M) ** -1).status == "refuted"
    twice = of.Multiplication(UNIT, 2 + t)
    assert is_not_proved(of.Sum(twice**k, (k, 0, sp.oo)), (1 - twice) ** -1)
