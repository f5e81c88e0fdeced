"""How many basis functions along an axis it takes to see all of a function.

The function is sampled along a few lines, far more finely than any first basis would. Its Fourier
or Chebyshev coefficients there show a fast wave or a narrow peak as a range that does not decay.
All of this is a sample: it chooses sizes, and proves nothing.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from opframe.core.arrays import Numbers, Points, Reals, largest, norm, scattered
from opframe.core.domains import Axis, Periodic
from opframe.functions.quadrature.grids import lines

#: Rounding leaves coefficients of this relative size, and a noisy function those of the second.
_ROUNDING, _NOISE = 2e-15, 1e-9
_LINES = 6


class Frequencies(NamedTuple):
    """The coefficients of a function along one axis, relative to the largest of all.

    Attributes
    ----------
    sizes
        Entry n is the largest coefficient that takes n + 1 functions on each of the `cells`.
    unseen
        The share of the function that the samples have missed, as other points show.
    """

    sizes: Reals
    cells: int
    unseen: float

    def count_above(self, level: float) -> float:
        """The functions that hold each coefficient above `level`. It may be infinite."""
        level = max(level, self._floor)
        count = int(np.flatnonzero(self.sizes > level).max(initial=0)) + 1
        return math.inf if 4 * count > 3 * self.sizes.size else count * self.cells

    def count_past_peaks(self, level: float) -> int:
        """The functions that hold each coefficient above `level` that exceeds the few before it."""
        before = np.lib.stride_tricks.sliding_window_view(np.pad(self.sizes, (6, 0)), 6)[:-1]
        is_peak = self.sizes > np.maximum(before.max(axis=1), max(level, self._floor))
        return (int(np.flatnonzero(is_peak).max(initial=0)) + 2) * self.cells

    def count_until_decay(self, tol: float) -> float:
        """The functions beyond which the coefficients only fall, or do not matter for `tol`."""
        upper = self.sizes.size
        if self.unseen > max(10 * norm(self.sizes[upper // 2 :]), tol, _NOISE):
            return math.inf
        level = max(tol / 10, self._floor, 1e-14)
        while upper > 4:
            octave, before = self.sizes[upper // 2 : upper], self.sizes[upper // 4 : upper // 2]
            if octave.max() > max(0.97 * before.max(), level):
                if upper == self.sizes.size:
                    return math.inf
                last = upper // 2 + int(np.flatnonzero(octave >= octave.max() / 2)[-1])
                return (last + 1) * self.cells
            upper //= 2
        return 0

    @property
    def _floor(self) -> float:
        """The level of the noise, if the last coefficients are a flat band of small ones."""
        n = self.sizes.size
        last, before = self.sizes[3 * n // 4 :], self.sizes[n // 2 : 3 * n // 4]
        is_flat = np.median(last) > 0.8 * np.median(before)
        is_noise = norm(last) < (_NOISE if is_flat else 1e-12)
        return max(_ROUNDING, 4 * largest(last) if is_noise else 0.0)


class Sampling(NamedTuple):
    """How one axis is sampled.

    Attributes
    ----------
    size
        The nodes on the whole axis, roughly.
    cuts
        Points that divide it into cells, each of which is expanded on its own.
    marks
        Points near which the function is known to have something narrow.
    """

    axis: Axis
    size: int
    cuts: Reals = np.empty(0)
    marks: Reals = np.empty(0)

    @property
    def is_circle(self) -> bool:
        return isinstance(self.axis, Periodic) and not self.cuts.size

    def nodes(self) -> Reals:
        """A row for each cell: equal steps on a circle, and else Chebyshev's points."""
        edges = np.union1d(self.cuts, self.axis.ends)
        n = 2 ** math.ceil(math.log2(max(self.size / (edges.size - 1), 128)))
        return np.asarray(edges[:-1, None] + np.diff(edges)[:, None] * _shares(n, self.is_circle))


@functools.lru_cache(maxsize=32)
def _shares(n: int, is_circle: bool) -> Reals:
    steps = (np.arange(n) + 0.5) / n
    return steps if is_circle else np.sin(np.pi * steps / 2) ** 2


def frequencies(
    values: Callable[[Points], Numbers], samplings: Sequence[Sampling]
) -> list[Frequencies]:
    """The coefficients along each axis of a function of as many variables as there are axes."""
    nodes = [sampling.nodes() for sampling in samplings]
    through = _lines_through(samplings, nodes)
    found = []
    for axis, (sampling, own) in enumerate(zip(samplings, nodes, strict=True)):

        def along(t: Reals, axis: int = axis) -> Numbers:
            return values(lines(through, axis, t)).reshape(-1, t.size)

        samples = along(own.ravel())
        unseen = _in_marks(along, samples, own.ravel(), sampling.marks)
        if sampling.is_circle:
            coefficients = scipy.fft.fft(samples, norm="forward")
            unseen = max(unseen, _aliased(along, coefficients, own[0], sampling.axis))
            sizes = np.abs(coefficients).max(axis=0)
            sizes = np.repeat(np.maximum(sizes, np.roll(sizes[::-1], 1)), 2)[1 : own.size + 1]
        else:
            series = scipy.fft.dct(samples.reshape(-1, own.shape[1]), norm="forward")
            sizes = np.abs(series).max(axis=0)
        found.append(Frequencies(sizes, len(own), unseen))
    scale = max(max(largest(each.sizes), each.unseen) for each in found) or 1.0
    return [Frequencies(sizes / scale, cells, unseen / scale) for sizes, cells, unseen in found]


def _lines_through(samplings: Sequence[Sampling], nodes: Sequence[Reals]) -> Points:
    """A point on each line. It lies midway between two nodes, off the diagonal of a kernel."""
    rows = scattered(_LINES if len(nodes) > 1 else 1, len(nodes))
    through = []
    for (axis, _, _, marks), own, row in zip(samplings, map(np.ravel, nodes), rows, strict=True):
        wanted = axis.ends[0] + axis.length * row
        at = np.clip(np.searchsorted(own, wanted), 1, own.size - 1)
        points = (own[at - 1] + own[at]) / 2
        if marks.size > 1:  # the first line meets the narrowest feature
            finest = int(np.diff(marks).argmin())
            points[0] = marks[finest] + 0.43 * (marks[finest + 1] - marks[finest])
        through.append(points)
    return tuple(through)


def _in_marks(along: Callable[[Reals], Numbers], samples: Numbers, t: Reals, marks: Reals) -> float:
    """The L² norm of what lies between marks that have no node between them."""
    pairs = [
        (a, b)
        for a, b in itertools.pairwise(marks)
        if np.searchsorted(t, a) == np.searchsorted(t, b)
    ]
    if not pairs:
        return 0.0
    lower, upper = np.transpose(pairs)
    inside = lower + 0.57 * (upper - lower)
    misses = along(inside)[0] - np.interp(inside, t, samples[0])
    return norm(misses * np.sqrt((upper - lower) / (t[-1] - t[0])))


def _aliased(along: Callable[[Reals], Numbers], c: Numbers, t: Reals, axis: Axis) -> float:
    """How far the interpolant is off at other points. A very fast wave poses as a slow one."""
    shares, waves = _other_points(t.size)
    misses = along(axis.fold(t[0] + axis.length * shares)) - c @ waves
    return float(np.median(np.abs(misses), axis=1).max())


@functools.lru_cache(maxsize=8)
def _other_points(n: int) -> tuple[Reals, Numbers]:
    (shares,) = scattered(7, 1)
    return shares, np.exp(2j * np.pi * np.outer(scipy.fft.fftfreq(n, 1 / n), shares))
