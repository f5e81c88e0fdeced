"""Quadrature beside the diagonal of a kernel k(t, s) on a line, where it may be singular.

The distance u = |t − s| is integrated in the variable log u, in which every power and logarithm is
smooth. Below a least distance, floats no longer give the kernel's values. There it is continued as
A + B uᵅ, with A, B and α from three values; α = 0 stands for a logarithm.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from opframe.core.arrays import Flags, Numbers, Points, Reals, largest
from opframe.core.callables import NotFinite
from opframe.core.errors import InputError, muted_warnings
from opframe.functions.quadrature.axis_rules import WeightedNodes

#: Takes flat arrays for the coordinates of t, and then for those of s.
Kernel: TypeAlias = Callable[[Points], Numbers]

#: Each distance at which the kernel is looked at is this much less than the one before.
_RATIO = 4
_STRONGEST = -0.9995


class Diagonal(NamedTuple):
    """What a kernel is seen to do near s = t.

    Attributes
    ----------
    is_tame
        Whether it is smooth on each side, up to the diagonal. A kink or a jump is tame.
    singular_sides
        Whether it behaves like a logarithm or a power that is not whole: for s < t, and for s > t.
    nearest
        The least distance at which its values are trusted. It is a power of two.
    noise
        The relative error that rounding in those values leaves in an integral.
    wraps
        Whether it is singular across the seam of a periodic axis too.
    """

    is_tame: bool = True
    singular_sides: tuple[bool, bool] = False, False
    nearest: float = 0.0
    exponent: float = 1.0
    noise: float = 0.0
    wraps: bool = False


def diagonal_of(kernel: Kernel, ends: tuple[float, float], is_periodic: bool) -> Diagonal:
    """Raises an error if the kernel is too singular to be integrated."""
    length, ulp = ends[1] - ends[0], math.ulp(2 * max(map(abs, ends)))
    t = np.round((ends[0] + length * np.array([0.2137, 0.4721, 0.8243])) / ulp) * ulp
    distances, rows, noises = list[float](), list[Numbers](), list[float]()
    u = 2.0 ** math.floor(math.log2(length / 128))
    while u >= 2048 * ulp and (seen := _values_and_noise(kernel, t, u, ulp)) is not None:
        values, noise = seen
        noise /= max(largest(values), largest(rows[0]) if rows else 0.0, 1e-300)
        if len(rows) > 2 and noise > max(u / length, 1e-10):
            break
        distances.append(u)
        rows.append(values)
        noises.append(noise)
        u /= _RATIO
    if len(rows) < 4:  # it has no values, which is reported where it is used
        return Diagonal(nearest=u)

    k, levels = np.array(rows), np.array(distances)
    changes, size = np.diff(k, axis=0), largest(k[0])
    floors = 30 * np.maximum(noises[1:], 1e-15)[:, None, None] * np.abs(k).max()
    linear = 8 * (largest(changes[:2]) + size / 100) * levels[:-1, None, None] / levels[0]
    is_tame = bool((np.abs(changes) <= linear + floors).all())
    is_clear = np.abs(changes[-1]) > linear[-1] + floors[-1]
    exponents = np.where(is_clear, _exponents(changes[-1], changes[-2], _RATIO), 1.0)
    least = float(exponents.min())
    if least < -0.85:
        _require_integrable(exponents, _exponents(changes[-2], changes[-3], _RATIO))
    below, above = (bool(side.min() < 0.98) for side in exponents)
    wraps = is_periodic and not is_tame and _is_periodic(kernel, ends, distances[2])
    # Across the seam, t − s is rounded as a number near the period.
    nearest = max(distances[-1], distances[0] * 2.0**-22 if wraps else 0.0)
    noise = 30 * noises[-1] * (distances[-1] / length) ** (1 + min(least, 0))
    noise = max(noise, 2e-14 / (1 + min(least, 0)) ** 3)
    return Diagonal(is_tame, (below, above), nearest, least, noise, wraps)


def _values_and_noise(
    kernel: Kernel, t: Reals, u: float, ulp: float
) -> tuple[Numbers, float] | None:
    """The values [side, point] at the distance u, and their rounding by a fourth difference."""
    step = max(round(u / ulp / 2777), 1) * ulp
    offsets = np.multiply.outer([-1, 1], u + step * np.arange(5))
    s = t[:, None] + offsets[:, None, :]
    try:
        with muted_warnings():
            values = kernel((np.broadcast_to(t[:, None], s.shape).ravel(), s.ravel()))
    except NotFinite:
        return None
    values = values.reshape(s.shape)
    return values[..., 0], largest(np.diff(values, 4)) / 4


def _exponents(near: Numbers, far: Numbers, ratio: float) -> Reals:
    """α, from the changes of A + B uᵅ over two steps in which u grows by this ratio."""
    with np.errstate(all="ignore"):
        found = np.log((far / near).real) / math.log(ratio)
    return np.asarray(np.minimum(np.nan_to_num(found, nan=1.0, neginf=1.0), 1.0))


def _require_integrable(exponents: Reals, further_out: Reals) -> None:
    at = np.unravel_index(exponents.argmin(), exponents.shape)
    power = f"|t - s|**{exponents[at]:.3g}"
    if exponents[at] < _STRONGEST:
        raise InputError(
            f"The kernel grows like {power} at s = t, so its integral does not converge. "
            "opframe takes no principal values: the power must be above -1."
        )
    if abs(exponents[at] - further_out[at]) > 3e-4:
        raise InputError(
            f"The kernel grows about like {power} at s = t, but is no pure power. That is too "
            "close to diverging for its integral to be found."
        )


def _is_periodic(kernel: Kernel, ends: tuple[float, float], u: float) -> bool:
    """Whether it has nearly the same values across the seam as just beside it, on either side."""
    a, b = ends
    t = np.array([a + u / 2, b - u / 2, a + 2 * u, b - 2 * u])
    s = np.array([b - u / 2, a + u / 2, a + u, b - u])
    across, beside = kernel((t, s)).reshape(2, 2)
    return largest(across - beside) <= 0.02 * largest(beside)


class Beside(NamedTuple):
    """For each point t, the part of one cell that lies on one side of it.

    Attributes
    ----------
    lower, upper
        The ends of the cell.
    shift
        The whole periods by which the cell is moved, to lie next to t across a seam.
    sign
        −1 for s < t, and 1 for s > t.
    """

    t: Reals
    lower: Reals
    upper: Reals
    shift: Reals
    sign: int

    def distances(self) -> tuple[Reals, Reals]:
        """The least and the greatest distance from t. They are equal if the part is empty."""
        a, b = (self.sign * (end + self.shift - self.t) for end in (self.lower, self.upper))
        return np.maximum(np.minimum(a, b), 0), np.maximum(np.maximum(a, b), 0)

    def points(self, u: Reals) -> Reals:
        """The s at these distances, with a row for each t. Rounding keeps them in the cell."""
        s = (self.t - self.shift)[:, None] + self.sign * u
        inside = np.nextafter(self.lower, self.upper), np.nextafter(self.upper, self.lower)
        return np.asarray(np.clip(s, inside[0][:, None], inside[1][:, None]))


def plain_terms(kernel: Kernel, part: Beside, rule: WeightedNodes) -> tuple[Reals, Numbers]:
    """Nodes s, and weights times k(t, s), for a kernel that is tame. Each t has a row."""
    start, stop = (end[:, None] for end in part.distances())
    s = part.points(start + (stop - start) * rule[0])
    used = (stop > start) & (s != part.t[:, None])
    return s, (stop - start) * rule[1] * _values(kernel, part.t, s, used)


def graded_terms(
    kernel: Kernel,
    part: Beside,
    diagonal: Diagonal,
    ends: tuple[float, float],
    rules: tuple[WeightedNodes, WeightedNodes],
) -> tuple[Reals, Numbers]:
    """Nodes s, and weights times k(t, s), for any kernel. The `rules` are for log u, and for u."""
    (x, v), (y, w), nearest = *rules, diagonal.nearest
    start, stop = (end[:, None] for end in part.distances())
    first = np.clip(nearest, start, stop)
    second = np.clip(start + (stop - start) * min(0.25, 6 / y.size), first, stop)
    growth = np.log(np.maximum(second, nearest) / np.maximum(first, nearest))
    near = first * np.exp(growth * x)
    u = np.hstack([near, second + (stop - second) * y])
    weights = np.hstack([near * growth * v, (stop - second) * w])
    # What lies below the least distance has its weight in the model, even in the second rule.
    weights[u < nearest] = 0
    s, used = part.points(u), weights > 0
    model = _PowerLaw.fitted(kernel, part, diagonal, ends)
    # Rounding has moved each s, which matters where it is close to t.
    rounded = np.abs(s - (part.t - part.shift)[:, None])
    mend = model.rise(np.where(used, u, nearest)) - model.rise(np.where(used, rounded, nearest))
    terms = weights * (_values(kernel, part.t, s, used) + mend)
    centre = start + (first - start) * (model.exponent + 1) / (model.exponent + 2)
    tail = np.where(first > start, model.integral(first) - model.integral(start), 0)
    return np.hstack([part.points(centre), s]), np.hstack([tail, terms])


def _values(kernel: Kernel, t: Reals, s: Reals, used: Flags) -> Numbers:
    found = kernel((np.broadcast_to(t[:, None], s.shape)[used], s[used]))
    values = np.zeros(s.shape, np.result_type(found, float))
    values[used] = found
    return values


class _PowerLaw(NamedTuple):
    """k ≈ value + change · ((u/u₀)ᵅ − 1) / (2ᵅ − 1) near the diagonal, in a column for all t."""

    nearest: float
    value: Numbers
    change: Numbers
    exponent: Reals

    @classmethod
    def fitted(
        cls, kernel: Kernel, part: Beside, diagonal: Diagonal, ends: tuple[float, float]
    ) -> "_PowerLaw":
        u = diagonal.nearest
        t = np.clip(part.t, ends[0] + 5 * u, ends[1] - 5 * u)
        s = t[:, None] + part.sign * u * np.array([1, 2, 4])
        start, stop = part.distances()
        k = _values(kernel, t, s, np.broadcast_to((stop > start)[:, None], s.shape))
        near, far = k[:, 1:2] - k[:, :1], k[:, 2:] - k[:, 1:2]
        exponent = np.maximum(_exponents(near, far, 2), max(diagonal.exponent - 0.2, _STRONGEST))
        return cls(u, k[:, :1], near, np.where(exponent == 0, 1e-30, exponent))

    def rise(self, u: Reals) -> Numbers:
        """The model's value at the distance u, less that at u₀."""
        return np.asarray(self._slope * self._power(u))

    def integral(self, u: Reals) -> Numbers:
        """The model's integral from 0 to u."""
        mean = (self._power(u) - self.exponent) / (self.exponent + 1)
        return np.asarray(u * (self.value + self._slope * mean))

    @property
    def _slope(self) -> Numbers:
        return np.asarray(self.change / np.expm1(self.exponent * math.log(2)))

    def _power(self, u: Reals) -> Reals:
        """(u/u₀)ᵅ − 1, without cancellation for a small α."""
        return np.asarray(np.expm1(self.exponent * np.log(np.maximum(u / self.nearest, 1e-200))))
