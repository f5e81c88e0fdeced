"""How smooth the solution of (I − L) f = f0 can be, when L's map stretches: a heuristic.

Lⁿ f0 is a product of n weights times f0 ∘ φⁿ, and its frequencies are those of f0 stretched by Dφⁿ.
So its squared norm of order α is about the mean of |weights|² ‖Dφⁿ‖^(2α) over the rays that meet
the source. The Neumann series converges in that norm while this mean falls with n. For a constant
weight μ that is Λ(2α) < 2 ln(1/μ), with Λ the generalised Lyapunov exponent.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from opframe.core.arrays import Points, Reals
from opframe.core.errors import OpframeError, admitted_errors
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import Function, tree_of
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, images_of, known_inverse
from opframe.operators.algebra import Operator
from opframe.operators.expansion import as_transfer, exact_words, split_identity
from opframe.operators.weighted_composition import WeightedComposition

_RAYS = 2**14
#: The rays and the steps on which a map must look like a shear.
_SHORT_TRIAL, _LONG_TRIAL = (2048, 4), (128, 24)
#: Growth is fitted over these steps. Later ones hang on rays too rare for the sample.
_FIRST, _LAST = 3, 9
_HIGHEST_ORDER = 64.0


def stretched_smoothness(operator: Operator, source: Function) -> float:
    """The order α at which the Neumann series stops converging.

    It is infinite if the operator is not I − L with a weighted composition L, or if the map
    stretches like a power of n. It is NaN if the series does not converge even in L².
    """
    try:
        split = split_identity(operator)
        pair = as_transfer(split[1], exact_words(split[1])) if split else None
    except OpframeError:
        return math.inf
    if not pair:
        return math.inf
    try:
        with admitted_errors(), np.errstate(all="ignore"):
            return _critical_order(pair, tree_of(source))
    except OpframeError:  # the map has no derivative on some ray
        return math.nan


def _critical_order(pair: WeightedComposition, source: Node) -> float:
    from scipy.optimize import brentq

    point_set = CachedPoints(pair.map.domain.sample(4 * _RAYS))
    signed, weights = source.evaluate(point_set), np.abs(pair.weight.evaluate(point_set))
    if not (values := np.abs(signed)).any() or (np.ptp(signed) == 0 and np.ptp(weights) == 0):
        return math.inf
    # With an inverse, each ray can start in the source. Otherwise those that end there count.
    inverse, floor = known_inverse(pair.map), 1e-8 * values.max()
    chosen = np.flatnonzero(values > floor if inverse else np.ones(point_set.size))[:_RAYS]
    starts = tuple(axis[chosen] for axis in point_set.points)
    trials = (_SHORT_TRIAL, _LONG_TRIAL)
    if all(_is_shear(inverse or pair.map, starts, *trial) for trial in trials):
        return math.inf
    gains, stretches, gain = [], [], np.zeros(chosen.size)
    for before, after, D in itertools.islice(_tangents(inverse or pair.map, starts), _LAST):
        weight = pair.weight.evaluate(CachedPoints(after if inverse else before))
        gain = gain + 2 * np.log(np.abs(weight))
        sizes = np.log(np.linalg.svd(D, compute_uv=False))
        if inverse:
            gains.append(gain + sizes.sum(axis=1))
        else:
            gains.append(gain + np.log(np.abs(source.evaluate(CachedPoints(after))) > floor))
        stretches.append(-sizes[:, -1] if inverse else sizes[:, 0])

    def growth(order: float) -> float:
        terms = np.add(gains, 2 * order * np.array(stretches))[_FIRST - 1 :]
        means = logsumexp(np.where(np.isnan(terms), -np.inf, terms), axis=1)
        return float(np.polyfit(range(len(means)), means, 1)[0]) if means.min() > -np.inf else -1.0

    if growth(0) >= 0:
        return math.nan
    if growth(_HIGHEST_ORDER) < 0:
        return math.inf
    return float(brentq(growth, 0, _HIGHEST_ORDER, xtol=1e-4))


def _tangents(map: Map, points: Points) -> Iterator[tuple[Points, Points, Reals]]:
    """Each step's ends, and the derivative of all steps so far, with every axis of length 1."""
    lengths, D = np.array([axis.length for axis in map.domain.axes]), np.eye(len(points))
    while True:
        step = np.nan_to_num(np.moveaxis(map.jacobian(*points), -1, 0), posinf=0, neginf=0)
        D, images = (step * lengths / lengths[:, None]) @ D, images_of(map, points)
        yield points, images, D
        points = images


def _is_shear(map: Map, points: Points, rays: int, n: int) -> bool:
    """Whether from n steps to 2n the stretch grows like a power of n, which any damping beats."""
    tangents = _tangents(map, tuple(axis[:rays] for axis in points))
    both = np.array([D for _, _, D in itertools.islice(tangents, n - 1, 2 * n, n)])
    if not np.isfinite(both).all():
        return False
    before, after = np.abs(np.log(np.linalg.svd(both, compute_uv=False))).max(axis=(1, 2))
    return bool(after - before <= (len(points) - 1) * math.log(2) + 0.05)
