"""The largest Lyapunov exponent of a map of several variables, from a sample of orbits."""

import math

import numpy as np

from opframe.core.errors import InputError
from opframe.core.resources import progress
from opframe.maps.map import Map, images_of, invariant_density_of

_ORBITS = 1024
#: The steps of the first run. Each further one doubles them, if `tol` is still in reach.
_STEPS, _MOST_STEPS = 128, 1024


def largest_exponent(map: Map, tol: float) -> tuple[float, float]:
    """The mean growth per step of a tangent vector, and an estimate of its error.

    The first half of each orbit is dropped, while the vector turns into the leading direction.
    The error is twice the standard error, plus the change from a run half as long.
    """
    random, axes = np.random.default_rng(0), map.domain.axes
    points = tuple(random.uniform(*axis.ends, _ORBITS) for axis in axes)
    density = invariant_density_of(map)
    weights = np.ones(points[0].size) if density is None else density(*points).real
    weights, lengths = weights / weights.sum(), np.array([[axis.length] for axis in axes])
    tangent, growth = lengths * random.normal(size=(len(axes), _ORBITS)), np.zeros(_ORBITS)
    value, error, run = math.inf, math.inf, _STEPS
    with progress("orbits", _MOST_STEPS) as bar:
        for step in range(1, _MOST_STEPS + 1):
            tangent = np.einsum("ijn,jn->in", map.jacobian(*points), tangent)
            sizes = np.linalg.norm(tangent / lengths, axis=0)
            if not (np.isfinite(sizes) & (sizes > 0)).all():
                raise InputError(f"The derivative of {map!r} vanishes or is infinite on an orbit.")
            tangent, growth, points = (
                tangent / sizes,
                growth + np.log(sizes),
                images_of(map, points),
            )
            bar.update()
            if step == run:
                rates, before = growth / (run // 2), value
                value, run = float(weights @ rates), 2 * run
                error = 2 * float(np.linalg.norm(weights * (rates - value))) + abs(value - before)
                if error <= tol:
                    break
            if step == run // 2:
                growth = np.zeros(_ORBITS)
    return value, error
