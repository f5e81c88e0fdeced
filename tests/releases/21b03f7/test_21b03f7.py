"""Programs and files from the release 21b03f7. Nothing in this folder is edited to suit a change.

`names.txt` lists that release's public names. In a signature, `=` marks a default and `_` an
argument without a name. The programs use what was new in it, and its `opframe solve --output`
wrote the `.npz` file.
"""

import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from pytest import approx  # noqa: PT013

import opframe as of
from opframe import billiards, testing

HERE = Path(__file__).parent
unit, ring = of.Domain(t=of.Interval(0, 1)), of.Domain(u=of.Periodic(0, 2 * sp.pi))
(t,), (u,), (k,) = unit.symbols, ring.symbols, ring.wavenumbers
circle = billiards.Circle()
omega = circle.phase_space
x, y = omega.symbols
C = of.Composition(circle.collision_map.inverse)
n, K = sp.symbols("n K", integer=True, positive=True)


def test_every_name_stays_and_takes_its_arguments():
    for line in (HERE / "names.txt").read_text(encoding="utf-8").splitlines():
        path, bracket, arguments = line.rstrip(")").partition("(")
        *outer, name = path.split(".")
        owner = of
        for part in outer:
            owner = getattr(owner, part)
        declared = (vars(kind).get("__annotations__", ()) for kind in getattr(owner, "__mro__", ()))
        assert hasattr(owner, name) or any(name in names for names in declared), line
        if bracket:
            _binds(getattr(owner, name), list(filter(None, arguments.split(", "))), line)


def _binds(value, old, line):
    """The old arguments, by position where that was allowed and by name where they had one."""
    constructs = inspect.isclass(value) and not issubclass(value, tuple)
    signature = inspect.signature(value.__init__ if constructs else value)
    own = [None] * (next(iter(signature.parameters), "") == "self")
    in_order = [a for a in old[: [*old, "*"].index("*")] if a[0] != "*"]
    named = {a.rstrip("="): None for a in old if a[0] not in "*_"}
    required = [None for a in in_order if a[-1] != "="]
    if not any(a[0] == "*" and a != "*" for a in old):
        signature.bind(*own, *required)
        signature.bind(*own, *[None for a in in_order if a[0] == "_"], **named)
    for before, now in zip(in_order, list(signature.parameters.values())[len(own) :], strict=False):
        assert before.rstrip("=") in {"_", now.name}, line
        assert now.kind != now.KEYWORD_ONLY, line


class Centre(of.Operator):
    def apply(self, f):
        return f - f.mean()

    def apply_adjoint(self, g):
        return self(g)

    def norm_bound(self, H, G):
        return 1 if H == G == of.L2(self.domain) else None

    def relations(self):
        yield self @ self, self


class FirstOrder(of.Space):
    def gram_operator(self):
        D = of.Derivative(self.domain, "t")
        return 1 + D.adjoint @ D


def test_operators_and_spaces_of_ones_own():
    A = Centre(unit)
    testing.check_operator(A)
    testing.check_space(FirstOrder(unit))
    assert of.solve(1 + A, t).function(1.0) == approx(0.75)
    assert A.on(of.L2(unit)).norm().upper == approx(1)
    assert of.verify(A**3, A).assumptions
    assert of.verify(A, 1).status == "refuted"
    assert of.verify(of.Norm(A.on(of.L2(unit))) <= 1)
    assert FirstOrder(unit).norm(t) ** 2 == approx(4 / 3)
    assert FirstOrder(unit) <= of.L2(unit)


def test_kernels_multipliers_and_rank_one():
    r, s = sp.symbols("r s")
    V = of.IntegralOperator(unit, sp.Lambda((r, s), sp.Heaviside(r - s)))
    assert of.solve(1 - V, 1).function(1.0) == approx(np.e)
    assert 2 / np.pi in V.on(of.L2(unit)).norm()
    assert of.verify(of.Norm(V.on(of.L2(unit))) <= sp.Rational(3, 4))
    smooth = of.FourierMultiplier(ring, 1 / (1 + k**2))
    assert of.verify(smooth, (1 - of.Derivative(ring, u) ** 2) ** -1)
    assert smooth.on(of.L2(ring), of.Sobolev(ring, 1)).norm().certified
    R = of.RankOne(of.Function(unit, t), of.Function(unit, sp.exp(t)))
    assert of.verify((1 + R) ** -1, 1 - R / 2)
    assert of.verify(of.Norm(R.on(of.L2(unit))) <= 2)


def test_two_domains_and_transfer_operators():
    line = of.Map(unit, (t, 0), codomain=omega)
    assert of.Composition(line)(sp.cos(x))(0.5) == approx(np.cos(0.5))
    tent = of.ExpandingMap(unit, [2 * t, 2 - 2 * t], breakpoints=[0.5])
    assert of.verify(of.transfer(tent) @ of.Composition(tent), 1)
    assert of.verify(of.Composition(tent).adjoint, of.transfer(tent))
    doubling = of.ExpandingMap(unit, [2 * t, 2 * t - 1], breakpoints=[0.5])
    assert of.correlations(doubling, t, [0, 1]) == approx([1 / 12, 1 / 24])
    assert of.Function(ring, sp.cos(u) ** 2).integral() == approx(np.pi)


def test_lemmas():
    A, B = of.OperatorSymbol("A", unit), of.OperatorSymbol("B", unit)
    verdict = of.verify(B @ B @ A @ A, A @ A @ B @ B, given=[(A @ B @ A, B)])
    assert all(len(term) == 4 for term in verdict.certificates[0].terms)
    w = of.verify(A @ B, B @ A, given=[(A @ A, A), (B @ B, B)]).witness
    assert abs((A @ B - B @ A).subs(w.parameters)(w.function)(*w.point)) > 1e-3
    j = sp.Symbol("j", integer=True)
    assert of.verify(of.Sum(A**j, (j, 0, sp.oo)), (1 - A) ** -1).assumptions
    D = of.Derivative(unit, t)
    assert of.verify(D.adjoint, -D).witness.test is not None


def test_inequalities_and_bounds():
    w, H = sp.Function("w")(y), of.Sobolev(omega, (1, 1))
    L, P = of.Multiplication(omega, w) @ C, of.Projection(of.Fourier(omega, K))
    b = of.bound(of.Norm(((P @ L @ P) ** n).on(H)), timeout=120)
    values = {n: 3, K: 8, w: sp.Rational(1, 2) + sp.cos(2 * y) / 10}
    assert float(b.subs(values)) == approx(1.5298, abs=1e-4)
    assert b.formula.has(of.Sup(w))
    assert b.steps
    assert b.assumptions
    assert of.verify(of.Norm((C**n).on(H)) <= 1 + 2 * n)
    assert of.verify(of.SpectralRadius(L.on(H)) <= of.Sup(w))
    assert of.verify(of.Norm((C**n).on(H)) <= 2 * n).witness.parameters == {n: 1}
    s1, s2 = sp.symbols("s1 s2", positive=True)
    tail = of.Norm((1 - P).on(of.Sobolev(omega, (s1, s2)), of.L2(omega)))
    assert of.verify(tail <= sp.sqrt(3) * K**-s2, given=[s1 >= s2])


def test_structures_and_files(tmp_path):
    left = billiards.Polygon([(0, 0), (2, 0), (2, 1), (0, 1)])
    right = billiards.Polygon([(2, 0), (3.5, 0), (3.5, 1), (2, 1)])
    plates = billiards.Structure([left, right], speeds=[1, 0.5], names=["steel", "brass"])
    e = billiards.energy_density(plates, source=(0.6, 0.4), attenuation=[0.1, 0.2])
    assert e.energies == approx([6.02, 3.98], abs=0.01)
    assert e.flows[0, 1] == approx(0.398, abs=0.002)
    e.to_csv(tmp_path / "cells.csv")
    assert "steel" in (tmp_path / "cells.csv").read_text(encoding="utf-8")
    (tmp_path / "room.csv").write_text("Hall 2\n\nX (m);Y (m)\n0;0\n4,5;0\n4,5;3\n0;3\n")
    assert billiards.read(tmp_path / "room.csv").area == approx(13.5)
    command = ["energy", tmp_path / "room.csv", "--source", "1", "1", "--reflectance", "0.5"]
    _run(*command, "--output", tmp_path / "levels.csv")
    with pytest.raises(of.InputError):
        billiards.read(tmp_path / "levels.txt2")
    assert (tmp_path / "levels.csv").stat().st_size


def _run(*arguments):
    subprocess.run([sys.executable, "-m", "opframe", *arguments], check=True, capture_output=True)


def test_the_stored_file_opens_and_the_command_writes_it_again(tmp_path):
    options = "--table limacon --delta 0.08 --m 3 --damping 0.4 --source W1 -K 3"
    _run("solve", *options.split(), "--output", tmp_path / "new.npz")
    with np.load(HERE / "limacon.npz") as old, np.load(tmp_path / "new.npz") as new:
        assert old["format_version"] == 1
        assert set(old) <= set(new)
        size = of.L2(omega).norm(of.Fourier(omega, int(old["K"])).series(old["coefficients"]))
        assert size > 0
        assert new["coefficients"] == approx(old["coefficients"], abs=1e-7 * size)
