"""Array types, and small tools on arrays."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from opframe.core.errors import InputError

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
    """The Euclidean norm of all entries, even where their squares are out of range."""
    with np.errstate(over="ignore"):
        plain = float(np.linalg.norm(values.ravel()))
    if 1e-140 < plain < 1e140 or (unit := unit_of(largest(values))) == 1:
        return plain
    return unit * float(np.linalg.norm(values.ravel() / unit))


def weighted_norm(weights: Reals, values: Numbers) -> float:
    """The root of Σ w |v|², for weights that are not negative."""
    return norm(np.sqrt(np.abs(weights)) * values)


def unit_of(size: float) -> float:
    """A power of two to divide by, which costs no digit. It is 1 for a moderate size."""
    if 1e-6 < size < 1e6 or not 0 < size < math.inf:
        return 1.0
    return math.ldexp(1.0, max(math.frexp(size)[1] - 1, -1022))


def largest(values: Numbers | np.inexact[Any]) -> float:
    """The largest modulus, or 0 for an empty array."""
    return float(np.max(np.abs(values), initial=0.0))


def require_finite(values: Numbers, what: str) -> None:
    """Refuse a result that has overflowed, although its inputs were finite."""
    if not np.isfinite(values).all():
        raise InputError(f"{what} is beyond double precision, which ends at 1.8e308.")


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


def tensor_series(coefficients: Numbers, factors: Sequence[Numbers]) -> Numbers:
    """The sum of a tensor-product series, from each axis's functions with a row for each point."""
    first, *others = factors
    partial = first @ coefficients.reshape(first.shape[1], -1)
    for values in others:
        partial = (values[:, None] @ partial.reshape(*values.shape, -1))[:, 0]
    return np.asarray(partial[:, 0])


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


def ragged(counts: Integers) -> tuple[Integers, Integers]:
    """The pairs (i, j) with j < counts[i], in order."""
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]
