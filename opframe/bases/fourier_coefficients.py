"""The Fourier coefficients of a function, by quadrature."""

import functools
import itertools
import math
from typing import cast

import numpy as np

from opframe.bases.evaluation import AngleSeries, Sampler
from opframe.bases.gram import Gram, moments
from opframe.bases.matrices import Matrix, banded, dense, row_products
from opframe.bases.modes import Modes
from opframe.bases.nufft import Transform, analyse_axis, attainable, mode_values
from opframe.bases.row_fft import row_transform
from opframe.bases.series import Projected, Series
from opframe.bases.subspace import Subspace
from opframe.bases.trigonometric import Trigonometric, split_series
from opframe.core.arrays import Complexes, Integers, Numbers, Points, norm, weighted_norm
from opframe.core.domains import Domain, angles_of
from opframe.functions.expressions.arithmetic import (
    add,
    factors_of,
    multiply,
    split_scale,
    terms_of,
)
from opframe.functions.expressions.formula import Formula
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.support import Support
from opframe.functions.function import function_of
from opframe.functions.quadrature.adaptive import Trial, refine
from opframe.functions.quadrature.grids import Grid, first_grid
from opframe.functions.quadrature.meshing import is_piecewise
from opframe.maps.map import chain, links_of


class Spectral(Node):
    """A function that is defined by its coefficients."""

    def expansion(self, modes: Modes, tol: float) -> Projected:
        raise NotImplementedError


class FourierSubspace(Subspace):
    """All is known in closed form, from the modes alone."""

    is_local = is_real = False

    modes: Modes

    def __init__(
        self, domain: Domain, modes: Modes, name: str, shape: tuple[int, ...] | None = None
    ) -> None:
        """`shape` is that of a series' coefficients, if it is not that of the modes."""
        self.domain, self.size, self.modes = domain, modes.size, modes
        self._name, self._shape = name, shape
        self.gram = Gram([self.size], [None], [None])
        self.breakpoints = self.edges = (np.empty(0),) * domain.dimension

    def values(self, points: Points, orders: tuple[int, ...] = ()) -> Matrix:
        values = dense(row_products(mode_values(self.modes, angles_of(self.domain, points))))
        return values * mode_slopes(self.domain, self.modes, orders) if any(orders) else values

    def sampler(self, points: Points, orders: tuple[int, ...] = (), eps: float = 0.0) -> Sampler:
        assert not any(orders), "a derivative is a diagonal matrix here"
        angles = angles_of(self.domain, points)
        return row_transform(self.modes, angles, eps) or Transform(self.modes, angles, eps)

    def series(self, coefficients: Numbers) -> Series:
        node = Trigonometric(
            self.domain, self.modes, np.asarray(coefficients, complex), self._shape
        )
        return cast("Series", function_of(node, Series))

    def member(self, k: int) -> Node:
        mode = Modes.of(self.modes.indices[:, [k]])
        return Trigonometric(self.domain, mode, np.ones(1, complex))

    def expand(self, function: Node, tol: float) -> Projected:
        return expand(function, self.modes, tol)

    def _outermost(self) -> list[int]:
        axes = self.modes.axes()
        corners = itertools.product((1, -1), repeat=len(axes))
        return [int(np.argmax(sum(map(np.multiply, signs, axes)))) for signs in corners]

    def angle_series(self, order: int) -> AngleSeries:
        (frequency,), (k,) = self.domain.frequencies, self.modes.indices
        slopes = mode_slopes(self.domain, self.modes, (order,))
        matrix = banded(k + self.reach, slopes[:, None], 2 * self.reach + 1)
        return AngleSeries(lambda t: frequency * t, matrix.T)

    @property
    def width(self) -> int:
        return self.size

    @property
    def mirror(self) -> Integers | None:
        if self.modes.is_centred:
            return np.arange(self.size)[::-1]
        at = self.modes.locate(-self.modes.indices)
        return at if at.min() >= 0 else None

    @property
    def reach(self) -> int:
        return max(self.modes.reach)

    def __repr__(self) -> str:
        return self._name


def mode_slopes(domain: Domain, modes: Modes, orders: tuple[int, ...]) -> Complexes:
    values = np.ones(modes.shape, complex)
    for k, w, order in zip(modes.axes(), domain.frequencies, orders, strict=True):
        values *= 1j**order * (w * k) ** order
    return values.ravel()


def expand(function: Node, modes: Modes, tol: float) -> Projected:
    """(f, e_k) for each mode. Terms with different supports are integrated apart."""
    modes.require_room(4)
    series, rest = split_series(function)
    parts, others = [], []
    if rest:
        for term in terms_of(rest):
            scale, bare = split_scale(term)
            if isinstance(bare, Spectral):
                values, error, size = bare.expansion(modes, tol)
                parts.append(Projected(scale * values, abs(scale) * error, abs(scale) * size))
            else:
                others.append(term)
    if others:
        parts += [_integrate(piece, modes, tol) for piece in terms_by_support(add(*others))]
    if series is not None:
        values = series.modes.transfer(series.coefficients, modes)
        parts.append(Projected(values, 0.0, norm(series.coefficients)))
    total = sum((part.coefficients for part in parts[1:]), start=parts[0].coefficients)
    return Projected(total, sum(part.error for part in parts), sum(part.size for part in parts))


def terms_by_support(function: Node) -> list[Node]:
    """The function as a sum, in which the terms that have the same edges stay together."""
    groups: dict[object, list[Node]] = {}
    for term in itertools.chain.from_iterable(map(_multiplied_out, terms_of(function))):
        groups.setdefault(frozenset(term.supports()), []).append(term)
    return [add(*terms) for terms in groups.values()]


def _multiplied_out(term: Node) -> list[Node]:
    """(1 − patch) w as two terms, so that the patch's edges do not slow the whole of w."""
    factors = [terms_by_support(f) if f is not term else [f] for f in factors_of(term)]
    inner_maps = [inner_map for inner_map, box in term.supports() if not box.is_whole]
    if (
        not inner_maps
        or any(map(links_of, inner_maps))
        or not 1 < math.prod(map(len, factors)) <= 8
    ):
        return [term]
    parts = list(itertools.starmap(multiply, itertools.product(*factors)))
    return parts if any(all(box.is_whole for _, box in p.supports()) for p in parts) else [term]


def _integrate(function: Node, modes: Modes, tol: float) -> Projected:
    domain = function.domain
    if is_piecewise(function):
        return moments(FourierSubspace(domain, modes, "Fourier modes"), function, tol)
    if modes.listed is None and (factors := _separated(function)):
        ends = zip(factors, modes.lower, modes.upper, strict=True)
        parts = [_integrate(f, Modes([a], [b]), tol / len(factors)) for f, a, b in ends]
        values = functools.reduce(np.multiply.outer, (part.coefficients for part in parts))
        size = math.prod(part.size for part in parts)
        return Projected(values.ravel(), size * sum(part.relative_error for part in parts), size)
    grid = first_grid(function, [(chain(domain), modes.reach)], tol)
    if grid is None:
        return Projected(modes.zeros(), 0.0, 0.0)
    grid.require_room(40, f"Projecting {function!r}")

    def compute(grid: Grid) -> Trial[None]:
        points, values, size = [], [], 0.0
        for point_set, weights in grid.blocks():
            f = function.evaluate(point_set)
            size = math.hypot(size, weighted_norm(weights, f))
            values.append(weights * f)
            if not grid.chart.is_plain:
                points.append(point_set.points)
        weighted: Numbers = np.concatenate(values)
        del values
        if points:
            nodes = tuple(map(np.concatenate, zip(*points, strict=True)))
            return Trial(None, Transform.at(domain, modes, nodes).analyse(weighted), size)
        # On a tensor grid the axes are summed one at a time, which takes far less memory.
        for rule, frequency, reach in reversed(
            list(zip(grid.rules, domain.frequencies, modes.reach, strict=True))
        ):
            angles = frequency * rule.build()[0]
            weighted = analyse_axis(weighted.reshape(-1, angles.size), angles, reach).T
        box = Modes.centred(modes.reach).transfer(weighted.ravel(), modes)
        return Trial(None, box, size)

    trial, error = refine(compute, grid, max(tol, 2 * attainable(modes)))
    return Projected(trial.numbers, error * trial.scale, trial.scale)


def _separated(function: Node) -> list[Node] | None:
    """A formula in several variables as a product of one factor for each, if it is written so."""
    if not isinstance(function, Formula) or function.domain.dimension == 1:
        return None
    domain, rest, factors = function.domain, function.expression, list[Node]()
    for symbol, ends in zip(domain.symbols, function.support.ranges, strict=True):
        others, line = set(domain.symbols) - {symbol}, domain.axis(symbol)
        own, rest = rest.as_independent(*others, as_Add=False)
        if rest.has(symbol):
            return None
        factors.append(Formula(line, Support(line, (ends,)), own))
    return factors
