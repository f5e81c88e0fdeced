import dataclasses

import pytest
import sympy as sp

import opframe as of
from common import C, Dx, Dy
from opframe import paper
from opframe.cli import main
from opframe.paper import estimates


@pytest.mark.parametrize("statement", paper.statements(), ids=lambda s: f"{s.name}: {s.expected}")
def test_statement_is_as_expected(statement, monkeypatch):
    if "(4, 4)" in statement.scope:  # the command takes all orders, and half a minute
        monkeypatch.setattr(estimates, "orders", lambda: [(2, 1), (3, 3)])
    assert {verdict.status for verdict in statement.verify()} == {statement.expected}


def test_no_statement_is_lost():
    expected = [statement.expected for statement in paper.statements()]
    assert expected == ["proved"] * 28 + ["refuted"] * 16


def test_command_prints_scope_and_assumptions(monkeypatch, capsys):
    chosen = [s for s in paper.statements() if "full" in s.name or "H^(1,1)" in s.name]
    monkeypatch.setattr(paper, "statements", lambda: chosen)
    assert main(["verify"]) == 0
    _, instances, bounds, _ = capsys.readouterr().out.splitlines()
    assert "instances" in instances
    assert " proved " in bounds
    assert "if Sup(w(y)) < 1" in bounds


def test_command_fails_on_a_surprise(monkeypatch, capsys):
    wrong = dataclasses.replace(paper.statements()[-3], expected="proved")
    monkeypatch.setattr(paper, "statements", lambda: [wrong])
    assert main(["verify"]) == 1
    assert "NOT AS EXPECTED" in capsys.readouterr().out


def test_lemma_2_8_ii_with_its_multi_indices_written_out():
    for m, n in [(3, 2), (2, 4)]:
        indices = sp.multinomial_coefficients(n + 1, m).items()
        terms = (2 ** (m - j[-1]) * c * C**n @ Dx ** (m - j[-1]) @ Dy ** j[-1] for j, c in indices)
        assert of.verify(Dy**m @ C**n, sum(terms))
