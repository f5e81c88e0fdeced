"""A smooth curve z(x) = r(x) exp(ix) in the complex plane, and its chords if it is convex."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from opframe.core.arrays import EPS, Complexes, Numbers, Reals, horner, largest
from opframe.core.errors import ConvergenceError, InputError
from opframe.functions.quadrature.axis_rules import gauss

#: The nodes along each side of the table of first guesses.
_SPLINE = 128


class Chords(NamedTuple):
    """The chords from z(x) to z(x + s). No field loses digits as s → 0.

    Attributes
    ----------
    slope
        (z(x + s) − z(x)) / s.
    start, end
        The tangents z′ at the two ends.
    before, after
        (slope − start) / s and (end − slope) / s. Both tend to z″/2.
    """

    slope: Complexes
    start: Complexes
    end: Complexes
    before: Complexes
    after: Complexes
    s: Reals

    @property
    def departure(self) -> Reals:
        """The angle from the first tangent to the chord; it has the sign of s."""
        return _angle(1 + self.s * (self.before / self.start), self.s)

    @property
    def arrival(self) -> Reals:
        """The angle from the chord to the second tangent; it has the sign of s."""
        return _angle(1 + self.s * (self.after / self.slope), self.s)

    @property
    def turn_by_start(self) -> Reals:
        """How fast the chord's direction turns as its first end moves."""
        return np.abs((self.before / self.slope).imag)

    @property
    def turn_by_end(self) -> Reals:
        """How fast the chord's direction turns as its second end moves."""
        return np.abs((self.after / self.slope).imag)


def _power(z: Complexes, n: int) -> Complexes:
    """zⁿ by squaring, which for a small n is several times as fast as NumPy's power."""
    half = _power(z * z, n // 2) if n > 1 else z
    return half * z if n > 1 and n % 2 else half


def _angle(ratio: Complexes, s: Reals) -> Reals:
    return np.copysign(np.angle(ratio), s)


class PolarCurve:
    """The radius is held as a Fourier series, which gives its derivatives and proves it smooth."""

    def __init__(self, radius: Callable[[Reals], Numbers], name: str) -> None:
        coefficients = _resolve(radius, name)
        # A table with m-fold symmetry has only every m-th harmonic.
        self._stride = max(1, math.gcd(*np.flatnonzero(coefficients).tolist()))
        self._coefficients = coefficients[:: self._stride]
        highest = len(coefficients)
        #: Shorter chords are found from z″ by a Gauss rule, not from the difference of their ends.
        self._short = min(0.1, 4 / highest)
        x = np.linspace(0, 2 * np.pi, 64 * max(highest, 64), endpoint=False)
        _, tangent, bend = self.jet(x, 2)
        self.perimeter = float(2 * np.pi * np.abs(tangent).mean())
        turning = (bend / tangent).imag
        self.is_convex = bool(turning.min() >= -1e-14 * highest**2)

    def jet(self, x: Reals, order: int) -> list[Complexes]:
        """z and its derivatives, up to the first or the second."""
        wave = np.exp(1j * x)
        base, k = _power(wave, self._stride), 1j * self._stride * np.arange(len(self._coefficients))
        r = [horner(self._coefficients * k**n, base).real for n in range(order + 1)]
        factors = [r[0], *([r[1] + 1j * r[0]] if order else [])]
        if order == 2:
            factors.append(r[2] - r[0] + 2j * r[1])
        return [factor * wave for factor in factors]

    def cartesian(self, x: Reals) -> tuple[Reals, Reals]:
        z = self.jet(x, 0)[0]
        return z.real, z.imag

    @functools.cached_property
    def _speed(self) -> Complexes:
        """The Fourier series of |z′|, with every `_stride`-th harmonic."""
        return _resolve(lambda x: np.abs(self.jet(x / self._stride, 1)[1]), "the table")

    def arc_length(self, x: Reals) -> Reals:
        """The length of the curve from the angle 0 to x."""
        waves = np.append(0, self._speed[1:] / (1j * self._stride * np.arange(1, self._speed.size)))
        ripple = horner(waves, np.exp(1j * self._stride * x)).real - waves.sum().real
        return np.asarray(self.perimeter / (2 * np.pi) * x + ripple)

    def angle_at(self, s: Reals) -> Reals:
        """The inverse of `arc_length`, by Newton's method."""
        x: Reals = np.interp(s, *self._lengths)
        for _ in range(3):
            x = x - (self.arc_length(x) - s) / np.abs(self.jet(x, 1)[1])
        return x

    @functools.cached_property
    def _lengths(self) -> tuple[Reals, Reals]:
        x = np.linspace(0, 2 * np.pi, 1024 + 16 * self._stride * self._speed.size)
        return self.arc_length(x), x

    def chords(self, x: Reals, s: Reals, near: list[Complexes] | None = None) -> Chords:
        """The chords from x to x + s. `near` is `jet(x, 1)`, if that is known."""
        (first, start), (last, end) = (near, self.jet(x + s, 1)) if near else self._ends(x, s)
        short = np.abs(s) < self._short
        inverse = 1 / np.where(short, 1.0, s)
        slope = (last - first) * inverse
        before, after = (slope - start) * inverse, (end - slope) * inverse
        if short.any():
            t, weights = gauss(10)
            bend = self.jet(x[short, None] + s[short, None] * t, 2)[2] * weights
            before[short], after[short] = (bend * (1 - t)).sum(axis=1), (bend * t).sum(axis=1)
            slope[short] = start[short] + s[short] * before[short]
        return Chords(slope, start, end, before, after, s)

    def _ends(self, x: Reals, s: Reals) -> tuple[list[Complexes], list[Complexes]]:
        """z and z′ at x and at x + s. On a tensor grid, the latter are matrix products."""
        n = int(np.argmax(x != x[0])) if x.size > 1024 else 0
        xs, steps = (t.reshape(-1, n if n and x.size % n == 0 else 1) for t in (x, s))
        if xs.shape[1] < 8 or (xs != xs[:, :1]).any() or (steps != steps[0]).any():
            return self.jet(x, 1), self.jet(x + s, 1)
        c = self._coefficients
        k = 1 + self._stride * np.arange(1 - c.size, c.size)
        series = np.concatenate([c[:0:-1].conj() / 2, c[:1].real, c[1:] / 2])
        left, right = (
            series * np.exp(1j * np.outer(xs[:, 0], k)),
            np.exp(1j * np.outer(k, steps[0])),
        )
        sides = left, left * (1j * k)
        return [np.repeat(a.sum(axis=1), n) for a in sides], [(a @ right).ravel() for a in sides]

    @functools.cached_property
    def _steps(self) -> Reals:
        """A periodic spline of s − 2θ, over one lobe in x and the angle θ from the tangent."""
        from scipy.ndimage import spline_filter

        x, turn = np.mgrid[:_SPLINE, :_SPLINE].reshape(2, -1) * np.pi / _SPLINE
        s = self.shoot(2 * x / self._stride, np.pi / 2 - turn, is_table=True).s % (2 * np.pi)
        return np.asarray(spline_filter((s - 2 * turn).reshape(_SPLINE, -1), 3, mode="grid-wrap"))

    def _guess(self, x: Reals, side: Reals, angle: Reals) -> Reals:
        """|s|, so nearly that it saves most of Newton's steps."""
        from scipy.ndimage import map_coordinates

        places = np.array([x * self._stride / 2, side * angle]) % np.pi * (_SPLINE / np.pi)
        s = 2 * angle + side * map_coordinates(
            self._steps, places, mode="grid-wrap", prefilter=False
        )
        return np.where((angle > 1e-8) & (s > 0), s, 2 * angle)

    def shoot(self, x: Reals, y: Reals, is_table: bool = False) -> Chords:
        """The chords that leave x at the angle y to the inward normal.

        The step s has the sign of y, so that it is small for both kinds of grazing ray. Newton's
        method runs on log(angle) against log(s): near a flat point the angle grows like s³, where
        the plain method crawls. A bracket keeps it safe.
        """
        side, angle, near = np.where(y < 0, -1.0, 1.0), np.pi / 2 - np.abs(y), self.jet(x, 1)
        s, todo = 2 * angle, np.flatnonzero(angle > 0)
        if x.size > 2**11 and not is_table:
            s = self._guess(x, side, angle)
        lower, upper = np.zeros(todo.size), np.full(todo.size, 2 * np.pi)
        for round_ in range(256):
            if todo.size == 0:
                return self.chords(x, side * s, near)
            now = s[todo]
            chords = self.chords(x[todo], side[todo] * now, [z[todo] for z in near])
            found, wanted = np.abs(chords.departure), angle[todo]
            lower, upper = np.where(found < wanted, [now, upper], [lower, now])
            with np.errstate(all="ignore"):
                better = now * (wanted / found) ** (found / (now * chords.turn_by_end))
            done = np.abs(better - now) <= 1e-8 * self._short * now
            # Newton's method can also circle inside the bracket, so later on it alternates.
            safe = (lower < better) & (better < upper) & (round_ < 7 or round_ % 2 == 0)
            s[todo] = np.where(done | safe, better, (lower + upper) / 2)
            going = ~done & (upper - lower > 4 * EPS * upper)
            todo, lower, upper = todo[going], lower[going], upper[going]
        raise ConvergenceError(f"No next collision found from ({x[todo[0]]}, {y[todo[0]]}).")


def _resolve(radius: Callable[[Reals], Numbers], name: str) -> Complexes:
    """c_n with r(x) = Re Σ c_n exp(inx), down to rounding."""
    for n in 2 ** np.arange(8, 16):
        x = 2 * np.pi * np.arange(n) / n
        values = radius(x)
        if np.iscomplexobj(values) or values.min() <= 0:
            raise InputError(f"The radius of {name} must be real and positive at every angle.")
        coefficients = 2 * scipy.fft.rfft(values, norm="forward")
        coefficients[0] /= 2
        coefficients[np.abs(coefficients) < 2 * EPS * values.max()] = 0
        coefficients = np.trim_zeros(coefficients, "b")
        if len(coefficients) < n // 4:
            between = (x + 0.618 * x[1])[:: n // 256]  # off the grid, where an alias would show
            series = horner(coefficients, np.exp(1j * between)).real
            if largest(series - radius(between)) < 1e-12 * values.max():
                return coefficients
    raise InputError(f"The radius of {name} must be smooth and have period 2π, and it is not.")
