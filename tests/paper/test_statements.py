import dataclasses

import sympy as sp

import opframe as of
from common import C, Dx, Dy
from opframe import paper
from opframe.cli import main


def test_command_finds_every_statement_as_expected(capsys):
    assert main(["verify"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == len(paper.statements()) + 2
    assert sum(" proved " in line for line in lines) == 19
    assert sum("(numerical)" in line for line in lines) == 1
    assert "instances" in next(line for line in lines if "full statement" in line)


def test_command_fails_on_a_surprise(monkeypatch, capsys):
    wrong = dataclasses.replace(paper.statements()[-2], expected="proved")
    monkeypatch.setattr(paper, "statements", lambda: [wrong])
    assert main(["verify"]) == 1
    assert "NOT AS EXPECTED" in capsys.readouterr().out


def test_lemma_2_8_ii_with_its_multi_indices_written_out():
    for m, n in [(3, 2), (2, 4)]:
        indices = sp.multinomial_coefficients(n + 1, m).items()
        terms = (2 ** (m - j[-1]) * c * C**n @ Dx ** (m - j[-1]) @ Dy ** j[-1] for j, c in indices)
        assert of.verify(Dy**m @ C**n, sum(terms))
