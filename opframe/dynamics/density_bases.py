"""Bases for invariant densities, which jump or spike along the orbits of a map's turning points."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from opframe.bases.basis import Basis, subspace
from opframe.bases.matrices import weighted_product
from opframe.bases.polynomials import Legendre
from opframe.bases.usual import usual_basis
from opframe.core.arrays import Reals
from opframe.core.errors import InputError
from opframe.functions.function import Function
from opframe.functions.quadrature.axis_rules import gauss
from opframe.galerkin.refinement import Family
from opframe.maps.expanding import Branch, as_expanding, inverse_branches
from opframe.maps.map import Map, images_of, steps
from opframe.operators.algebra import Operator
from opframe.operators.composition import transfer

_MOST_JUMPS = 60
_MOST_SPIKES = 40
#: A slope below this counts as zero.
_FLAT = 1e-5


@functools.lru_cache(maxsize=16)
def as_branches(map: Map) -> tuple[Map, list[Branch]] | None:
    """The map with its inverse branches, if it is one step on a line with finitely many."""
    if map.domain.dimension > 1 or steps(map) != [map]:
        return None
    if inverse_branches(map) is None:
        try:
            map = as_expanding(map)
        except InputError:
            return None
    branches = inverse_branches(map)
    return (map, branches) if isinstance(branches, list) else None


def _slope(map: Map, t: float) -> float:
    return abs(float(map.jacobian(t)[0, 0]))


def _orbits(
    map: Map, starts: list[float], least: float, most: int
) -> Iterator[tuple[float, float]]:
    """Points of the orbits, each with the factor by which a jump has shrunk; the largest first."""
    line = map.domain.axes[0]
    known, todo = list[float](), [(1.0, t) for t in starts]
    while todo and len(known) < most:
        todo.sort()
        size, t = todo.pop()
        t = next((end for end in line.ends if abs(t - end) <= 1e-13 * line.length), t)
        if size > least and all(abs(t - other) > 1e-11 * line.length for other in known):
            known.append(t)
            yield t, size
            todo.append((size / max(_slope(map, t), 1e-3), float(map(t))))


def jumps(map: Map, tol: float, others: Sequence[float] = ()) -> list[float]:
    """The most important points at which the density may jump by more than `tol`.

    The orbits of the `others` count too: the transfer operator carries an observable's jumps there.
    """
    if (found := as_branches(map)) is None:
        return []
    ends = map.domain.axes[0].ends
    starts = [t for branch in found[1] for t in branch.ends if t not in ends]
    starts += [t for t in others if t not in ends]
    return [t for t, _ in _orbits(found[0], starts, tol / 10, _MOST_JUMPS) if t not in ends]


def piecewise_family(points: list[float]) -> Family:
    return functools.partial(Legendre, breakpoints=points) if points else usual_basis


def _corners(branches: list[Branch]) -> Iterator[tuple[float, float, float]]:
    """Each end of each branch: the point, its image, and a point just inside."""
    for inverse, ends in branches:
        a, b = images_of(inverse, (np.array(ends),))[0].tolist()
        yield a, ends[0], a + 1e-9 * (b - a)
        yield b, ends[1], b - 1e-9 * (b - a)


def has_flat_point(map: Map) -> bool:
    """Whether the slope vanishes at the end of a branch, so that the density is unbounded."""
    found = as_branches(map)
    return found is not None and any(_slope(found[0], t) < _FLAT for *_, t in _corners(found[1]))


def graded_basis(map: Map, branches: list[Branch], is_fine: bool) -> Basis:
    """Short polynomials on cells that shrink towards the ends of the branches and their orbits."""
    line, corners = map.domain.axes[0], list(_corners(branches))
    depth, ratio, cells = (1e-12, 0.55, 96) if is_fine else (1e-9, 0.4, 41)
    starts = [image for _, image, _ in corners]
    orbits = list(_orbits(map, starts, 1e-12, _MOST_SPIKES if is_fine else _MOST_SPIKES // 2))
    targets = [*((t, 1.0) for t, _, inside in corners if _slope(map, inside) < 1.001), *orbits]
    # Each target gets a share of some 600 cells; a weak spike needs no deep ones.
    count = min(int(np.log(depth) / np.log(ratio)), (300 if is_fine else 150) // len(targets))
    points = [np.linspace(*line.ends, cells + 1)]
    for t, size in targets:
        smallest = min(max(depth / size, 0.15**count), 1e-3)
        distances = line.length * np.geomspace(smallest, 0.1, max(count, 2))
        points.append(t + np.concatenate([-distances, [0], distances]))
    found = np.unique(np.clip(np.concatenate(points), *line.ends))
    gap = max(depth * line.length / 4, 256 * np.spacing(np.abs(line.ends).max()))
    found = found[(np.diff(found, prepend=found[0]) > gap) & (line.ends[1] - found > gap)]
    return Legendre(map.domain, 4 if is_fine else 3, breakpoints=found)


class TransferByImages(Operator):
    """A transfer operator, with the section (e_k, e_l ∘ T), which holds no singular weight."""

    _is_own = True

    def __init__(self, map: Map) -> None:
        super().__init__(map.domain)
        self._map = map

    def apply(self, f: Function, /) -> Function:
        return transfer(self._map)(f)

    def section(self, rows: Basis, columns: Basis, tol: float, /) -> "scipy.sparse.csr_array[Any]":
        line, found = self.domain.axes[0], as_branches(self._map)
        assert found is not None
        targets = np.append(rows.breakpoints(0), line.ends)
        preimages = (images_of(back, (np.clip(targets, *ends),))[0] for back, ends in found[1])
        edges: Reals = np.unique(
            np.concatenate([line.ends, np.ravel(columns.breakpoints(0)), *preimages])
        )
        (u, w), widths = gauss(10), np.diff(edges)[:, None]
        t, weights = (edges[:-1, None] + widths * u).ravel(), (widths * w).ravel() / line.length
        images = subspace(rows).values(images_of(found[0], (t,)))
        values = subspace(columns).values((t,))
        return scipy.sparse.csr_array(weighted_product(images, weights, values))
