"""The largest value of a real function.

On a line it is found among the critical points and the ends of smooth pieces. With more variables,
the best points of a grid are improved by a local search, and a formula is searched by branch and
bound too, which finds a peak between the grid's points.
"""

import contextlib
import math

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev

from opframe.core.arrays import Reals, largest, tensor
from opframe.core.callables import NotFinite
from opframe.core.errors import warn_inaccurate
from opframe.core.formulas import rational
from opframe.core.intervals.branch_and_bound import search
from opframe.core.intervals.complex_parts import parts
from opframe.core.intervals.evaluation import NoEnclosure, elementary
from opframe.core.intervals.pieces import Piece, pieces
from opframe.core.intervals.suprema import box_of
from opframe.core.precision import precision
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.cut_cells import own_edges
from opframe.functions.sampling import sampled_supremum
from opframe.functions.smooth_pieces import known_edges, smooth_pieces
from opframe.functions.suprema import formula_of
from opframe.maps.cached_points import CachedPoints

_GRID_POINTS, _STARTS = 60_000, 24


def maximum_of(function: Node) -> float:
    """The supremum, with the limits at jumps. It is infinite for a function without a bound."""
    return _on_a_line(function) if function.domain.dimension == 1 else _in_a_box(function)


def _at(function: Node, *points: Reals) -> Reals:
    return np.asarray(function.evaluate(CachedPoints(points)).real)


def _on_a_line(function: Node) -> float:
    found, best = smooth_pieces(function), -math.inf
    for piece in found:
        if not piece.is_resolved and _has_pole(function, (piece.lower + piece.upper) / 2):
            return math.inf
    resolved = [piece for piece in found if piece.is_resolved]
    ceilings = [piece.series[0].real + np.abs(piece.series[1:]).sum() for piece in resolved]
    for n in np.argsort(ceilings)[::-1]:
        if ceilings[n] <= best:
            break
        c = resolved[n].series.real
        critical = chebyshev.chebroots(chebyshev.chebder(c / (largest(c) or 1.0))).real
        x = np.concatenate([[-1, 1], np.clip(critical, -1, 1)])
        best = max(best, float(chebyshev.chebval(x, c).max()))
    # Beside a cusp, the series only come close to the value.
    edges = known_edges(function)
    for piece in found:
        if not piece.is_resolved:
            inside = edges[(piece.lower <= edges) & (edges <= piece.upper)]
            with contextlib.suppress(NotFinite):
                best = max(best, _at(function, np.append(inside, piece.at(np.zeros(1)))).max())
    return float(best)


def _has_pole(function: Node, t: float) -> bool:
    """Whether the values keep rising towards a point, by no less at each step of a thousandfold."""
    (axis,) = function.domain.axes
    for sign in (-1, 1):
        points = t + sign * max(map(abs, axis.ends)) * np.array([1e-5, 1e-8, 1e-11])
        if axis.ends[0] <= points[0] <= axis.ends[1]:
            far, middle, near = _at(function, points)
            if near - middle > 0.9 * (middle - far) > 1e-9 * abs(middle):
                return True
    return False


def _in_a_box(function: Node) -> float:
    formula = formula_of(function)
    reached, bound = (-math.inf, math.inf) if formula is None else _enclosed(function, formula)
    seen, spread = _by_sampling(function)
    best = max(seen, reached)
    if math.isinf(bound):

        def rise(points: CachedPoints) -> Reals:
            return np.maximum(_at(function, *points.points) - spread[0], 0)

        with contextlib.suppress(NotFinite):
            if math.isinf(sampled_supremum(function.domain, rise, [function]).upper):
                return math.inf
    elif reached > seen + 1e-9 * spread[1] and bound - best > 1e-7 * max(abs(best), spread[1]):
        error = (bound - best) / max(abs(best), spread[1])
        warn_inaccurate(f"A narrow peak of {function!r} may be up to {error:.0e} higher.", error)
    return best


def _enclosed(function: Node, formula: sp.Expr) -> tuple[float, float]:
    """A value that the formula reaches, and one that it does not exceed."""
    with precision(), contextlib.suppress(NoEnclosure):
        found = pieces(elementary(rational(formula)), box_of(function.domain))
        real = tuple(Piece(parts(part, box)[0], box) for part, box in found)
        return search(real, 1e-13).interval.floats()
    return -math.inf, math.inf


def _by_sampling(function: Node) -> tuple[float, tuple[float, float]]:
    """The largest value that is seen; and the median and the largest modulus on the grid."""
    from scipy.ndimage import maximum_filter
    from scipy.optimize import minimize

    domain = function.domain
    d = domain.dimension
    count = max(int(_GRID_POINTS ** (1 / d)), min(6 * function.reach, int(2e6 ** (1 / d))), 3)
    lower, upper = np.array([axis.ends for axis in domain.axes]).T
    lower, upper = lower + 1e-14 * (upper - lower), upper - 1e-14 * (upper - lower)
    axes = []
    for a, b, edges in zip(lower, upper, own_edges(function), strict=True):
        edges = edges[:: 1 + edges.size // count]
        near = [edges - 1e-14 * (b - a), edges + 1e-14 * (b - a), (edges[1:] + edges[:-1]) / 2]
        axes.append(np.unique(np.clip(np.concatenate([np.linspace(a, b, count), *near]), a, b)))
    grid = np.array(tensor(axes))
    try:
        values = _at(function, *grid)
    except NotFinite as error:  # a pole on the grid
        if error.is_undefined:
            raise
        grid += 1e-10 * ((lower + upper)[:, None] * 0.4 + 0.2 * lower[:, None] - grid)
        values = _at(function, *grid)
    table = values.reshape([axis.size for axis in axes])
    peaks = np.flatnonzero(table == maximum_filter(table, 3, mode="nearest"))
    starts = grid[:, peaks[np.argsort(values[peaks])[-_STARTS:]]]

    def clipped(points: Reals) -> Reals:
        return np.clip(points, lower[:, None], upper[:, None])

    # All starts zoom in together, along the axes. The best then follows any ridge.
    radius = (upper - lower) / count
    steps = np.hstack([np.zeros((d, 1)), np.eye(d), -np.eye(d)])
    size, best = largest(values) or 1.0, float(values.max())
    with contextlib.suppress(NotFinite):
        for n in range(60):
            points = clipped(
                (starts[:, :, None] + 0.7**n * (radius[:, None] * steps)[:, None]).reshape(d, -1)
            )
            found = _at(function, *points).reshape(starts.shape[1], -1)
            starts = points.reshape(d, *found.shape)[:, np.arange(len(found)), found.argmax(axis=1)]
            best = max(best, float(found.max()))
        start = starts[:, found.max(axis=1).argmax()]
        ways = np.where(start + radius < upper, radius, -radius)
        result = minimize(  # type: ignore[call-overload]  # the stubs lack these options
            lambda z: -_at(function, *clipped(z[:, None]))[0] / size,
            start,
            method="Nelder-Mead",
            options={
                "initial_simplex": np.vstack([start, start + np.diag(ways)]),
                "xatol": np.inf,
                "fatol": 1e-16,
                "maxfev": 300 * d,
            },
        )
        best = max(best, -float(result.fun) * size)
    return best, (float(np.median(values)), size)
