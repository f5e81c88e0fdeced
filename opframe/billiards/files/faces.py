"""The regions that the strokes of a drawing enclose."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from opframe.billiards.files.regions import Region, from_lowest
from opframe.billiards.files.strokes import Stroke
from opframe.billiards.interfaces import GAP
from opframe.billiards.walls import Wall, written
from opframe.core.arrays import EPS, Complexes, Integers
from opframe.core.errors import InputError

_ENDS = np.array([0.0, 1.0])


def regions_of(strokes: Sequence[Stroke], rings: Sequence[Sequence[Stroke]]) -> list[Region]:
    """Strokes that touch make a figure, whose faces are cells. A figure in a cell is a hole.

    The `rings` are those strokes again that were drawn as closed outlines.
    """
    import shapely

    z = np.concatenate([stroke.points() for stroke in strokes])
    gap = GAP * max(np.ptp(z.real), np.ptp(z.imag)) + 64 * EPS * np.abs(z).max()
    long = [s for s in strokes if np.abs(np.diff(s.points())).sum() > 2 * gap]
    if not long:
        return []
    graph = _Drawing(list(_split_at_ends(long, gap)), gap)
    _require_no_overlap(rings, gap)
    faces = list(graph.faces())
    shapes = np.array([shapely.Polygon(_xy(graph.points(face))) for face in faces])
    is_inner = shapely.is_ccw(shapely.get_exterior_ring(shapes))
    inner, outer = np.flatnonzero(is_inner), np.flatnonzero(~is_inner)
    figure = graph.figure[[graph.nodes[face[0]] for face in faces]]
    wall_points = shapely.points(_xy(graph.places[[graph.nodes[faces[n][0]] for n in outer]]))
    around = defaultdict(list)
    for spot, face in shapely.STRtree(shapes[inner]).query(wall_points, "within").T:
        if figure[outer[spot]] != figure[inner[face]]:
            around[figure[outer[spot]]].append(inner[face])
    cells = {n: [n] for n in inner if len(around[figure[n]]) % 2 == 0}
    for n in sorted(outer, key=lambda n: shapes[n].bounds):
        if len(around[figure[n]]) % 2:
            cells[min(around[figure[n]], key=lambda face: shapes[face].area)].append(n)
    order = sorted(cells, key=lambda n: tuple(np.round(np.array(shapes[n].bounds) / (100 * gap))))
    layers = [
        frozenset.intersection(*(graph.strokes[h // 2].layers for h in faces[n])) for n in order
    ]
    names = [min(own - {"0"}, default="") if len(set(layers)) > 1 else "" for own in layers]
    return [
        Region(name, "", [graph.walls(faces[loop]) for loop in cells[n]])
        for n, name in zip(order, names, strict=True)
    ]


def _xy(z: Complexes) -> Any:
    return np.transpose([z.real, z.imag])


def _require_no_overlap(rings: Sequence[Sequence[Stroke]], gap: float) -> None:
    """Two outlines can overlap with no crossing, where their walls run along each other."""
    import shapely

    shapes = []
    for ring in rings:  # the arc of a bulge may run either way, so the parts are joined anew
        lines = [shapely.LineString(_xy(stroke.points())) for stroke in ring]
        shapes.append(
            shapely.build_area(shapely.multilinestrings(shapely.set_precision(lines, gap)))
        )
    for i, j in shapely.STRtree(shapes).query(np.array(shapes, object), "overlaps").T:
        common, least = shapes[i].intersection(shapes[j]), min(shapes[i].area, shapes[j].area)
        if 1e-3 < common.area / least < 1 - 1e-3:
            spot = common.representative_point()
            raise InputError(f"Two closed outlines overlap at {written(complex(spot.x, spot.y))}.")


def _split_at_ends(strokes: Sequence[Stroke], gap: float) -> Iterator[Stroke]:
    """A stroke is cut wherever another ends on it."""
    import shapely

    lines = [shapely.LineString(_xy(stroke.points())) for stroke in strokes]
    ends, tree = np.array([s.at(_ENDS) for s in strokes]), shapely.STRtree(lines)
    z = np.unique(ends)
    near = shapely.STRtree(shapely.points(_xy(z)))
    reach = gap + shapely.length(tree.geometries) / 500 * [not s.is_straight for s in strokes]
    own, point = near.query(tree.geometries, "dwithin", reach)
    apart, cuts = (
        np.abs(ends[own] - z[point, None]).min(axis=1) > gap,
        defaultdict[int, list[float]](list),
    )
    for n, at in zip(own[apart], point[apart], strict=True):
        share, distance = strokes[n].nearest(z[at])
        if distance <= gap:
            cuts[n].append(share)
    for n, stroke in enumerate(strokes):
        shares = np.array([0, *sorted(cuts[n]), 1])
        shares = shares[np.diff(shares, prepend=-1) * lines[n].length > gap]
        yield from map(stroke.part, shares, [*shares[1:-1], 1])


def _groups(count: int, pairs: Integers) -> Integers:
    links = scipy.sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


class _Drawing:
    """A plane graph. Stroke n is the half-edge 2n forwards, and 2n + 1 backwards.

    Attributes
    ----------
    nodes
        The node at which each half-edge starts.
    places, figure
        Each node's point, and the number of the connected part that it is in.
    """

    def __init__(self, strokes: Sequence[Stroke], gap: float) -> None:
        from scipy.spatial import KDTree

        strokes = sorted(strokes, key=lambda stroke: stroke.is_straight)  # arcs keep their ends
        ends = np.concatenate([stroke.at(_ENDS) for stroke in strokes])
        nodes = _groups(ends.size, KDTree(_xy(ends)).query_pairs(gap, output_type="ndarray"))
        self.places = ends[np.unique(nodes, return_index=True)[1]]
        self.strokes: list[Stroke] = []
        kept, between = list[Integers](), defaultdict[frozenset[int], list[int]](list)
        for stroke, pair in zip(strokes, nodes.reshape(-1, 2), strict=True):
            middle, others = complex(stroke.at(np.array(0.5))), between[frozenset(pair)]
            same = (n for n in others if self.strokes[n].nearest(middle)[1] <= 2 * gap)
            if (n := next(same, None)) is not None:  # drawn twice, as a shared wall is
                self.strokes[n] = replace(
                    self.strokes[n], layers=stroke.layers | self.strokes[n].layers
                )
            elif pair[0] != pair[1] or not stroke.is_straight:
                others.append(len(kept))
                kept.append(pair)
                self.strokes.append(stroke)
        self.nodes = np.array(kept, np.int64).ravel()
        self.figure = _groups(self.places.size, self.nodes.reshape(-1, 2))
        self._lines = [
            np.concatenate([self.places[[a]], stroke.points()[1:-1], self.places[[b]]])
            for stroke, (a, b) in zip(self.strokes, kept, strict=True)
        ]
        if faults := [*self._open_ends(), *self._crossings()]:
            layers = sorted(frozenset.union(*(stroke.layers for stroke in self.strokes)))
            hint = (
                f" To read some layers only, choose from {layers[:20]}." if len(layers) > 1 else ""
            )
            raise InputError(" ".join(faults) + hint)

    def _open_ends(self) -> Iterator[str]:
        loose = self.places[np.bincount(self.nodes, minlength=self.places.size) == 1]
        if loose.size:
            distances = np.abs(loose[1:] - loose[0])
            other = written(loose[1:][distances.argmin()]) if distances.size else ""
            gap = other and f", {distances.min():.3g} from the next loose end at {other}"
            count = f" There are {loose.size} loose ends." if loose.size > 2 else ""
            yield f"The outline is open: a line ends at {written(loose[0])}{gap}.{count}"

    def _crossings(self) -> Iterator[str]:
        import shapely

        lines = np.array([shapely.LineString(_xy(line)) for line in self._lines])
        crossings = shapely.STRtree(lines).query(lines, "crosses").T
        if len(crossings):
            i, j = crossings[0]
            common = lines[i].intersection(lines[j]).difference(lines[i].boundary)
            where = written(complex(*shapely.get_coordinates(common)[0]))
            yield f"Two lines cross at {where}, so regions overlap there."

    def points(self, face: Sequence[int]) -> Complexes:
        return np.concatenate([self._lines[h // 2][:: 1 - 2 * (h % 2)] for h in face])

    def faces(self) -> Iterator[list[int]]:
        """Loops of half-edges, each with its face on the left."""
        lengths = np.repeat([np.abs(np.diff(line)).sum() for line in self._lines], 2)
        shortest = np.full(self.places.size, np.inf)
        np.minimum.at(shortest, self.nodes, lengths)
        # Strokes that leave a node along one tangent are told apart a little further on.
        steps, leaving = shortest[self.nodes] / lengths / 100, defaultdict(list)
        for h, (node, step) in enumerate(zip(self.nodes, steps, strict=True)):
            start, on = self.strokes[h // 2].at(np.abs(h % 2 - np.array([0, step])))
            leaving[node].append((np.angle(on - start), h))
        following: dict[int, int] = {}
        for fan in (sorted(fan) for fan in leaving.values()):
            following |= {h ^ 1: fan[n - 1][1] for n, (_, h) in enumerate(fan)}
        while following:
            face = [next(iter(following))]
            while (h := following.pop(face[-1])) != face[0]:
                face.append(h)
            faults = sorted(set(face) & {h ^ 1 for h in face})
            if len(faults):
                h = faults[0]
                a, b = (written(self.places[self.nodes[end]]) for end in (h, h ^ 1))
                raise InputError(f"The line from {a} to {b} has one region on both of its sides.")
            yield face

    def walls(self, face: list[int]) -> list[Wall]:
        return [
            self.strokes[h // 2].part(h % 2, 1 - h % 2).wall(*self.places[self.nodes[[h, h ^ 1]]])
            for h in from_lowest(face, self.places[self.nodes[face]].tolist())
        ]
