"""Odd names stay text, and oversized requests and bad paths get opframe's own errors."""

import os
from itertools import pairwise

import pytest
import sympy as sp

import opframe as of
from common import C, omega, t, unit, x, y
from opframe import billiards
from opframe.symbolic import map_formulas


def shown(name):
    axis = of.Derivative(of.Domain(**{name: of.Interval(0, 1)}), name)
    weight = of.Multiplication(omega, sp.Function(name)(x, y))
    return [A._repr_latex_() for A in (sp.Symbol(name) * C, weight, axis)]


@pytest.mark.parametrize(
    "name", [r"\input{notes.tex}", r"\end{document}", "}x{", "^^5cinput", "a$b"]
)
def test_names_stay_text_in_latex(name):
    assert not any(name in latex for latex in shown(name))


@pytest.mark.parametrize("name", [r"\alpha", r"\hat{\mu}"])
def test_signs_keep_working(name):
    assert all(name in latex for latex in shown(name))


@pytest.mark.parametrize("name", [r"\input{x}", "$", "}x{"])
def test_names_stay_text_in_plots(name, tmp_path):
    domain = of.Domain(**{name: of.Interval(0, 1), "b": of.Interval(0, 1)})
    drawn = of.plot.density(of.Function(domain, domain.symbols[1]))
    getattr(drawn, "figure", drawn).savefig(tmp_path / "picture.png")
    assert (tmp_path / "picture.png").stat().st_size


def test_oversized_requests_are_refused():
    with pytest.raises(of.OpframeError, match=r"memory|GB|TB"):
        of.Galerkin(of.Ulam(unit, 10**12)).solve(2 - of.Multiplication(unit, t), t)
    with pytest.raises(of.OpframeError, match=r"memory|GB|TB"):
        of.plot.density(of.Function(omega, sp.cos(x)), pixels=10**6)


def test_bad_paths_are_refused(tmp_path):
    room = billiards.Polygon([(0, 0), (1, 0), (0, 1)])
    energy = billiards.energy_density(room, (0.2, 0.2), 0.3)
    os.symlink(tmp_path / "loop.csv", tmp_path / "loop.csv")
    for name in ("x" * 300 + ".csv", "loop.csv"):
        with pytest.raises(of.OpframeError):
            energy.to_csv(tmp_path / name)


def test_the_maps_of_a_long_sum_are_not_compared_in_pairs(monkeypatch):
    calls, is_zero = [], map_formulas.is_zero
    monkeypatch.setattr(map_formulas, "is_zero", lambda e: calls.append(e) or is_zero(e))
    A, Dx = sum(C**j / j for j in range(1, 61)), of.Derivative(omega, x)
    assert of.verify(Dx @ A, A @ Dx, timeout=600)
    assert len(calls) < 300


def test_long_chains_of_hypotheses():
    A = [of.OperatorSymbol(f"A{j}", unit) for j in range(300)]
    assert of.verify(A[0], A[-1], given=list(pairwise(A)), timeout=600)
    a = sp.symbols("a:100", real=True)
    chain = [p < q for p, q in pairwise(a)]
    assert of.verify(a[0] < a[-1], given=chain, timeout=600)
    with pytest.raises(of.InputError, match="contradict"):
        of.verify(a[0] < a[1], given=[*chain, a[-1] <= a[0]], timeout=600)
