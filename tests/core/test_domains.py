import pickle

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import C, Dy, I, M, P, circle, omega, unit, x, y
from opframe import billiards, paper


def test_floats_and_exact_ends_give_one_domain():
    assert omega == of.Domain(x=of.Periodic(0, 2 * sp.pi), y=of.Periodic(-sp.pi / 2, sp.pi / 2))
    assert omega == of.Domain(x=of.Periodic(0.0, 2 * np.pi), y=of.Periodic(-np.pi / 2, np.pi / 2))
    assert of.Periodic(0, 6.2831853) != of.Periodic(0, 2 * sp.pi)
    assert of.Periodic(0, 1) != of.Interval(0, 1)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: of.Interval(1, 1), "empty"),
        (lambda: of.Interval(0, np.inf), "finite"),
        (lambda: of.Interval(0, 1j), "real"),
        (lambda: of.Periodic(0, sp.Symbol("a")), "free symbol a"),
        (lambda: of.Domain(), "at least one axis"),
        (lambda: of.Domain(x=(0, 1)), "Periodic or an Interval"),
        (lambda: of.Function(unit, 1)(1.5), "outside"),
        (lambda: of.Function(omega, 1)(1.5), "2 coordinates"),
        (lambda: of.Function(omega, 1)(np.nan, 0), "NaN"),
        (lambda: of.Function(omega, 1)([1, 2], [1, 2, 3]), "broadcast"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(of.InputError, match=cause):
        make()


@pytest.mark.parametrize(
    "use",
    [
        lambda s: of.Periodic(0, s),
        lambda s: of.Function(omega, s),
        lambda s: of.Function(omega, 1, support=((0, s), None)),
        lambda s: of.Function(omega, 1) + s,
        lambda s: of.Map(omega, (s, y)),
        lambda s: of.Map(omega, s),
        lambda s: of.Fourier(omega, s),
        lambda s: of.Fourier(omega, indices=[(s, 0)]),
        lambda s: of.Fourier(omega, 2).transformed([[1, 0], [s, 1]]),
        lambda s: of.Sobolev(omega, (s, 1)),
        lambda s: billiards.PolarTable(s),
        lambda s: billiards.Limacon(s),
        lambda s: circle.flight_damping(s),
        lambda s: M(sp.Symbol("mu")).subs("mu", s),
        lambda s: M(s),
        lambda s: C * s,
        lambda s: s * C,
        lambda s: C**s,
        lambda s: C(s),
    ],
)
def test_strings_are_refused_and_never_run(use, tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(of.OpframeError, match="string") as caught:
        use(f"open({str(marker)!r}, 'w')")
    assert isinstance(caught.value, TypeError)
    assert not marker.exists()


@pytest.mark.parametrize(
    "make",
    [
        lambda: of.Domain(a=of.Interval(0, 1.5), b=of.Periodic(-1, 1)),
        lambda: of.Sobolev(omega, (2, 0.5)),
        lambda: of.L2(omega, density=billiards.Limacon(0.1).invariant_density),
        lambda: of.Fourier(omega, sp.Symbol("K")).transformed([[1, 0], [2, 1]]),
        lambda: of.Fourier(omega, indices=[(0, 0), (1, 2)]),
        lambda: of.Fourier(omega, 3).project(sp.cos(x)),
        lambda: of.Galerkin(of.Fourier(omega, 3)),
        lambda: billiards.Ellipse(2, 1),
        lambda: billiards.PolarTable(1 + sp.cos(2 * x) / 20).collision_map ** 2,
        lambda: billiards.Limacon(0.1).flight_damping(0.2),
        lambda: of.Composition(billiards.Limacon(0.1).collision_map.inverse),
        lambda: C(paper.source("W1")) + 1,
        lambda: (I - 0.5j * M(sp.cos(y)) @ C) ** -1 @ Dy @ P(4),
    ],
)
def test_values_compare_hash_pickle_and_print(make):
    a, b = make(), make()
    assert a == b
    assert hash(a) == hash(b)
    assert a != of.Identity(unit)
    copy = pickle.loads(pickle.dumps(a))
    assert copy == a
    assert hash(copy) == hash(a)
    assert " at 0x" not in repr(a)
    assert sp.latex(a) in a._repr_latex_()
    assert a._repr_latex_().count("{") == a._repr_latex_().count("}")
