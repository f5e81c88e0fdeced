"""Index sets as systems of inequalities on a generic mode k."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import sympy as sp
from sympy.core.relational import Relational

from opframe.bases.index_sets import Box, IndexSet, LinearImage
from opframe.core.values import unknowns_in
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.scalars import tidy

#: The most modes that a set is written out into, one by one.
MOST_POINTS = 200


class Inequality(NamedTuple):
    """form(k) is a whole number between `lower` and `upper`, both included."""

    form: sp.Expr
    lower: sp.Expr
    upper: sp.Expr


Region: TypeAlias = frozenset[Inequality]


@functools.cache
def generic_mode(dimension: int) -> tuple[sp.Symbol, ...]:
    return tuple(sp.Dummy(f"k{i + 1}", integer=True) for i in range(dimension))


@functools.lru_cache(maxsize=256)
def regions(index_set: IndexSet, dimension: int, pointwise: bool) -> list[Region]:
    """Disjoint regions that make up an index set: single modes if `pointwise`, where it can."""
    k, concrete = generic_mode(dimension), not unknowns_in(index_set)
    small = concrete and _size(index_set) <= MOST_POINTS
    if not (pointwise and small):
        if isinstance(index_set, Box):
            sides = zip(k, index_set.sizes, strict=True)
            return _nonempty([region((Inequality(s, 1 - K, K - 1) for s, K in sides), dimension)])
        if isinstance(index_set, LinearImage) and index_set.matrix.det().is_zero is False:
            back = index_set.matrix.inv() * sp.Matrix(k)
            return _nonempty(
                pulled_back(r, back) for r in regions(index_set.base, dimension, False)
            )
    if not small:
        raise Unsupported(f"No rule describes the index set {index_set!r}.")
    return [single(map(sp.Integer, point)) for point in index_set.modes().indices.T.tolist()]


def _size(index_set: IndexSet) -> int:
    return _size(index_set.base) if isinstance(index_set, LinearImage) else index_set.modes().size


def _nonempty(found: Iterable[Region | None]) -> list[Region]:
    return [item for item in found if item is not None]


def single(point: Iterable[sp.Expr]) -> Region:
    values = list(point)
    return frozenset(
        Inequality(s, j, j) for s, j in zip(generic_mode(len(values)), values, strict=True)
    )


def pulled_back(old: Region, image: Iterable[sp.Expr]) -> Region | None:
    """The k whose `image`, a vector of formulas in the generic mode, lies in a region."""
    values = list(image)
    rule = dict(zip(generic_mode(len(values)), values, strict=True))
    return region((b._replace(form=b.form.xreplace(rule)) for b in old), len(values))


def region(bounds: Iterable[Inequality], dimension: int) -> Region | None:
    """The modes within all bounds, in a standard form; None if there are seen to be none."""
    k = generic_mode(dimension)
    kept: list[Inequality] = []
    for form, lower, upper in bounds:
        constant, varying = tidy(form).as_independent(*k, as_Add=True)
        if constant.is_integer:
            form, lower, upper = varying, lower - constant, upper - constant
        if tidy(form).could_extract_minus_sign():
            form, lower, upper = -form, -upper, -lower
        new = Inequality(tidy(form), tidy(lower), tidy(upper))
        for old in [b for b in kept if b.form == new.form]:
            greatest, least = _ordered(old.lower, new.lower), _ordered(old.upper, new.upper)
            if greatest and least:
                kept.remove(old)
                new = Inequality(new.form, greatest[1], least[0])
        kept.append(new)
    return _settled(kept, k)


def _ordered(a: sp.Expr, b: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    return (a, b) if (b - a).is_nonnegative else (b, a) if (a - b).is_nonnegative else None


def _settled(bounds: list[Inequality], k: tuple[sp.Symbol, ...]) -> Region | None:
    """If the bounds pin down one mode, the others are tested on it."""
    if any((b.upper - b.lower).is_negative for b in bounds):
        return None
    pins = [b.form - b.lower for b in bounds if b.lower == b.upper]
    if len(pins) < len(k) or not all(pin.free_symbols <= set(k) for pin in pins):
        return frozenset(bounds)
    solutions = sp.linsolve(pins, k)
    if not solutions:
        return None
    (point,) = solutions
    if point.free_symbols:
        return frozenset(bounds)
    if not all(j.is_integer for j in point):
        return None
    undecided = []
    for bound in bounds:
        value = bound.form.xreplace(dict(zip(k, point, strict=True)))
        tests = (
            value.is_integer,
            (value - bound.lower).is_nonnegative,
            (bound.upper - value).is_nonnegative,
        )
        if False in tests:
            return None
        if None in tests:
            undecided.append(bound)
    return single(point) | frozenset(undecided)


def only_mode(bounds: Region, dimension: int) -> tuple[sp.Expr, ...] | None:
    """The one mode that a region can hold, if it is that small."""
    pinned = {b.form: b.lower for b in bounds if b.lower == b.upper}
    k = generic_mode(dimension)
    return tuple(pinned[s] for s in k) if all(s in pinned for s in k) else None


def indicator(bounds: Region) -> sp.Expr | None:
    """1 on a box with numbers as its bounds, and else 0."""
    if not all(b.form.is_Symbol and b.lower.is_Integer and b.upper.is_Integer for b in bounds):
        return None
    return sp.Mul(
        *(sp.Piecewise((1, (b.lower <= b.form) & (b.form <= b.upper)), (0, True)) for b in bounds)
    )


def mode_cases(e: sp.Expr, indices: Sequence[sp.Symbol]) -> Iterator[sp.Expr]:
    """A formula for all whole values of the indices, taken apart where it switches."""
    switches = e.atoms(Relational, sp.sign, sp.Abs, sp.Heaviside, sp.Min, sp.Max, sp.KroneckerDelta)
    for n, k in enumerate(indices):
        if own := [switch for switch in switches if switch.has(k)]:
            reach = int(max((abs(c) for s in own for c in s.atoms(sp.Rational)), default=0))
            reach = min(reach, MOST_POINTS)
            beyond = reach + 1 + sp.Dummy(integer=True, nonnegative=True)
            for value in (beyond, -beyond, *map(sp.Integer, range(-reach, reach + 1))):
                yield from mode_cases(e.subs(k, value), indices[n + 1 :])
            return
    yield e
