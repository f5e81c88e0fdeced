"""The section of a weighted composition, by quadrature on the map's graph."""

import copy
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from opframe.bases.basis import modes_of, subspace
from opframe.bases.gram import accuracy_floor, total
from opframe.bases.matrices import Matrix, dense, weighted_product
from opframe.bases.nufft import attainable
from opframe.bases.row_fft import RowTransform, find_rows
from opframe.core.arrays import Complexes, Numbers, Points, chunks, weighted_norm
from opframe.core.domains import angles_of
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.formula import Formula
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.support import Support
from opframe.functions.quadrature.adaptive_rows import AdaptiveRows
from opframe.functions.quadrature.axis_rules import AxisRule, RuleKind
from opframe.functions.quadrature.grids import ComposedModes, Grid, QuadratureNodes, first_grid
from opframe.functions.quadrature.mesh import Mesh
from opframe.functions.quadrature.meshing import first_mesh, is_piecewise
from opframe.functions.quadrature.seams import SeamGrid, seam_grid
from opframe.functions.quadrature.squares import ShearedGrid, squared
from opframe.galerkin.sections.integrand import Integrand, checked_section
from opframe.galerkin.sections.section import AdjointSection, Combination, Section, Stored
from opframe.galerkin.sections.twist_maps import TwistSection, twisted_axis
from opframe.maps.breakpoints import breaks_of
from opframe.maps.expanding import inverse_branches
from opframe.maps.map import chain, steps
from opframe.operators.composition import JacobianWeight

SampleBlock = tuple[Points, Points, Numbers]


class _Samples:
    """Points z_j, images φ(z_j) and weights ω_j w(z_j), some at a time."""

    def __init__(self, integrand: Integrand, grid: QuadratureNodes) -> None:
        self._integrand, self._grid, self._norm = integrand, grid, 0.0

    def __iter__(self) -> Iterator[SampleBlock]:
        for point_set, omega in self._grid.blocks():
            if isinstance(self._grid, SeamGrid):
                weights, self._norm = omega, self._norm + float(np.abs(omega).sum())
            else:
                w = self._integrand.weight.evaluate(point_set)
                weights, self._norm = omega * w, math.hypot(self._norm, weighted_norm(omega, w))
            yield point_set.points, point_set.image(self._integrand.map).points, weights

    @property
    def size(self) -> float:
        """The weight's norm, which is the rough size of a section without derivatives."""
        return 0.0 if any(self._integrand.orders) else self._norm


def _products(integrand: Integrand, block: SampleBlock) -> Iterator[Matrix]:
    *_, orders, rows, columns = integrand
    points, images, weights = block
    width = max(subspace(basis).width for basis in (rows, columns))
    for part in chunks(weights.size, 2**20 // max(width, 1)):
        left = subspace(rows).values(tuple(p[part] for p in points))
        right = subspace(columns).values(tuple(p[part] for p in images), orders)
        yield weighted_product(left, weights[part], right)


def _assembled(integrand: Integrand, grid: QuadratureNodes) -> Section:
    samples = _Samples(integrand, grid)
    section = Stored(total(part for block in samples for part in _products(integrand, block)))
    section.size = samples.size
    return section


class GraphSection(Section):
    """[l, k] = Σ_j ω_j w(z_j) e_k(φ(z_j)) conj(e_l(z_j)), without a matrix.

    Applying it evaluates a series at the images, and sums against the basis at the points. For
    smooth bases each of the two is a non-uniform FFT.
    """

    is_held = False

    def __init__(self, integrand: Integrand, grid: QuadratureNodes, eps: float) -> None:
        *_, orders, rows, columns = integrand
        samples, self._integrand = _Samples(integrand, grid), integrand
        points, images, weights = map(list, zip(*samples, strict=True))
        self.shape, self.size = (rows.size, columns.size), samples.size
        self._weights: Numbers = np.concatenate(weights)
        start, end = _gather(points), _gather(images)
        # For a small basis, matrix products beat a transform for each column.
        self._block = (start, end, self._weights) if max(self.shape) <= 300 else None
        self._points = subspace(rows).sampler(start, (), eps)
        del start  # the samplers keep what they need
        self._images = subspace(columns).sampler(end, orders, eps)

    def apply(self, v: Complexes) -> Complexes:
        return self._points.analyse(_scaled(self._images.synthesise(v), self._weights))

    def adjoint(self, v: Complexes) -> Complexes:
        return self._images.analyse(_scaled(self._points.synthesise(v), self._weights.conj()))

    def single_precision(self) -> Section:
        points, images = self._points, self._images
        if not (isinstance(points, RowTransform) and isinstance(images, RowTransform)):
            return self
        if points.is_small or not 1e-9 < self.size < 1e9:  # single precision has a short range
            return self
        rough = copy.copy(self)
        rough._points, rough._images = points.single_precision, images.single_precision
        rough._weights = self._weights.astype("F" if np.iscomplexobj(self._weights) else "f")
        return rough

    def dense(self) -> Complexes:
        if self._block is None:
            return super().dense()
        return dense(total(_products(self._integrand, self._block))).astype(complex)


def _scaled(values: Numbers, weights: Numbers) -> Numbers:
    """The product, in place where the type allows."""
    fits = np.iscomplexobj(values) or not np.iscomplexobj(weights)
    return np.asarray(np.multiply(values, weights, out=values if fits else None))


def _gather(blocks: list[Points]) -> Points:
    """The blocks joined. The list is emptied, to free its memory."""
    joined = tuple(map(np.concatenate, zip(*blocks, strict=True)))
    blocks.clear()
    return joined


def _best_grid(
    grid: Grid, weight: Node, waves: Sequence[ComposedModes], tol: float
) -> QuadratureNodes:
    """A grid that puts the images on rows, if any does. Sums over modes are faster there.

    That is so for chords: when both ends take equal steps, the far ends of all fall together.
    """
    map = waves[-1][0]
    if len(grid.rules) != 2:
        return grid
    if any(grid.rough):
        # For higher powers they cost several times as much as the tensor grid.
        is_square = grid.chart.graph is not None and len(steps(map)) == 2
        return AdaptiveRows.of(grid, weight, waves, tol) if is_square else grid

    def has_rows(other: Grid) -> bool:
        small = replace(other, rules=tuple(replace(r, base=16, speed=0) for r in other.rules))
        images = next(small.blocks())[0].image(map).points
        return find_rows(angles_of(map.domain, images)[0]) is not None

    parts = grid.chart, grid.rules, grid.rough, grid.noise
    if (square := squared(grid, waves, tol)) is not None:
        return square if has_rows(square) else grid
    if grid.rules[1].family is RuleKind.TRAPEZOID:
        return next(filter(has_rows, (ShearedGrid(*parts, sign) for sign in (1, -1))), grid)
    even = tuple(AxisRule(RuleKind.TRAPEZOID, (axis.ends,), 16) for axis in map.domain.axes)
    return (has_rows(replace(grid, rules=even)) and seam_grid(grid, weight, waves, tol)) or grid


def _by_forward_branch(integrand: Integrand) -> Integrand | None:
    """The adjoint's integrand, if the map inverts a branch whose slope vanishes at an end.

    The weight |ψ′| is then infinite there, and rounding in its argument costs half the digits.
    In the variable y = ψ(z) it is gone.
    """
    weight, map, orders, rows, columns = integrand
    factors = arithmetic.factors_of(weight)
    slopes = [f for f in factors if isinstance(f, JacobianWeight) and f.map == map]
    if len(slopes) != 1 or any(orders) or map.domain != map.codomain:
        return None
    (slope,), branches, (v,) = slopes, inverse_branches(map), slopes[0].gain.variables
    if slope.gain.expr != v or not isinstance(branches, list) or len(branches) != 1:
        return None
    ((a, b),) = slope.support.ends()
    near_ends = np.array([a + 1e-12 * (b - a), (a + b) / 2, b - 1e-12 * (b - a)])
    sizes = np.abs(map.jacobian(near_ends)).ravel()
    if sizes.max() < 1e3 * sizes[1]:
        return None
    forward, ends = branches[0]
    inside = Formula(map.domain, Support.read(map.domain, ends), sp.S.One)
    others = (arithmetic.conjugate(f.compose(forward)) for f in factors if f is not slope)
    return Integrand(arithmetic.multiply(inside, *others), forward, orders, columns, rows)


def graph_section(integrand: Integrand, tol: float) -> Section:
    """The section, in the cheapest form that the structure of the bases and the map allows."""
    weight, map, _, rows, columns = integrand
    if (transposed := _by_forward_branch(integrand)) is not None:
        return AdjointSection(graph_section(transposed, tol))
    smooth = not is_piecewise(weight) and not any(breaks_of(map))
    grid: QuadratureNodes | None
    row_modes, column_modes = modes_of(rows), modes_of(columns)
    if smooth and row_modes and column_modes:
        waves = [(chain(map.domain), row_modes.reach), (map, column_modes.reach)]
        first, mesh = first_grid(weight, waves, tol), None
        grid = None if first is None else _best_grid(first, weight, waves, tol)
        floor = max(attainable(row_modes), attainable(column_modes))
    else:
        floor = accuracy_floor(subspace(rows), subspace(columns))
        grid = mesh = first_mesh(integrand.typical(), max(tol, floor))
    if grid is None:
        return Combination((rows.size, columns.size))
    check = functools.partial(checked_section, rows=rows, columns=columns, tol=max(tol, 4 * floor))
    if mesh is not None:
        axis = twisted_axis(integrand)
        if axis is not None and isinstance(mesh, Mesh) and mesh.chart.is_plain and not mesh.cuts:
            return check(lambda finer: TwistSection(integrand, finer, axis), mesh, floor=floor)
        cheap = rows.size * columns.size * grid.size <= (2e11 if len(mesh.rough) == 1 else 1e9)
        if cheap or (subspace(rows).is_local and subspace(columns).is_local):
            return check(functools.partial(_assembled, integrand), grid, floor=floor)
    grid.require_room(48 + 32 * map.domain.dimension, f"The quadrature for {map!r}")
    # The transforms' own error must not pass for a disagreement between two grids.
    eps = max(tol / 3, floor)
    return check(lambda finer: GraphSection(integrand, finer, eps), grid, floor=eps)
