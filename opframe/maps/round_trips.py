"""The check that one map is the inverse of another."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from opframe.core.arrays import Points, largest, tensor
from opframe.core.callables import NotFinite
from opframe.core.domains import Periodic, gap_along
from opframe.core.errors import InputError
from opframe.core.formulas import rational
from opframe.core.intervals.features import narrow_features
from opframe.core.values import unknowns_in
from opframe.maps import closed_forms

if TYPE_CHECKING:
    from opframe.maps.map import Map


def undo_each_other(a: "Map", b: "Map") -> bool:
    """Whether both round trips return: on sample points, or else by the formulas."""
    returns = _formulas_return if unknowns_in(a) or unknowns_in(b) else _samples_return
    return returns(a, b) and returns(b, a)


def _samples_return(first: "Map", second: "Map") -> bool:
    if not _points_return(first, second, first.domain.sample(32), 1e-8):
        return False
    return all(_points_return(first, second, start, 1e-6) for start in _narrow_places(first))


def _points_return(first: "Map", second: "Map", start: Points, tol: float) -> bool:
    try:
        end = second._apply(first._apply(start))
    except InputError:
        return False
    trips = zip(first.domain.axes, start, end, strict=True)
    return all(largest(gap_along(axis, a, b)) <= tol * axis.length for axis, a, b in trips)


def _narrow_places(map: "Map") -> Iterator[Points]:
    """Points in the features of a map's formulas that scattered points would miss."""
    domain = map.domain
    ends = tuple(axis.ends for axis in domain.axes)
    for formula in map.formulas or ():
        if (features := narrow_features(formula, domain.symbols, ends)) is not None:
            pairs = zip(features.breakpoints, domain.sample(2), strict=True)
            yield tensor([np.append(own[:: 1 + own.size // 64], more) for own, more in pairs])


def _formulas_return(first: "Map", second: "Map") -> bool:
    if first.formulas is None or second.formulas is None:
        return True
    domain = first.domain
    trip = closed_forms.compose(second.formulas, first.formulas, domain, second.domain, domain)
    moves = zip(trip, domain.symbols, domain.axes, strict=True)
    return all(closed_forms.is_whole_periods(u - symbol, axis) for u, symbol, axis in moves)


def keeps_corners(map: "Map") -> bool:
    """A formula that undoes a map on nearly all of an interval may still leave it at an end."""
    if map.codomain.is_torus or map.formulas is None:
        return True
    if unknowns_in(map):
        return _keeps_faces(map)
    try:
        map._apply(
            tensor([a.ends[0] + a.length * np.array([1e-14, 1 - 1e-14]) for a in map.domain.axes])
        )
    except InputError as error:
        return isinstance(error, NotFinite)
    return True


def _keeps_faces(map: "Map") -> bool:
    """Whether each image on an interval runs from end to end, for all values of the symbols.

    A continuous map that is one to one and onto has such images, if the domain has one interval.
    """
    lines = list(zip(map.domain.symbols, map.domain.axes, strict=True))
    for u, target in zip(map.formulas or (), map.codomain.axes, strict=False):
        if isinstance(target, Periodic):
            continue
        u, ends = rational(u), {target.lower, target.upper}
        if (
            isinstance(u - target.lower, sp.Mod)
            and (u - target.lower).args[1] == target.upper - target.lower
        ):
            continue
        faces = ({sp.cancel(u.subs(z, end)) for end in (a.lower, a.upper)} for z, a in lines)
        if not any(face == {sp.cancel(rational(end)) for end in ends} for face in faces):
            return False
    return True
