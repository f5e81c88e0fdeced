"""Array types, and small tools on arrays."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
#: Real or complex, as the data decide.
Numbers: TypeAlias = NDArray[Any]
#: One flat array for each axis of a domain.
Points: TypeAlias = tuple[Reals, ...]

EPS = float(np.finfo(float).eps)


def norm(values: Numbers) -> float:
    """The Euclidean norm of all entries."""
    return float(np.linalg.norm(values.ravel()))


def largest(values: Numbers) -> float:
    """The largest modulus, or 0 for an empty array."""
    return float(np.max(np.abs(values), initial=0.0))


def chunks(total: int, step: int) -> Iterator[slice]:
    """Consecutive slices of at most `step` items that cover `total` items."""
    step = max(step, 1)
    return (slice(start, min(start + step, total)) for start in range(0, total, step))


def distance(a: Numbers, b: Numbers, conjugate: bool = False) -> float:
    """‖a − b‖, or the same with the conjugate of b, without a temporary array of full size."""
    a, b, parts = a.reshape(-1), b.reshape(-1), chunks(a.size, 2**15)
    return math.hypot(*(norm(a[at] - (b[at].conj() if conjugate else b[at])) for at in parts))


def horner(series: Numbers, t: Numbers) -> Numbers:
    """Σ series[n] tⁿ, without temporary arrays. Each series[n] is a number, or one for each t."""
    total = np.zeros(t.shape, np.result_type(series, t))
    for coefficient in series[::-1]:
        total *= t
        total += coefficient
    return total


def tensor(axes: Sequence[Reals]) -> Points:
    """All combinations of one value from each axis, in C order."""
    return tuple(p.ravel() for p in np.meshgrid(*axes, indexing="ij"))


def scattered(count: int, dimension: int) -> Reals:
    """Fixed, evenly scattered points of the open unit cube, one row for each axis.

    They are the multiples of a vector of irrationals, so they miss every symmetry line.
    """
    steps = 2.0 ** (-np.arange(1, dimension + 1) / (dimension + 1.0))
    steps[0] = (np.sqrt(5) - 1) / 2
    return np.asarray((0.3183 + np.outer(steps, np.arange(count))) % 1.0)
