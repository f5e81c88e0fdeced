"""The section of a weighted composition by quadrature on the map's graph, without a matrix."""

import math

import numpy as np

from opframe.bases.modes import Modes
from opframe.bases.transforms import Transform, attainable
from opframe.core.arrays import Complexes, Numbers, Points, chunks, norm
from opframe.functions.nodes import Node
from opframe.galerkin.sections import Combination, Section, probe
from opframe.maps.map import Map, chain
from opframe.quadrature.adaptive import Trial, refine
from opframe.quadrature.grids import Grid, first_grid


class GraphSection(Section):
    """[l, k] = Σ_j ω_j w(z_j) e_k(φ(z_j)) conj(e_l(z_j)).

    Applying it takes one non-uniform FFT to evaluate a series at the images, and one to sum
    against the modes at the points.
    """

    def __init__(
        self, weight: Node, map: Map, rows: Modes, columns: Modes, grid: Grid, eps: float
    ) -> None:
        self.rows, self.columns = rows, columns
        points, images, weights, square = [], [], [], 0.0
        for cloud, omega in grid.blocks():
            w = weight.evaluate(cloud)
            square += float(omega @ np.abs(w) ** 2)
            weights.append(omega * w)
            points.append(cloud.points)
            images.append(cloud.image(map).points)
        self.size = math.sqrt(square)
        self._weights: Numbers = np.concatenate(weights)
        self._points = Transform(map.domain, rows, _gather(points), eps)
        self._images = Transform(map.domain, columns, _gather(images), eps)

    def apply(self, v: Complexes) -> Complexes:
        values = self._images.synthesise(v)
        values *= self._weights
        return self._points.analyse(values)

    def dense(self) -> Complexes:
        # For a small basis, matrix products beat a transform for each column.
        if max(self.rows.size, self.columns.size) > 300:
            return super().dense()
        matrix = np.zeros((self.rows.size, self.columns.size), complex)
        for part in chunks(self._weights.size, 2048):
            left = self._points.matrix(part).conj().T * self._weights[part]
            matrix += left @ self._images.matrix(part)
        return matrix

    def adjoint(self, v: Complexes) -> Complexes:
        values = self._points.synthesise(v)
        values *= self._weights.conj()
        return self._images.analyse(values)


def _gather(blocks: list[Points]) -> Points:
    """The blocks joined. The list is emptied, to free its memory."""
    joined = tuple(map(np.concatenate, zip(*blocks, strict=True)))
    blocks.clear()
    return joined


def graph_section(weight: Node, map: Map, rows: Modes, columns: Modes, tol: float) -> Section:
    """The section of f ↦ weight · (f ∘ map), on the first grid that agrees with a coarser one."""
    grid = first_grid(weight, [(chain(map.domain), rows.reach), (map, columns.reach)], tol)
    if grid is None:
        return Combination(rows, columns, [])
    grid.require_room(48 + 32 * map.domain.dimension, f"The quadrature for {map!r}")
    floor = max(attainable(rows), attainable(columns))
    # The transforms' own error must not pass for a disagreement between two grids.
    eps, v = max(tol / 3, floor), probe(columns)

    def compute(grid: Grid) -> Trial[Section]:
        section = GraphSection(weight, map, rows, columns, grid, eps)
        return Trial(section, section.apply(v), section.size * norm(v))

    # The grid is used at every iteration, so it pays to keep the coarser of two that agree.
    trial, error = refine(compute, grid, max(tol, 4 * floor), thrifty=True)
    section = trial.result
    section.error = max(error, eps) * section.size
    return section
