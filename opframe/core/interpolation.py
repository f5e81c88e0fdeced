"""Chebyshev and Fourier series of smooth functions, resolved to rounding."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.polynomial.chebyshev import chebder, chebvander

from opframe.core.arrays import (
    EPS,
    Integers,
    Numbers,
    Points,
    Reals,
    chunks,
    largest,
    tensor,
    tensor_series,
)

Window = tuple[tuple[float, float], ...]


def _nodes(ends: tuple[float, float], n: int) -> Reals:
    """Chebyshev's points of the first kind, from the upper end down."""
    shares: Reals = np.cos(np.pi * (np.arange(n) + 0.5) / (2 * n)) ** 2
    return ends[0] + (ends[1] - ends[0]) * shares


def _coefficients(values: Numbers, axes: Sequence[int]) -> Numbers:
    """Chebyshev coefficients along these axes, from the values at the `_nodes`."""
    count = math.prod(values.shape[axis] for axis in axes)
    series: Numbers = scipy.fft.dctn(values, axes=axes) / count
    for axis in axes:
        np.moveaxis(series, axis, 0)[0] /= 2
    return series


class ChebyshevFit(NamedTuple):
    """A Chebyshev series on a box without its noise, and the size of that along each axis."""

    box: Window
    series: Numbers
    tails: Reals

    @classmethod
    def of(cls, values: Callable[[Points], Numbers], box: Window, n: int) -> "ChebyshevFit":
        """The fit from n nodes on each axis. The last quarter of its terms counts as noise."""
        axes = range(len(box))
        found = values(tensor([_nodes(ends, n) for ends in box]))
        series = _coefficients(found.reshape([n] * len(box)), axes)
        tails, kept = [], []
        for axis in axes:
            sizes = np.abs(np.moveaxis(series, axis, 0)).reshape(n, -1).max(axis=1)
            tails.append(max(sizes[-n // 4 :].max(), EPS / 16 * sizes.max()))
            kept.append(slice(np.flatnonzero(sizes > 3 * tails[-1]).max(initial=0) + 1))
        return cls(box, series[tuple(kept)].copy(), np.array(tails))

    @property
    def size(self) -> float:
        return largest(self.series)

    def values(self, points: Points) -> Numbers:
        return _sum(self.series, self._places(points))

    def derivative(self, points: Points, orders: tuple[int, ...]) -> tuple[Numbers, Reals]:
        """A partial derivative, and an estimate of its error from the noise in each term."""
        series, errors = self.series, np.full(points[0].size, 2 * self.tails.max())
        places = self._places(points)
        for axis, (order, (a, b)) in enumerate(zip(orders, self.box, strict=True)):
            n = max(series.shape[axis], order) + 1
            series = chebder(series, order, 2 / (b - a), axis)
            # Bernstein's inequality inside the interval, and Markov's at its ends.
            rate = n / np.sqrt(np.maximum(1 - places[axis] ** 2, (max(order, 1) / n) ** 2))
            errors *= (2 * rate / (b - a)) ** order * math.sqrt(n / (2 * order + 1))
        return _sum(series, places), errors

    def _places(self, points: Points) -> list[Reals]:
        """The coordinates, scaled to [−1, 1]."""
        return [(2 * p - a - b) / (b - a) for p, (a, b) in zip(points, self.box, strict=True)]


def _sum(series: Numbers, places: Sequence[Reals]) -> Numbers:
    values = np.empty(places[0].size, series.dtype)
    for part in chunks(values.size, 2**20 // max(len(series), series[0].size)):
        factors = [chebvander(t[part], n - 1) for t, n in zip(places, series.shape, strict=True)]
        values[part] = tensor_series(series, factors)
    return values


def chebyshev_series(
    values: Callable[[Reals], Numbers], ends: tuple[float, float], least: int, most: int
) -> Numbers | None:
    """The coefficients of T_0, T_1, … along the first axis; None if `most` points will not do."""
    n = least
    while n <= most:
        coefficients = _coefficients(values(_nodes(ends, n)), [0])
        if (count := _significant(coefficients)) is not None:
            return np.asarray(coefficients[:count])
        n *= 2
    return None


def interpolated(
    values: Callable[[Reals], Numbers], ends: tuple[float, float], least: int
) -> Callable[[Reals], Numbers]:
    """A quick stand-in for a costly function, or the function itself if it is not smooth."""
    series = chebyshev_series(values, ends, least, 4 * least)
    if series is None:
        return values
    centre, radius = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
    return lambda t: chebvander((t - centre) / radius, len(series) - 1) @ series


def is_smoothly_periodic(
    values: Callable[[Reals], Numbers], ends: tuple[float, float], n: int
) -> bool:
    """Whether `n` points resolve the Fourier series of the values, along their first axis."""
    spectrum = np.abs(scipy.fft.fft(values(np.linspace(*ends, n, endpoint=False)), axis=0))
    return _significant(spectrum[: n // 2] + spectrum[::-1][: n // 2]) is not None


def _significant(coefficients: Numbers) -> int | None:
    """How many coefficients stand above the rounding that the last quarter must consist of."""
    sizes = np.abs(coefficients).reshape(len(coefficients), -1)
    sizes = (sizes / np.maximum(sizes.max(axis=0), 1e-300)).max(axis=1)
    noise = largest(sizes[-len(sizes) // 4 :])
    if noise > EPS * (8 + len(sizes)):
        return None
    return int(np.flatnonzero(sizes > 4 * max(noise, EPS / 8)).max(initial=0)) + 1


class PiecewiseChebyshev:
    """A quick stand-in for a costly function on a box, good to a `tol` near rounding.

    A cell that no series resolves is halved once it has been asked for more values than two
    series cost. Until then, the function itself answers there.
    """

    def __init__(
        self, values: Callable[[Points], Numbers], edges: Sequence[Reals], tol: float
    ) -> None:
        """The `edges` on each axis, with both ends, bound the first cells."""
        self._tol = tol
        self._values, self._edges = values, edges
        self._nodes = {1: 128, 2: 48, 3: 16}.get(len(edges), 0)
        self._fit = functools.cache(self._fitted)
        self._asked: dict[Window, int] = defaultdict(int)

    def _fitted(self, cell: Window) -> ChebyshevFit | int:
        """The series, or else the axis to halve."""
        for n in (32, self._nodes) if len(cell) == 1 else (self._nodes,):
            fit = ChebyshevFit.of(self._values, cell, n)
            # Few nodes may all miss what there is to see.
            is_trusted = n == self._nodes or largest(fit.series[1:]) > 1e-8 * fit.size
            if is_trusted and fit.tails.max() <= self._tol * fit.size:
                return fit
        return int(np.argmax(fit.tails))

    def __call__(self, points: Points) -> Numbers:
        if not self._nodes or not points[0].size:
            return self._values(points)
        found, direct = np.zeros(points[0].size, complex), np.zeros(points[0].size, bool)
        todo = list(self._first_cells(points))
        while todo:
            cell, at = todo.pop()
            if not isinstance(fit := self._fit(cell), int):
                found[at] = fit.values(tuple(p[at] for p in points))
                continue
            self._asked[cell] += at.size
            (a, b), cost = cell[fit], 2 * self._nodes ** len(cell)
            if self._asked[cell] <= cost or b - a <= 1e-9 * max(abs(a), abs(b)):
                direct[at] = True
                continue
            lower = points[fit][at] < (middle := (a + b) / 2)
            halves = ((a, middle), at[lower]), ((middle, b), at[~lower])
            todo += [
                ((*cell[:fit], ends, *cell[fit + 1 :]), own) for ends, own in halves if own.size
            ]
        if direct.any():
            found[direct] = self._values(tuple(p[direct] for p in points))
        return found if found.imag.any() else found.real

    def _first_cells(self, points: Points) -> Iterator[tuple[Window, Integers]]:
        edges = self._edges
        places = [np.searchsorted(e[1:-1], p, "right") for e, p in zip(edges, points, strict=True)]
        labels = np.ravel_multi_index(places, [e.size for e in edges])
        order = np.argsort(labels, kind="stable")
        for at in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            first = (place[at[0]] for place in places)
            yield tuple((e[i], e[i + 1]) for e, i in zip(edges, first, strict=True)), at
