"""Chebyshev and Fourier series of smooth functions, resolved to rounding."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.fft
from numpy.polynomial.chebyshev import chebvander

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


def chebyshev_series(
    values: Callable[[Reals], Numbers], ends: tuple[float, float], least: int, most: int
) -> Numbers | None:
    """The coefficients of T_0, T_1, … along the first axis; None if `most` points will not do."""
    n = least
    while n <= most:
        nodes = ends[0] + (ends[1] - ends[0]) * np.cos(np.pi * (np.arange(n) + 0.5) / (2 * n)) ** 2
        coefficients = scipy.fft.dct(values(nodes), axis=0) / n
        coefficients[0] /= 2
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

    def _fitted(self, cell: Window) -> Numbers | int:
        """The series, or else the axis to halve."""
        for n in (32, self._nodes) if len(cell) == 1 else (self._nodes,):
            series = chebyshev_tensor(self._values, cell, n)
            moved = (np.moveaxis(series, axis, 0) for axis in range(len(cell)))
            sizes = [np.abs(terms).reshape(n, -1).max(axis=1) for terms in moved]
            tails, top = [size[-n // 4 :].max() for size in sizes], largest(series)
            # Few nodes may all miss what there is to see.
            if max(tails) <= self._tol * top and (
                n == self._nodes or largest(series[1:]) > 1e-8 * top
            ):
                kept = (np.flatnonzero(size > 2 * max(*tails, EPS / 8 * top)) for size in sizes)
                return series[tuple(slice(at.max(initial=0) + 1) for at in kept)].copy()
        return int(np.argmax(tails))

    def __call__(self, points: Points) -> Numbers:
        if not self._nodes or not points[0].size:
            return self._values(points)
        found, direct = np.zeros(points[0].size, complex), np.zeros(points[0].size, bool)
        todo = list(self._first_cells(points))
        while todo:
            cell, at = todo.pop()
            if not isinstance(fit := self._fit(cell), int):
                found[at] = chebyshev_sum(fit, cell, tuple(p[at] for p in points))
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


def chebyshev_tensor(values: Callable[[Points], Numbers], box: Window, n: int) -> Numbers:
    """The coefficients of the interpolant with n nodes along each axis."""
    shares = np.cos(np.pi * (np.arange(n) + 0.5) / (2 * n)) ** 2
    found = values(tensor([a + (b - a) * shares for a, b in box]))
    series: Numbers = scipy.fft.dctn(found.reshape([n] * len(box))) / found.size
    for axis in range(len(box)):
        np.moveaxis(series, axis, 0)[0] /= 2
    return series


def chebyshev_sum(series: Numbers, box: Window, points: Points) -> Numbers:
    places = [(2 * p - a - b) / (b - a) for p, (a, b) in zip(points, box, strict=True)]
    values = np.empty(points[0].size, series.dtype)
    for part in chunks(values.size, 2**20 // max(len(series), series[0].size)):
        factors = [chebvander(t[part], n - 1) for t, n in zip(places, series.shape, strict=True)]
        values[part] = tensor_series(series, factors)
    return values
