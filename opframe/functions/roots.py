"""The roots of a function of one variable.

They are the eigenvalues of each piece's colleague matrix. Rounding splits a multiple root into a
small cluster, whose centre is as accurate as a simple root.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from opframe.core.arrays import Reals, largest
from opframe.core.domains import Periodic
from opframe.core.errors import InputError
from opframe.functions.expressions.nodes import Node
from opframe.functions.smooth_pieces import SmoothPiece, smooth_pieces


class _Root(NamedTuple):
    """A point, and the distance from it within which the function is mere noise."""

    point: float
    radius: float


def roots_of(function: Node, isolated_only: bool = False) -> Reals:
    """All roots in order. An interval of them is an error, unless only isolated ones are wanted."""
    (axis,), pieces = function.domain.axes, smooth_pieces(function)
    scale = float(np.median([largest(piece.series) for piece in pieces if piece.is_resolved]))
    found: list[_Root] = []
    for n, piece in enumerate(pieces):
        if not piece.is_resolved:  # a kink or a cusp may touch zero
            if abs(piece.series[0]) <= 2 * piece.noise <= 1e-5 * max(scale, _largest_size(pieces)):
                found.append(_Root((piece.lower + piece.upper) / 2, piece.upper - piece.lower))
        elif piece.series.any():
            found += _roots_in(piece)
        elif not isolated_only and not _has_underflowed(pieces, n):
            raise InputError(
                f"{function!r} is zero on a whole interval, from about {piece.lower:.6g} on, "
                "so its roots cannot be listed."
            )
    roots = _merged(sorted(found), axis.ends)
    if isinstance(axis, Periodic) and len(roots) > 1 and (roots[0], roots[-1]) == axis.ends:
        roots.pop()
    return np.array(roots)


def _largest_size(pieces: list[SmoothPiece]) -> float:
    """Among the long pieces, which are not those beside a pole."""
    length = pieces[-1].upper - pieces[0].lower
    sizes = (largest(p.series) for p in pieces if p.upper - p.lower > 1e-4 * length)
    return max(sizes, default=0.0)


def _has_underflowed(pieces: list[SmoothPiece], n: int) -> bool:
    """Whether a run of zeros borders on values that are too small for floats."""
    for side in (pieces[n:], pieces[n::-1]):
        nearest = next((piece for piece in side if piece.series.any()), None)
        if nearest is not None and largest(nearest.series) < 1e-250:
            return True
    return False


def _roots_in(piece: SmoothPiece) -> Iterator[_Root]:
    size = largest(piece.series)
    c, noise = piece.series / size, piece.noise / size
    if c.size < 2 or size < 1e-250 or abs(c[0]) > np.abs(c[1:]).sum() + noise:
        return
    z = np.sort_complex(chebyshev.chebroots(c))
    z = z[(np.abs(z.real) < 1.1) & (np.abs(z.imag) < 0.2)]

    def is_noise(x: complex) -> bool:
        return bool(abs(chebyshev.chebval(x, c)) <= 4 * noise)

    near = [w for w in z if (not w.imag and np.isrealobj(c)) or is_noise(w.real + 0.5j * w.imag)]
    clusters: list[list[complex]] = []
    for w in near:
        if clusters and is_noise((clusters[-1][-1].real + w.real) / 2):
            clusters[-1].append(w)
        else:
            clusters.append([w])
    for cluster in clusters:
        centre = float(np.mean(cluster).real)
        radius = largest(np.array(cluster) - centre)
        if len(cluster) == 1:
            slope = chebyshev.chebval(centre, chebyshev.chebder(c))
            centre -= float((chebyshev.chebval(centre, c) / slope).real)
            radius = 8 * noise / abs(slope)
        inside = min(max(centre, -1.0), 1.0)
        if (inside == centre and np.isrealobj(c) and len(cluster) == 1) or is_noise(inside):
            yield _Root(float(piece.at(np.array(inside))), radius * (piece.upper - piece.lower) / 2)


def _merged(roots: list[_Root], ends: tuple[float, float]) -> list[float]:
    """One point for the roots that two pieces have both found. Near an end, it is that end."""
    groups = [[root] for root in roots[:1]]
    for before, root in itertools.pairwise(roots):
        if root.point - before.point <= root.radius + before.radius:
            groups[-1].append(root)
        else:
            groups.append([root])
    points = []
    for group in groups:
        point = float(np.median([root.point for root in group]))
        slack = min(max(root.radius for root in group), 1e-11 * (ends[1] - ends[0]))
        points.append(next((end for end in ends if abs(end - point) <= slack), point))
    return points
