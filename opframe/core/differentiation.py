"""Derivatives of functions that are known only by their values.

A Chebyshev interpolant is differentiated, on a window that shrinks round each point until the
series falls to noise there. Where no window does that, finite differences take over.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from opframe.core.arrays import (
    EPS,
    Flags,
    Integers,
    Numbers,
    Points,
    Reals,
    largest,
)
from opframe.core.errors import InputError, warn_inaccurate
from opframe.core.interpolation import ChebyshevFit, Window

PointValues = Callable[[Points], Numbers]
#: The orders of a mixed derivative, one for each axis.
Orders = tuple[int, ...]

#: Nodes along each axis of an interpolant, by the dimension. Spare ones average the noise away.
_NODES = {1: 512, 2: 96, 3: 32}
#: The most values that one call may ask for.
_BUDGET = 2**21


def raised(orders: Orders, axis: int, by: int = 1) -> Orders:
    """The orders of a partial derivative, with `by` more along `axis`."""
    return tuple(order + by if i == axis else order for i, order in enumerate(orders))


class Interpolant:
    """Chebyshev interpolants of a function, on windows that shrink where it is not resolved.

    A `wider` box is tried first: across the seam of a periodic axis, no point is near an end.
    """

    def __init__(
        self, values: PointValues, box: Window, name: str, wider: Window | None = None
    ) -> None:
        self._values, self._box, self._name, self._wider = values, box, name, wider
        self._nodes = _NODES.get(len(box), 0)
        self._fit = functools.lru_cache(maxsize=512)(self._fitted)

    def _fitted(self, box: Window) -> ChebyshevFit:
        try:
            return ChebyshevFit.of(self._values, box, self._nodes)
        except InputError:  # it may still have values near the points that are asked for
            return ChebyshevFit(box, np.zeros([1] * len(box)), np.full(len(box), np.inf))

    def derivative(self, points: Points, orders: tuple[int, ...]) -> Numbers:
        """A partial derivative, with a warning if it is not accurate."""
        true = self._values(points)
        found, errors, size = np.zeros_like(true), np.full(true.size, np.inf), largest(true)
        everywhere, boxes = np.arange(true.size), filter(None, (self._wider, self._box))
        windows = [(box, everywhere) for box in boxes if self._nodes and true.size]
        budget = _BUDGET // max(self._nodes, 1) ** len(points)
        for box, at in itertools.islice(windows, budget):  # the list grows on the way
            if not (at := at[errors[at] > 1e-11 * np.abs(found[at])]).size:
                continue
            fit, own = self._fit(box), tuple(p[at] for p in points)
            coarse = fit.tails > 1e-12 * fit.size
            if fit.tails.max() <= 1e-6 * fit.size:
                (values, doubt), (level, noise) = (
                    fit.derivative(own, k) for k in (orders, (0,) * len(own))
                )
                # A feature that fell between the nodes shows in the value at the point itself.
                missed = np.abs(level - true[at]) > 30 * noise + 30 * EPS * fit.size
                doubt[missed] = np.inf
                # Close up, the steps of a rounded function look like a constant.
                doubt[np.abs(values - found[at]) > 30 * errors[at] + doubt] = np.inf
                better, gained = doubt < errors[at], doubt < errors[at] / 2
                found[at[better]], errors[at[better]] = values[better], doubt[better]
                size = max(size, fit.size)
                at = at[missed | coarse.any() | (gained & (doubt > 1e-9 * np.abs(values)))]
            if box != self._wider and at.size:
                windows += self._halves(box, coarse | ~coarse.any(), points, at)
        if (left := np.isinf(errors)).any():
            found[left], errors[left] = self._by_differences(tuple(p[left] for p in points), orders)
        reach = math.prod((b - a) ** k for (a, b), k in zip(self._box, orders, strict=True))
        _judge(found, errors, size / reach, 1e-7 if sum(orders) < 3 else 1e-5, self._name)
        return found

    def _halves(
        self, box: Window, axes: Flags, points: Points, at: Integers
    ) -> Iterator[tuple[Window, Integers]]:
        """Three windows of half the width overlap, so that each point is well inside one."""
        if any(
            b - a < 1e-9 * max(abs(a), abs(b), d - c)
            for (a, b), (c, d) in zip(box, self._box, strict=True)
        ):
            return
        shares = np.array([(p[at] - a) / (b - a) for p, (a, b) in zip(points, box, strict=True)])
        thirds = np.digitize(shares, [3 / 8, 5 / 8]) * axes[:, None]
        labels = np.ravel_multi_index(tuple(thirds), [3] * len(box))
        for label, first in zip(*np.unique(labels, return_index=True), strict=True):
            sides = zip(box, thirds[:, first].tolist(), axes, strict=True)
            window = tuple(
                (a + (b - a) * k / 4, b - (b - a) * (2 - k) / 4) if cut else (a, b)
                for (a, b), k, cut in sides
            )
            yield window, at[labels == label]

    def _by_differences(self, points: Points, orders: tuple[int, ...]) -> tuple[Numbers, Reals]:
        axis = int(np.flatnonzero(orders)[0])
        lower = tuple(k - (i == axis) for i, k in enumerate(orders))
        if sum(lower) > 1:
            where = ", ".join(f"{p[0]:.6g}" for p in points)
            raise InputError(
                f"{self._name} is not smooth enough near ({where}) for a derivative of order "
                f"{sum(orders)} to be found from its values. "
                "A SymPy formula is differentiated exactly."
            )
        values = (lambda p: self._by_differences(p, lower)[0]) if any(lower) else self._values
        return _differences(values, values(points), points, axis, self._box[axis], np.subtract)


def differentiate(
    values: PointValues,
    points: Points,
    axis: int,
    ends: tuple[float, float],
    name: str,
    gap: Callable[[Reals, Reals], Reals] = np.subtract,
) -> Numbers:
    """A partial derivative by finite differences whose steps stay between `ends`.

    `gap` takes the difference of two values; on a circle it goes the short way round.
    """
    centre = values(points)
    found, errors = _differences(values, centre, points, axis, ends, gap)
    _judge(found, errors, 64 * largest(centre) / (ends[1] - ends[0]), 1e-7, name)
    return found


def _differences(
    values: PointValues,
    centre: Numbers,
    points: Points,
    axis: int,
    ends: tuple[float, float],
    gap: Callable[[Reals, Reals], Reals],
) -> tuple[Numbers, Reals]:
    from scipy.differentiate import derivative

    if np.iscomplexobj(centre):
        real, a = _differences(lambda p: values(p).real, centre.real, points, axis, ends, gap)
        imaginary, b = _differences(lambda p: values(p).imag, centre.imag, points, axis, ends, gap)
        return real + 1j * imaginary, a + b

    def change(t: Reals, start: Reals, *at: Reals) -> Reals:
        moved = [np.broadcast_to(p, t.shape).ravel() for p in (*at[:axis], t, *at[axis + 1 :])]
        return gap(values(tuple(moved)).reshape(t.shape), start)

    found, errors = np.zeros(centre.size), np.full(centre.size, np.inf)
    at, size = np.arange(centre.size), largest(centre)
    # No wave fits a whole number of times into these steps. Short ones follow where long ones fail.
    for step in (ends[1] - ends[0]) / (20 * np.pi) * np.exp([0, -5, -10]):
        if at.size:
            t = points[axis][at]
            result = derivative(
                change,
                t,
                args=(centre[at], *(p[at] for p in points)),
                initial_step=step,
                step_direction=(t - ends[0] < step).astype(int) - (ends[1] - t < step),
                tolerances={"rtol": 1e-11, "atol": 1e-13 * size / step},
            )
            doubt = result.error + 10 * EPS * size / step
            better = (doubt < errors[at]) | (
                errors[at] > 1e-3 * np.abs(found[at]) + 1e-9 * size / step
            )
            found[at[better]], errors[at[better]] = result.df[better], doubt[better]
            at = at[errors[at] > 1e-8 * np.abs(found[at]) + 1e-12 * size / step]
    return found, errors


def _judge(found: Numbers, errors: Reals, usual: float, tolerance: float, name: str) -> None:
    scale = max(largest(found), 1e-3 * usual)
    if largest(errors) > tolerance * scale:
        error = largest(errors) / scale if scale else math.inf
        warn_inaccurate(
            f"The values of {name} give its derivative only to about {error:.0e}. "
            "A SymPy formula is differentiated exactly.",
            error,
        )
