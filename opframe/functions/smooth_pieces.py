"""A function of one variable as Chebyshev series on pieces, each resolved to its own rounding.

Pieces start at the known edges, and are halved until their series fall to noise. They are also
halved where the function is far smaller in one part than in another, so that small values keep
their digits. A piece that has become very short holds a jump, a kink or a pole.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from opframe.core.arrays import EPS, Numbers, Reals, largest
from opframe.core.callables import NotFinite
from opframe.core.errors import ConvergenceError
from opframe.core.intervals.pieces import switch_points
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.cut_cells import own_edges
from opframe.functions.suprema import formula_of
from opframe.maps.cached_points import CachedPoints

_NODES, _FIRST_PIECES, _MOST_PIECES = 48, 23, 40_000
_SHARES = np.cos(np.pi * (np.arange(_NODES) + 0.5) / (2 * _NODES)) ** 2
#: Below this, floats have underflowed and show nothing.
_UNDERFLOW = 1e-280


class SmoothPiece(NamedTuple):
    """A series between two ends.

    Attributes
    ----------
    noise
        The absolute error of its values.
    is_resolved
        If it is not, the piece is very short and the series holds only its mean value.
    """

    lower: float
    upper: float
    series: Numbers
    noise: float
    is_resolved: bool

    def at(self, x: Reals) -> Reals:
        """The coordinates of points that are given in [−1, 1]."""
        return self.lower + (self.upper - self.lower) * (x + 1) / 2


def known_edges(function: Node) -> Reals:
    """The two ends of the line, and the points at which a function is known not to be smooth."""
    (t,), (axis,) = function.domain.symbols, function.domain.axes
    formula = formula_of(function)
    switches = [] if formula is None else switch_points(formula, (t, axis.lower, axis.upper))
    return np.unique(np.concatenate([axis.ends, own_edges(function)[0], switches]))


def smooth_pieces(function: Node) -> list[SmoothPiece]:
    """The pieces in order. Raises an error if there would be too many."""
    (axis,) = function.domain.axes
    count = max(_FIRST_PIECES, function.reach // 8)
    edges = known_edges(function)
    grid = axis.ends[0] + axis.length * (np.arange(1, count) + 0.0137) / count
    if edges.size < 4 * count:
        edges = np.union1d(edges, grid)
    shortest = 2.0**-40 * max(map(abs, axis.ends))
    lower, upper, found = edges[:-1], edges[1:], list[SmoothPiece]()
    scale, earlier = 0.0, None
    while lower.size:
        if len(found) + lower.size > _MOST_PIECES + edges.size:
            raise ConvergenceError(f"{function!r} is too rough or too noisy to be resolved.")
        values = _values(lambda t: function.evaluate(CachedPoints((t,))), lower, upper)
        series = scipy.fft.dct(values, norm="forward")
        series[:, 1:] *= 2
        sizes, tails = np.abs(values).max(axis=1), np.abs(series[:, -_NODES // 4 :]).max(axis=1)
        scale = scale or largest(sizes)
        # The nodes are rounded too, which a steep function turns into noise.
        # A quantile leaves out the slope across a jump or a pole, which is no cause of noise.
        slopes = np.quantile(np.abs(np.diff(values) / np.diff(_SHARES)), 0.8, axis=1)
        slopes *= 2 / (upper - lower)
        rounding = EPS * (4 * sizes + slopes * np.maximum(abs(lower), abs(upper))) + _UNDERFLOW
        quarters = np.abs(values).reshape(lower.size, 4, -1).max(axis=2).min(axis=1)
        is_short = upper - lower <= shortest
        is_resolved = (tails <= rounding) & ~is_short
        is_done = is_resolved & ((quarters > 1e-4 * sizes) | (sizes < 1e10 * _UNDERFLOW))
        if earlier is not None:  # if neither half has gained, the function is that noisy
            is_noise = (tails.reshape(2, -1) > earlier / 4).all(axis=0) & (earlier < 1e-9 * scale)
            is_noise = np.tile(is_noise & (earlier > 0), 2) & (tails > rounding)
            is_done, is_resolved = is_done | is_noise, is_resolved | is_noise
        for n in np.flatnonzero(is_done | is_short):
            noise, kept = 8 * max(tails[n], rounding[n] / 2), 1
            if is_resolved[n]:
                level = max(2 * tails[n], EPS * sizes[n] / 4)
                kept += int(np.flatnonzero(np.abs(series[n]) > level).max(initial=0))
            else:
                noise = 2 * largest(values[n] - series[n, 0])
            found.append(SmoothPiece(lower[n], upper[n], series[n, :kept], noise, is_resolved[n]))
        left = ~(is_done | is_short)
        lower, upper, earlier = lower[left], upper[left], tails[left]
        middle = lower + 0.4993 * (upper - lower)
        lower, upper = np.append(lower, middle), np.append(middle, upper)
    return sorted(found, key=lambda piece: piece.lower)


def _values(function: Callable[[Reals], Numbers], lower: Reals, upper: Reals) -> Numbers:
    """A row for each piece. A node that has hit a pole is moved by the least amount."""
    t = lower[:, None] + (upper - lower)[:, None] * _SHARES
    try:
        return function(t.ravel()).reshape(t.shape)
    except NotFinite as error:
        if error.is_undefined and largest(upper - lower) > 1e-9 * largest(upper):
            raise
        if lower.size > 1:
            return np.vstack([_values(function, lower[[n]], upper[[n]]) for n in range(lower.size)])
        return np.array([[_beside_pole(function, point) for point in t[0]]])


def _beside_pole(function: Callable[[Reals], Numbers], t: float) -> complex:
    try:
        return function(np.array([t]))[0]  # type: ignore[no-any-return]
    except NotFinite:
        return function(np.array([t + 4 * math.ulp(t)]))[0]  # type: ignore[no-any-return]
