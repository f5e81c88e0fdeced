"""How many Fourier modes a function holds."""

import math

import numpy as np
import scipy.sparse
import sympy as sp

from opframe.bases.fourier_coefficients import Spectral, expand
from opframe.bases.modes import Modes
from opframe.bases.trigonometric import Trigonometric, split_series
from opframe.core.arrays import largest
from opframe.core.domains import Domain
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.charts import charts
from opframe.functions.quadrature.grids import lines, spread
from opframe.functions.quadrature.meshing import is_piecewise
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import chain, links_of


def degrees(function: Node, most: int = 64) -> tuple[int, ...] | None:
    """The degree on each axis of a formula that is written as a trigonometric polynomial."""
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
    return tuple(map(int, found)) if max(found) <= most else None


def bandwidth(function: Node, limits: tuple[int, ...]) -> tuple[int, ...]:
    """On each axis, the index beyond which the coefficients are mere rounding; at most `limits`.

    It is read from the spectra along many lines. An axis with an edge has no such index.
    """
    domain = function.domain
    cut = [(inner_map, box) for inner_map, box in function.supports() if not box.is_whole]
    if any(links_of(inner_map) for inner_map, _ in cut) or is_piecewise(function):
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
        along = line.ends[0] + line.length * (np.arange(n) + 0.5) / n
        values = function.evaluate(CachedPoints(lines(through, axis, along))).reshape(-1, n)
        spectrum = np.abs(scipy.fft.fft(values, norm="forward")).max(axis=0)
        indices = np.minimum(np.arange(n), n - np.arange(n))
        threshold = max(2e-15 * largest(values), noise / 2)
        # The phase of a fast wave is rounded, which spreads noise over all modes.
        fastest = indices[spectrum > 1e-9 * largest(values)].max(initial=0)
        threshold = max(threshold, 2e-16 * min(fastest, 1000) * largest(values))
        found[axis] = min(limit, int(indices[spectrum > threshold].max(initial=0)))
    return tuple(found)


def largest_reach(domain: Domain) -> int:
    """The reach of a box with about a million modes."""
    return min(2**14, int(2 ** (20 / domain.dimension - 1)))


def finite_modes(f: Node) -> Modes | None:
    """A set that holds all coefficients of `f` above rounding, if there is one of modest size."""
    series, rest = split_series(f)
    if series is not None and rest is None:
        return series.modes
    if any(isinstance(node, Spectral) for node in f.walk()):
        return None
    limit = largest_reach(f.domain) + f.reach
    if (known := degrees(f, 2**17)) is not None and Modes.centred(known).size <= 2**20:
        return Modes.centred(known)
    modes = Modes.centred(bandwidth(f, (limit,) * f.domain.dimension))
    if max(modes.reach) > 0.9 * limit or any(not box.is_whole for _, box in f.supports()):
        return None
    # A wave beyond the limit poses as a slow one in `bandwidth`, but then the series misses it.
    point_set = CachedPoints(f.domain.sample(256))
    size, noise = f.rounding(point_set)
    series = Trigonometric(f.domain, modes, expand(f, modes, 1e-13).coefficients)
    miss = largest(series.evaluate(point_set) - f.evaluate(point_set))
    return modes if miss <= 1e-11 * size + 100 * noise else None
