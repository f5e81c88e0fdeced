"""Chebyshev and Fourier series of smooth functions, resolved to rounding."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.polynomial.chebyshev import chebvander

from opframe.core.arrays import EPS, Numbers, Reals, largest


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
