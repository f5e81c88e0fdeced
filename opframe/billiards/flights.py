"""Flights from wall to wall in Birkhoff's coordinates, and a quadrature over all of them."""

import math
from collections.abc import Iterator

import numpy as np

from opframe.billiards.boundary import Boundary, BoundaryPoints, cross, dot
from opframe.core.arrays import Complexes, Flags, Integers, Points, Reals, chunks, ragged
from opframe.functions.quadrature.axis_rules import gauss, rooted_gauss
from opframe.maps.graph import Graph


def fly(boundary: Boundary, s: Reals, p: Reals) -> tuple[Reals, Reals, Reals]:
    """The next collision (s, p), and the length of the chord that leads there."""
    start = boundary.locate(s)
    u = boundary.tangent(start) * (p + 1j * np.maximum(np.sqrt((1 - p) * (1 + p)), 1e-12))
    end, length = boundary.shoot(boundary.position(start), u, boundary.cell[start.piece])
    # A ray that grazes a hollow wall has a chord too short to find.
    stays = np.isinf(length) | ((np.abs(p) > 1 - 1e-13) & (boundary.turn[start.piece] > 0))
    moved = boundary.arc_length(end), sine(boundary, end, u), length
    return np.where(stays, s, moved[0]), np.where(stays, p, moved[1]), np.where(stays, 0, length)


def sine(boundary: Boundary, at: BoundaryPoints, u: Complexes) -> Reals:
    """p = sin y for rays along u, which reflection does not change."""
    return np.clip(dot(boundary.tangent(at), u), -1, 1)


def flight_jacobian(boundary: Boundary, s: Reals, p: Reals) -> Reals:
    """∂(s′, p′)/∂(s, p). The direction turns by κ ds − dy = κ′ ds′ + dy′."""
    end, q, length = fly(boundary, s, p)
    k0, k1 = (boundary.curvature(boundary.locate(t)) for t in (s, end))
    c0, c1 = (np.maximum(np.sqrt((1 - t) * (1 + t)), 1e-12) for t in (p, q))
    turn = np.array([k0, -1 / c0])
    slide = (length * turn - np.array([c0, 0 * c0])) / c1
    return np.array([slide, c1 * (turn - k1 * slide)])


def chord_rule(boundary: Boundary, edges: Points, order: int) -> Iterator[Graph]:
    """A rule for ds dp that is split wherever either end of a chord meets a corner or an edge.

    It is ds dp = cos y ds dθ, with θ the chord's direction. For each θ, all marks on the boundary
    cast shadows on the walls that the chords leave, and Gauss nodes lie between those. Area and
    energy are so conserved for each direction alone.
    """
    marks = np.union1d(boundary.ends[:-1], edges[0])
    marks = marks[np.diff(marks, append=boundary.perimeter) > 1e-12 * boundary.perimeter]
    # The angles from the tangent to a line whose p is an edge, or which grazes.
    slants = np.unique(np.arccos(np.concatenate([[1], edges[1], -edges[1]])).round(14) % np.pi)
    events = _events(boundary, marks, slants)
    nodes, weights = gauss(order)
    widths = np.diff(events, append=events[0] + np.pi)
    half = np.exp(1j * (events[:, None] + np.outer(widths, nodes)).ravel())
    directions, weights = np.append(half, -half), np.tile(np.outer(widths, weights).ravel(), 2)
    for part in chunks(directions.size, 2**16 // (order * (marks.size + slants.size))):
        line, s, ds = _nodes(boundary, directions[part], marks, slants, order)
        start, u = boundary.locate(s), directions[part][line]
        end, length = boundary.shoot(boundary.position(start), u)
        weight = weights[part][line] * ds * cross(boundary.tangent(start), u)
        points, images = (
            (s, sine(boundary, start, u)),
            (boundary.arc_length(end), sine(boundary, end, u)),
        )
        yield Graph(points, images, np.where(np.isfinite(length), weight, 0))


def _events(boundary: Boundary, marks: Reals, slants: Reals) -> Reals:
    """Directions in [0, π) at which the integral over s jumps or has a kink, and more between.

    It jumps where a straight wall's p passes an edge. It has a kink where two marks line up; with
    many marks those kinks are slight, and too many to follow.
    """
    joints = np.flatnonzero(np.diff(boundary.run, prepend=-1))
    sides = np.append(boundary.tangents[0][joints], boundary.tangents[1][joints - 1])
    angles = [(np.angle(sides)[:, None] + slants).ravel()]
    for z in (boundary.position(boundary.locate(marks)), boundary.vertices[joints]):
        if z.size <= 24:
            angles.append(np.angle(z[:, None] - z)[np.triu_indices(z.size, 1)])
            break
    events = np.unique(np.concatenate(angles) % np.pi)
    gaps = np.diff(events, append=events[0] + np.pi)
    events, gaps = events[gaps > 1e-11], gaps[gaps > 1e-11]
    parts = np.ceil(gaps / np.pi * 4 * (min(marks.size, 100) + slants.size) - 1e-6).astype(np.int64)
    gap, n = ragged(np.maximum(parts, 1))
    return np.asarray(events[gap] + gaps[gap] * n / np.maximum(parts, 1)[gap])


def _nodes(
    boundary: Boundary, u: Complexes, marks: Reals, slants: Reals, order: int
) -> tuple[Integers, Reals, Reals]:
    """For each node the number of its direction, its arc length, and its weight for ds."""
    line, s, grazes = _cuts(boundary, u, marks, slants)
    width = np.diff(s, append=0)
    facing = cross(boundary.tangent(boundary.locate(s + np.maximum(width, 0) / 2)), u[line]) > 0
    live = facing & (width > 1e-14 * boundary.perimeter)
    rooted = grazes | np.roll(grazes, -1)
    # At the shadow of a tangent, the far end moves like a square root.
    rules = (
        (live & ~rooted, *gauss(order)),
        (live & rooted, *rooted_gauss(math.ceil(1.5 * order) + 1)),
    )
    parts = (
        (np.repeat(line[at], t.size), s[at, None] + np.outer(width[at], t), np.outer(width[at], w))
        for at, t, w in rules
    )
    line, s, ds = (np.concatenate(part, axis=None) for part in zip(*parts, strict=True))
    return line, s, ds


def _cuts(
    boundary: Boundary, u: Complexes, marks: Reals, slants: Reals
) -> tuple[Integers, Reals, Flags]:
    """The marks and their shadows in order: the direction, s, and whether a tangent casts it."""
    curved = np.flatnonzero(boundary.is_curved)
    wanted = u[:, None] * np.exp(-1j * slants)
    before, after = (cross(wanted[..., None], t[curved]) < 0 for t in boundary.tangents)
    line, slant, piece = np.nonzero(before != after)
    moving = boundary.arc_length(boundary.parallel(curved[piece], wanted[line, slant]))
    grazes = np.append(
        (slant == 0) & (boundary.turn[curved[piece]] < 0), np.zeros(u.size * marks.size, bool)
    )
    line = np.append(line, np.repeat(np.arange(u.size), marks.size))
    s = np.append(moving, np.tile(marks, u.size))
    # A shadow that is cast through a wall only adds a needless cut.
    back = boundary.position(boundary.locate(s)) - 1e-7 * boundary.size * u[line]
    shadows, length = boundary.shoot(back, -u[line])
    cast = np.isfinite(length)
    line = np.concatenate([line, line[cast], np.arange(u.size)])
    s = np.concatenate([s, boundary.arc_length(shadows)[cast], np.full(u.size, boundary.perimeter)])
    grazes = np.concatenate([np.zeros_like(grazes), grazes[cast], np.zeros(u.size, bool)])
    order = np.lexsort((s, line))
    return line[order], s[order], grazes[order]
