"""Changes of variable in which an integrand is smooth between known edges."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opframe.core.arrays import Points, Reals, largest, tensor
from opframe.core.domains import gap_along
from opframe.core.errors import InputError
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.axis_rules import Subinterval
from opframe.maps.cached_points import CachedPoints
from opframe.maps.graph import Graph
from opframe.maps.map import Map, cancelled, chain, images_of, known_inverse, links_of, steps


@dataclass(frozen=True)
class Chart:
    """The domain's points z as functions of a variable u.

    Attributes
    ----------
    inner_map
        A map ψ. The integral is taken over p = ψ(z), since a support in f ∘ ψ is a box in p.
    graph
        A map whose `Map.graph` gives p as a function of u, or None for p = u.
    segments
        For each axis, the ranges of u between edges, without those where the integrand vanishes.
    """

    inner_map: Map
    graph: Map | None
    segments: tuple[tuple[Subinterval, ...], ...]

    @property
    def is_plain(self) -> bool:
        """Whether z = u."""
        return self.graph is None and not links_of(self.inner_map)

    def place(self, u: Points) -> tuple[CachedPoints, Reals | float]:
        """The points z(u), and |det ∂z/∂u|."""
        point_set, jacobian = (
            (CachedPoints(u), 1.0) if self.graph is None else _on_graph(self.graph, u)
        )
        for step in reversed(steps(self.inner_map)):
            derivative = np.moveaxis(step.inverse.jacobian(*point_set.points), -1, 0)
            jacobian = jacobian * np.abs(np.linalg.det(derivative))
            source = CachedPoints(point_set.image(step.inverse).points)
            source.record(step, point_set)
            point_set = source
        return point_set, jacobian


def _on_graph(map: Map, u: Points) -> tuple[CachedPoints, Reals]:
    graph = map.graph(u)
    assert graph is not None
    return graph_point_set(map, graph, u[0].shape)


def graph_point_set(map: Map, graph: Graph, shape: tuple[int, ...]) -> tuple[CachedPoints, Reals]:
    """The points with their images recorded, and the Jacobian."""

    def flat(values: Reals) -> Reals:
        array = np.asarray(values, float)
        if array.shape not in {(), shape} or not np.isfinite(array).all():
            raise InputError(f"The graph of {map!r} must give finite arrays of its input's shape.")
        return np.broadcast_to(array, shape)

    points = map.domain.fold([flat(p) for p in graph.points])
    images = map.codomain.fold([flat(p) for p in graph.images])
    point_set = CachedPoints(points)
    point_set.record(map, CachedPoints(images))
    return point_set, flat(graph.jacobian)


def charts(integrand: Node, map: Map) -> Iterator[Chart]:
    """Charts for integrand(z) · g(z) · h(map(z)) with smooth g and h, the most promising first."""
    home = chain(integrand.domain)
    supports = list(integrand.supports())
    inner_maps = list(dict.fromkeys([home, map, *(inner_map for inner_map, _ in supports)]))
    cut = [inner_map for inner_map, support in supports if not support.is_whole]
    used = [inner_map for inner_map, _ in supports]
    for inner_map in list(dict.fromkeys([*cut, home, *used]))[:3]:
        inverse = known_inverse(inner_map)
        if inverse is None:
            continue
        boxes = [support for other, support in supports if other == inner_map]
        edges = [[t for box in boxes for t in box.edges(i)] for i in range(home.domain.dimension)]
        first_steps = (
            step for other in inner_maps for step in steps(cancelled(other @ inverse))[:1]
        )
        graph = next((step for step in dict.fromkeys(first_steps) if suits(step, edges)), None)
        if (
            graph is not None
            and max(len(steps(cancelled(other @ inverse))) for other in inner_maps) == 2
        ):
            edges = [[*own, *more] for own, more in zip(edges, _pinches(graph), strict=True)]
        segments = (live_segments(integrand, inner_map, i, cuts) for i, cuts in enumerate(edges))
        yield Chart(inner_map, graph, tuple(segments))


@functools.lru_cache(maxsize=16)
def _pinches(map: Map) -> list[list[float]]:
    """For each axis, edges that put the points where a graph's Jacobian vanishes into corners.

    The map is singular there, as at the flat point of a table. The graph hides that for one step
    only. After two, it must lie at the end of a Gauss panel.
    """
    from scipy.ndimage import minimum_filter

    axes = map.domain.axes
    if len(axes) != 2 or not map.domain.is_torus:
        return [[] for _ in axes]
    lines = [
        np.linspace(*axis.ends, n, endpoint=False) for axis, n in zip(axes, (256, 64), strict=True)
    ]
    u = tensor(lines)
    size = _on_graph(map, u)[1].reshape(256, 64)
    at = np.flatnonzero((size == minimum_filter(size, 3, mode="wrap")) & (size < size.mean() / 50))
    if not 0 < at.size <= 16:
        return [[], []]
    found, offsets = np.array(u)[:, at], np.array(tensor([np.linspace(-1, 1, 9)] * 2))
    for zoom in 8 * 1.5 ** -np.arange(44):
        near = found[..., None] + (zoom * np.diff([line[:2] for line in lines]) * offsets)[:, None]
        size = _on_graph(map, map.domain.fold(list(near.reshape(2, -1))))[1].reshape(at.size, -1)
        found = near[:, np.arange(at.size), size.argmin(axis=1)]
    # The middle of each axis is an edge too, so that neither takes equal steps.
    shares = ((row - axis.ends[0]) / axis.length for row, axis in zip(found, axes, strict=True))
    return [
        (axis.ends[0] + axis.length * np.union1d(own.round(6) % 1, 0.5)).tolist()
        for own, axis in zip(shares, axes, strict=True)
    ]


def suits(map: Map, edges: list[list[float]]) -> bool:
    """Whether a map offers a graph, and that graph leaves alone every axis that has edges."""
    u = map.domain.sample(16)
    if map.graph(u) is None:
        return False
    point_set, jacobian = _on_graph(map, u)
    images = zip(
        map.codomain.axes,
        point_set.image(map).points,
        images_of(map, point_set.points),
        strict=True,
    )
    if any(largest(gap_along(axis, a, b)) > 1e-8 * axis.length for axis, a, b in images):
        raise InputError(f"The graph of {map!r} is wrong: the map does not send points to images.")
    slopes = [_slopes(map, u, axis) for axis in range(len(u))]
    misses = np.abs(np.abs(np.linalg.det(np.transpose(slopes))) - jacobian)
    if np.sort(misses)[-3] > 1e-4 * largest(jacobian):  # a difference may straddle a kink
        raise InputError(f"The graph of {map!r} is wrong: its jacobian is not |det ∂z/∂u|.")
    pairs = zip(u, point_set.points, edges, strict=True)
    return all(np.array_equal(before, after) for before, after, cuts in pairs if cuts)


def _slopes(map: Map, u: Points, axis: int) -> list[Reals]:
    """∂z/∂u_axis, roughly."""
    step = 1e-7 * map.domain.axes[axis].length
    moved = [(*u[:axis], u[axis] + h, *u[axis + 1 :]) for h in (step, -step)]
    ahead, behind = (_on_graph(map, v)[0].points for v in moved)
    ends = zip(map.domain.axes, ahead, behind, strict=True)
    return [gap_along(line, a, b) / (2 * step) for line, a, b in ends]


def live_segments(
    integrand: Node, inner_map: Map, axis: int, edges: list[float]
) -> tuple[Subinterval, ...]:
    """The ranges between the edges on an axis, without those where the integrand vanishes."""
    line = integrand.domain.axes[axis]
    pieces = itertools.pairwise(sorted({*line.ends, *edges}))
    return tuple(
        (a, b)
        for a, b in pieces
        if b - a > 1e-15 * max(abs(a), abs(b)) and integrand.may_live(inner_map, axis, (a + b) / 2)
    )
