"""Segments, arcs and smooth curves. Each gives its shape as polynomials in the arc length."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from numpy.typing import ArrayLike

from opframe.core.arrays import EPS, Complexes, Reals, largest
from opframe.core.callables import Routine, evaluate_several
from opframe.core.domains import real_array
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_real
from opframe.core.values import Value

Point: TypeAlias = tuple[float, float]

#: The degree of a piece, and the most that it turns. An arc is then exact to rounding.
DEGREE, _TURN = 12, math.pi / 4
_MOST_PIECES = 4096


def read_points(points: object, what: str) -> Complexes:
    """One pair (x, y) or a list of them, as complex numbers of shape () or (n,)."""
    try:
        array = np.asarray(points)
    except ValueError:
        array = np.empty(0)
    if array.ndim not in {1, 2} or array.shape[-1] != 2:
        raise InputTypeError(f"{what} must be given as (x, y), not as {points!r:.80}.")
    return np.asarray(real_array(array, what) @ np.array([1, 1j]))


def _read_point(point: object, what: str) -> Point:
    z = read_points(point, what)
    if z.ndim:
        raise InputTypeError(f"{what} must be one point (x, y).")
    return float(z.real), float(z.imag)


def written(z: complex) -> str:
    return f"({z.real + 0:.10g}, {z.imag + 0:.10g})"


class Wall(Value):
    """A smooth part of a table's boundary: a `Segment`, an `Arc` or a `Curve`."""

    def _pieces(self, origin: complex) -> Complexes:
        """A row c for each piece z(τ) − origin = Σ c_n τⁿ, which has constant speed on [−1, 1].

        No piece turns by more than π/4, or changes the side that it bends to.
        """
        raise NotImplementedError


@dataclass(frozen=True, init=False)
class Segment(Wall):
    """The straight wall between two points (x, y)."""

    start: Point
    end: Point

    def __init__(self, start: ArrayLike, end: ArrayLike) -> None:
        self._set(start=_read_point(start, "The start"), end=_read_point(end, "The end"))
        if self.start == self.end:
            raise InputError(f"A wall has no length: it starts and ends at {self.start}.")

    def _pieces(self, origin: complex) -> Complexes:
        a, b = complex(*self.start) - origin, complex(*self.end) - origin
        return np.array([[(a + b) / 2, (b - a) / 2] + [0] * (DEGREE - 1)])


@dataclass(frozen=True, init=False)
class Arc(Wall):
    """The part of a circle between two angles, in radians; by default the whole circle.

    It runs anticlockwise if `end` is the larger angle, and else clockwise.
    """

    centre: Point
    radius: float
    start: float
    end: float

    def __init__(
        self, centre: ArrayLike, radius: Scalar, start: Scalar = 0.0, end: Scalar = 2 * math.pi
    ) -> None:
        self._set(centre=_read_point(centre, "The centre"), radius=as_real(radius, "The radius"))
        self._set(start=as_real(start, "The first angle"), end=as_real(end, "The last angle"))
        if self.radius <= 0 or not 0 < abs(self.end - self.start) <= 2 * math.pi + 1e-9:
            raise InputError(f"{self!r} needs a positive radius, and angles up to 2π apart.")

    def _pieces(self, origin: complex) -> Complexes:
        count = math.ceil(abs(self.end - self.start) / _TURN * (1 - 1e-9))
        half = (self.end - self.start) / count / 2
        taylor = np.cumprod(np.append(1, 1j * half / np.arange(1, DEGREE + 1)))
        middles = self.start + half * (2 * np.arange(count) + 1)
        pieces: Complexes = np.outer(self.radius * np.exp(1j * middles), taylor)
        pieces[:, 0] += complex(*self.centre) - origin
        return pieces


@dataclass(frozen=True, init=False, repr=False)
class Curve(Wall):
    """The smooth wall t ↦ (x, y), from a callable, for t from `start` to `end`.

    It may bend both ways. Where it has a kink, or a jump in curvature, make it two walls.
    """

    _routine: Routine
    start: float
    end: float

    def __init__(self, function: Callable[[Reals], object], start: Scalar, end: Scalar) -> None:
        if not callable(function):
            raise InputTypeError(f"Curve takes a callable t ↦ (x, y), not {function!r}.")
        self._set(start=as_real(start, "The first t"), end=as_real(end, "The last t"))
        self._set(
            _routine=Routine.of(
                function, (np.linspace(self.start, self.end, 24),), [(self.start, self.end)]
            )
        )
        if self.start == self.end:
            raise InputError(f"A wall has no length: {self!r}.")

    def _position(self, t: Reals) -> Complexes:
        x, y = evaluate_several(self._routine.function, (t,), repr(self), 2)
        return np.asarray(x + 1j * y)

    def _pieces(self, origin: complex) -> Complexes:
        pieces = self._fitted.copy()
        pieces[:, 0] -= origin
        return pieces

    @functools.cached_property
    def _fitted(self) -> Complexes:
        z = self._position(np.linspace(self.start, self.end, 101))
        if not (size := largest(z - z[0])):
            raise InputError(f"A wall has no length: {self!r}.")
        found = self._fit(self.start, self.end, 1e-13 * size + 16 * EPS * largest(z))
        pieces = np.array(list(itertools.islice(found, _MOST_PIECES + 1)))
        if len(pieces) > _MOST_PIECES:
            raise InputError(f"{self!r} is too rough: it needs over {_MOST_PIECES} polynomials.")
        return pieces

    def _fit(self, a: float, b: float, tol: float) -> Iterator[Complexes]:
        if abs(b - a) < 1e-7 * abs(self.end - self.start):
            raise InputError(f"{self!r} is not smooth near t = {a:.5g}. Make it two walls there.")
        series = _series(lambda u: self._position(a + (b - a) * (u + 1) / 2))
        shape, at = Chebyshev(series).trim(tol / 16), 0.0
        if largest(series[-4:]) <= tol:
            if (flat := _inflection(shape, tol)) is not None:
                at = flat
            elif (piece := _by_arc_length(shape, tol)) is not None:
                yield piece
                return
        yield from self._fit(a, middle := a + (b - a) * (at + 1) / 2, tol)
        yield from self._fit(middle, b, tol)

    def __repr__(self) -> str:
        return f"Curve({self._routine.name}, {self.start:g}, {self.end:g})"


def _series(position: Callable[[Reals], Complexes]) -> Complexes:
    return chebyshev.chebinterpolate(position, 2 * DEGREE)  # type: ignore[arg-type]


def _inflection(shape: Chebyshev, tol: float) -> float | None:
    """A point of (−1, 1) at which the curve changes the side that it bends to."""
    from scipy.optimize import brentq

    velocity, acceleration = shape.deriv(), shape.deriv(2)

    def bend(u: Reals) -> Reals:
        return np.asarray((np.exp(-1j * np.angle(velocity(u))) * acceleration(u)).imag)

    u = np.linspace(-1, 1, 129)
    u = u[np.abs(bend(u)) > 1e5 * tol]
    changes = np.flatnonzero(np.diff(np.sign(bend(u))))
    if not changes.size:
        return None
    at = changes[changes.size // 2]
    return float(brentq(lambda t: float(bend(np.asarray(t))), u[at], u[at + 1]))


def _by_arc_length(shape: Chebyshev, tol: float) -> Complexes | None:
    """The curve as one piece, if it turns so little and is so smooth."""
    velocity, u = shape.deriv(), np.linspace(-1, 1, 129)
    if np.ptp(np.unwrap(np.angle(velocity(u[1:-1])))) > _TURN:
        return None
    length = Chebyshev.interpolate(lambda t: np.abs(velocity(t)), 2 * DEGREE).integ(lbnd=-1)

    def position(tau: Reals) -> Complexes:
        s = (tau + 1) / 2 * length(1)
        t = np.interp(s, length(u), u)
        for _ in range(6):
            t -= (length(t) - s) / length.deriv()(t)
        return np.asarray(shape(t))

    with np.errstate(all="ignore"):
        series = _series(position)
    if not largest(series[DEGREE + 1 :]) <= tol:
        return None
    powers = chebyshev.cheb2poly(chebyshev.chebtrim(series[: DEGREE + 1], tol / 4))
    return np.pad(powers.astype(complex), (0, DEGREE + 1 - powers.size))
