"""With one rule broken on purpose, the second opinion must withhold the result."""

import sympy as sp

import opframe as of
from opframe.core.evidence import Evidence
from opframe.core.intervals.suprema import Supremum
from opframe.norms.enclosure import Bound, enclose
from opframe.norms.known import weighted_compositions
from opframe.norms.rules import algebra_rules
from opframe.symbolic import calculus, normaliser, rewriting
from verdicts import by_provers_alone

# A domain of their own keeps the wrong results out of the caches that other tests use.
S = of.Domain(broken=of.Periodic(0, 2 * sp.pi))
(x,) = S.symbols
D, P, H = of.Derivative(S, x), of.Projection(of.Fourier(S, 2)), of.L2(S)
M, C = of.Multiplication(S, 2 + sp.sin(x)), of.Composition(of.Map(S, x + sp.sin(x) / 3))
n = sp.Symbol("n", integer=True, nonnegative=True)


def withheld(verdict, disagreements):
    assert verdict.status == "undecided"
    assert "opframe's fault" in verdict.reason
    assert disagreements
    disagreements.clear()


def test_product_rule(monkeypatch, disagreements):
    monkeypatch.setattr(calculus.Calculus, "derivative", lambda *_: sp.S.Zero)
    withheld(by_provers_alone(D @ M, M @ D), disagreements)


def test_projection(monkeypatch, disagreements):
    monkeypatch.setattr(rewriting.Rules, "cut", lambda _, __, form: form)
    withheld(by_provers_alone(P @ M, M @ P), disagreements)


def test_adjoint(monkeypatch, disagreements):
    monkeypatch.setattr(normaliser.Normaliser, "closed", lambda _, adjoint: adjoint.operator)
    withheld(by_provers_alone(C.adjoint, C), disagreements)


def test_smallest_value_of_a_symbol(monkeypatch, disagreements):
    monkeypatch.setattr(normaliser.Normaliser, "_power", lambda self, A, _, f: self.apply(A, f))
    withheld(by_provers_alone(P**n, P), disagreements)


def test_triangle_inequality(monkeypatch, disagreements):
    monkeypatch.setattr(algebra_rules, "sum_of", lambda _, *parts: parts[-1])
    withheld(by_provers_alone(of.Norm((3 * C + P).on(H)) <= 2), disagreements)


def test_supremum(monkeypatch, disagreements):
    wrong = Supremum(1.0, 1.0, Evidence.ENCLOSED)
    monkeypatch.setattr(weighted_compositions, "supremum", lambda *_: wrong)
    ends = of.Multiplication(S, 3 + sp.cos(x)).on(H).norm()
    assert not ends.certified
    assert 4 in ends
    assert "opframe's fault" in disagreements.pop()


def test_ends_that_contradict_each_other_are_both_given_up(disagreements):
    ends = enclose(Bound(2.0, "a", Evidence.ENCLOSED), Bound(1.0, "b", Evidence.EXACT))
    assert (ends.lower, ends.upper, ends.certified) == (0, float("inf"), False)
    assert "opframe's fault" in disagreements.pop()
