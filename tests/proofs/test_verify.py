import pickle
import subprocess
import sys
import threading

import pytest
import sympy as sp

import opframe as of
from claims import FALSE, TRUE, K, L, R, W, a, g, i, limacon, m, mu, n, twist, w, z
from common import XS, YS, C, Dx, Dy, I, M, P, close, unit, x, y
from verdicts import finished, is_not_proved


def evaluate(side, witness):
    """What a user does with a witness."""
    domain = witness.function.domain
    if isinstance(side, of.Map):
        side = of.Composition(side)
    elif not isinstance(side, of.Operator):
        side = of.Multiplication(
            domain, side.subs(witness.parameters).doit() if isinstance(side, sp.Sum) else side
        )
    return side.subs(witness.parameters)(witness.function)(*witness.point)


@pytest.mark.parametrize("name", TRUE)
def test_true_claim_is_proved(name):
    verdict = of.verify(*TRUE[name](), timeout=120)
    assert verdict.status == "proved"
    assert verdict
    assert verdict.steps


@pytest.mark.parametrize("name", FALSE)
def test_false_claim_is_refuted_by_a_witness_that_can_be_checked(name):
    lhs, rhs = FALSE[name]()
    verdict = of.verify(lhs, rhs, timeout=120)
    assert verdict.status == "refuted"
    assert not verdict
    witness = verdict.witness
    assert abs((witness.left - witness.right).evalf(60)) > max(1e-40, 100 * witness.error)
    for side, value in ((lhs, witness.left), (rhs, witness.right)):
        close(evaluate(side, witness), complex(value), 1e-9 * max(1, abs(complex(value))))


def test_claim_that_fails_late_is_refuted_where_it_fails():
    assert of.verify(*FALSE["fails at six"]()).witness.parameters == {n: 6}


def test_witness_is_labelled_numerical_only_if_it_is():
    exact, numerical = (of.verify(Dy @ A, A @ Dy) for A in (C, limacon))
    assert (exact.witness.numerical, numerical.witness.numerical) == (False, True)
    assert "numerical" in repr(numerical)
    assert "numerical" not in repr(exact)


def test_assumptions_are_those_that_the_proof_uses():
    assert of.verify(W @ C, C @ W).assumptions == ()
    assert f"{I - L!r} is invertible" in of.verify(L @ R, R - I).assumptions
    assert of.verify(W**-1 @ W, I).assumptions == ("w(y) is not zero",)
    assert of.verify((mu * C) ** -1 @ C * mu, I).assumptions == ("mu is not zero",)
    assert of.verify(M(2 + sp.cos(x)) ** -1 @ M(2 + sp.cos(x)), I).assumptions == ()
    assert "w is smooth" in of.verify(of.commutator(Dy, W), M(w(y).diff(y))).assumptions
    assert "period" in " ".join(of.verify(C @ M(w(x)), M(w(x + 2 * y + sp.pi)) @ C).assumptions)
    assert "float" in " ".join(of.verify(0.5 * C + C / 2, C).assumptions)


@pytest.mark.parametrize(
    ("sides", "reason"),
    [
        (lambda: ((0.1 + 0.2) * C, 0.3 * C), "rounding of floats"),
        (lambda: (C + 1e-20 * I, C), "rounding of floats"),
        (lambda: (C**a @ C, C @ C**a), "integer=True"),
        (lambda: (Dx**z @ Dx**-z, I), "singular"),
        (lambda: ((C - C) ** -1 @ (C - C), I), "no inverse"),
        (lambda: (M(lambda a, b: a), M(x)), "No counterexample"),
    ],
)
def test_undecided_gives_its_reason(sides, reason):
    verdict = of.verify(*sides())
    assert verdict.status == "undecided"
    assert not verdict
    assert reason in verdict.reason


def test_values_that_make_an_inverse_singular_are_no_witness():
    A, left = I - C, of.Sum(C**i, (i, 0, 1))
    assert finished(M(lambda a, b: a) @ A**-1 @ left @ A, M(x) @ left).witness is None


def test_hard_claim_ends_undecided_in_any_thread():
    A, found = (Dy + L + twist @ P(K)) ** 15, []
    worker = threading.Thread(target=lambda: found.append(of.verify(A @ Dx, Dx @ A, timeout=1)))
    worker.start()
    worker.join()
    assert found[0].status == "undecided"
    assert "timeout=1" in found[0].reason


def test_profiler_can_run_after_a_claim():
    script = (
        "import cProfile, opframe as of; of.verify(1, 1); of.verify(1, 2, timeout=1e-3);"
        "cProfile.run('of.verify(1, 1)')"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=100)
    assert b"function calls" in done.stdout


def test_induction_can_be_asked_for():
    sides = Dy @ C**n, C**n @ (2 * n * Dx + Dy)
    assert "Induction" not in repr(of.verify(*sides))
    assert of.verify(*sides, induction=n).steps[0].startswith("Induction on n")
    assert is_not_proved(Dy @ C**n, C**n @ (2 * Dx + Dy), induction=n)


def test_induction_needs_its_start_and_covers_negative_numbers():
    assert is_not_proved(L**n @ Dx, 0)  # the step alone is valid
    assert "-z in place of z" in repr(of.verify(L @ L**z, L**z @ L @ I, induction=z))
    even = sp.Symbol("e", even=True, nonnegative=True)
    assert is_not_proved(of.Sum(i * C, (i, 1, even)), even * C)


def test_verdict_prints_and_pickles():
    for verdict, sign in (
        (of.verify(Dx @ C, C @ Dx), " = "),
        (of.verify(P(K) @ C, C @ P(K)), r"\neq"),
    ):
        assert repr(verdict).startswith(verdict.status)
        assert sign in verdict._repr_latex_()
        assert repr(verdict).splitlines()[-1] in verdict._repr_markdown_()
        assert pickle.loads(pickle.dumps(verdict)) == verdict


def test_normal_form_answers_without_being_told():
    found = of.normal_form(Dy**2 @ C**n)
    Cn = of.Composition(C.map**n)
    expected = [4 * n**2 * Cn @ Dx**2, 4 * n * Cn @ Dx @ Dy, Cn @ Dy**2]
    assert len(found.terms) == 3
    assert all(any(of.verify(term, e) for term in found.terms) for e in expected)
    assert of.normal_form(of.commutator(Dx, C)) == 0 * I


@pytest.mark.parametrize(
    "A",
    [
        Dy**2 @ twist**n @ W,
        Dy @ (P(K) @ W @ C) ** 2,
        C @ M(x) @ Dx + of.Sum(Dy @ C**i, (i, 0, n)),
        Dx @ limacon @ Dy @ W @ M(lambda a, b: 2 + 0 * a),
        Dy**m @ W + Dy @ (W @ C + I) ** n,
    ],
)
def test_normal_form_is_the_same_operator(A):
    values = {n: 2, m: 2, K: 3, w(y): sp.cos(2 * y), g(y): sp.sin(2 * y)}
    f = sp.exp(sp.I * (x - 2 * y))
    close(of.normal_form(A).subs(values)(f)(XS, YS), A.subs(values)(f)(XS, YS), 1e-9)


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: of.verify(C, of.Identity(unit)), "domains differ"),
        (lambda: of.verify(C, "C"), "string"),
        (lambda: of.verify("x", 1), "string"),
        (lambda: of.verify(C, C.map), "two of a kind"),
        (lambda: of.verify(C**a, C, induction=a), "integer=True"),
        (lambda: of.verify(C, C, timeout=0), "timeout"),
        (
            lambda: of.verify(of.Map(unit, 2 * unit.symbols[0]), of.Map(unit, 1)),
            "leaves its domain",
        ),
        (lambda: of.normal_form(Dx**z), "singular"),
    ],
)
def test_bad_input_names_its_cause(use, cause):
    with pytest.raises(of.InputError, match=cause):
        use()
