"""The Fourier coefficients of a function, by quadrature."""

import functools
import math

import numpy as np
import scipy.fft
import sympy as sp

from opframe.bases.gram import moments
from opframe.bases.modes import Modes
from opframe.bases.nufft import Transform, analyse_axis, attainable
from opframe.bases.series import Projected
from opframe.bases.trigonometric import split_series
from opframe.core.arrays import Numbers, largest, norm, weighted_norm
from opframe.expressions.nodes import Formula, Node, add, split_scale, terms_of
from opframe.expressions.support import Support
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import chain
from opframe.quadrature.adaptive import Trial, refine
from opframe.quadrature.charts import charts
from opframe.quadrature.grids import Grid, first_grid, lines, spread
from opframe.quadrature.meshing import is_piecewise


class Spectral(Node):
    """A function that is defined by its coefficients."""

    def expansion(self, modes: Modes, tol: float) -> Projected:
        raise NotImplementedError


def expand(function: Node, modes: Modes, tol: float) -> Projected:
    """(f, e_k) for each mode. Terms with different supports are integrated apart."""
    modes.require_room(4)
    series, rest = split_series(function)
    parts, others = [], []
    for term in terms_of(rest) if rest else ():
        scale, bare = split_scale(term)
        if isinstance(bare, Spectral):
            values, error, size = bare.expansion(modes, tol)
            parts.append(Projected(scale * values, abs(scale) * error, abs(scale) * size))
        else:
            others.append(term)
    parts += [_integrate(piece, modes, tol) for piece in pieces(add(*others))] if others else []
    if series is not None:
        values = series.modes.transfer(series.coefficients, modes)
        parts.append(Projected(values, 0.0, norm(series.coefficients)))
    total = sum((part.coefficients for part in parts[1:]), start=parts[0].coefficients)
    return Projected(total, sum(part.error for part in parts), sum(part.size for part in parts))


def pieces(function: Node) -> list[Node]:
    """The function as a sum, in which the terms that have the same edges stay together."""
    groups: dict[object, list[Node]] = {}
    for term in terms_of(function):
        groups.setdefault(frozenset(term.supports()), []).append(term)
    return [add(*terms) for terms in groups.values()]


def _integrate(function: Node, modes: Modes, tol: float) -> Projected:
    domain = function.domain
    if is_piecewise(function):
        from opframe.bases.fourier import Fourier  # which is built on this file

        return moments(Fourier._of(domain, modes), function, tol)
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
        for cloud, weights in grid.blocks():
            f = function.evaluate(cloud)
            size = math.hypot(size, weighted_norm(weights, f))
            values.append(weights * f)
            if not grid.chart.is_plain:
                points.append(cloud.points)
        weighted: Numbers = np.concatenate(values)
        del values
        if points:
            nodes = tuple(map(np.concatenate, zip(*points, strict=True)))
            return Trial(None, Transform.at(domain, modes, nodes).analyse(weighted), size)
        # On a tensor grid the axes are summed one at a time, which takes far less memory.
        for rule, frequency, reach in reversed(
            list(zip(grid.rules, domain._frequencies, modes.reach, strict=True))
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


def degrees(function: Node) -> tuple[int, ...] | None:
    """For a formula that is written as a trigonometric polynomial, its degree on each axis."""
    domain, formula = function.domain, function.formula

    def degree(e: sp.Expr, symbol: sp.Symbol, period: sp.Expr) -> float:
        if not e.has(symbol):
            return 0
        if e.is_Add or e.is_Mul:
            parts = [degree(part, symbol, period) for part in e.args]
            return max(parts) if e.is_Add else sum(parts)
        if e.is_Pow and e.exp.is_Integer and e.exp > 0:
            return int(e.exp) * degree(e.base, symbol, period)
        if isinstance(e, sp.sin | sp.cos | sp.exp) and e.args[0].is_polynomial(symbol):
            waves = (
                e.args[0].diff(symbol) * period / (2 * sp.pi * (sp.I if e.func is sp.exp else 1))
            )
            return abs(int(waves)) if waves.is_Integer else math.inf
        return math.inf

    if formula is None:
        return None
    pairs = zip(domain.symbols, domain.axes, strict=True)
    found = [degree(formula, symbol, axis.upper - axis.lower) for symbol, axis in pairs]
    return tuple(map(int, found)) if max(found) <= 64 else None


def bandwidth(function: Node, limits: tuple[int, ...]) -> tuple[int, ...]:
    """On each axis, the index beyond which the coefficients are mere rounding; at most `limits`.

    It is read from the spectra along many lines. An axis with an edge has no such index.
    """
    domain = function.domain
    cut = [(frame, box) for frame, box in function.supports() if not box.is_whole]
    if any(frame._factors for frame, _ in cut) or is_piecewise(function):
        return limits
    segments = next(charts(function, chain(domain))).segments
    if not all(segments):
        return (0,) * domain.dimension
    through = spread(segments, 128 if domain.dimension > 1 else 1)
    noise = function.rounding(CachedPoints(through))[1]
    found = list(limits)
    for axis, (line, limit) in enumerate(zip(domain.axes, limits, strict=True)):
        if any(box.ranges[axis] for _, box in cut):
            continue
        n = scipy.fft.next_fast_len(2 * max(limit, function.reach) + 129)
        along = line._ends[0] + line._length * (np.arange(n) + 0.5) / n
        values = function.evaluate(CachedPoints(lines(through, axis, along))).reshape(-1, n)
        spectrum = np.abs(scipy.fft.fft(values, norm="forward")).max(axis=0)
        indices = np.minimum(np.arange(n), n - np.arange(n))
        threshold = max(2e-15 * largest(values), noise / 2)
        found[axis] = min(limit, int(indices[spectrum > threshold].max(initial=0)))
    return tuple(found)
