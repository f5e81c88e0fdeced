"""Strictly monotone functions of one variable: their values, slopes and inverses."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev

from opframe.core.arrays import EPS, Reals
from opframe.core.callables import NotFinite, Routine, evaluate
from opframe.core.compiler.checked import compiled
from opframe.core.differentiation import differentiate
from opframe.core.errors import InputError
from opframe.core.interpolation import chebyshev_series
from opframe.maps.closed_forms import slope
from opframe.maps.map import Map

_SAMPLES = 2049
_ONE_PIECE = "An inverse branch must be finite, continuous and monotone on the whole domain."
_MANY_BRANCHES = (
    "Give the points between its branches as breakpoints=; or, if there are infinitely many as for "
    "the Gauss map, give their inverses to ExpandingMap.from_inverse."
)


class Monotone:
    """A map between two ends, with its jumps by the length of the codomain's `line` taken out."""

    def __init__(self, map: Map, ends: tuple[float, float], is_inverse: bool = False) -> None:
        self._advice = _ONE_PIECE if is_inverse else "Split it there, with breakpoints=."
        self.map, self.ends, self.line = map, ends, map.codomain.axes[0]
        # At an end itself, a rule may already give the value of the next branch.
        inset = 2 * EPS * max(map_ends := np.abs(ends))
        self._inside = ends[0] + inset * bool(map_ends[0]), ends[1] - inset
        self._t = np.linspace(*self._inside, _SAMPLES)
        try:
            self._table: Reals = np.unwrap(map._apply((self._t,))[0], period=self.line.length)
        except NotFinite as error:
            raise InputError(f"{error} {_ONE_PIECE if is_inverse else _MANY_BRANCHES}") from None
        rises = np.sign(np.diff(self._table))
        self.sign = float(np.sign(self._table[-1] - self._table[0]))
        if (turns := np.flatnonzero((rises != rises[0]) | (rises == 0))).size:
            erratic = np.count_nonzero(np.diff(rises)) > 4 and not is_inverse
            raise InputError(
                f"The branch {map!r} on [{ends[0]:.6g}, {ends[1]:.6g}] is not monotone: it turns "
                f"near {self._t[turns[0]]:.4g}. {_MANY_BRANCHES if erratic else self._advice}"
            )
        self.invert(np.linspace(*self.range, _SAMPLES))

    @property
    def range(self) -> tuple[float, float]:
        return float(self._table.min()), float(self._table.max())

    def value(self, t: Reals) -> Reals:
        raw, length = self.map._apply((np.clip(t, *self._inside),))[0], self.line.length
        return np.asarray(
            raw + length * np.round((np.interp(t, self._t, self._table) - raw) / length)
        )

    def invert(self, y: Reals) -> Reals:
        """The points with these values; the nearest end for a value out of range."""
        y, rising = np.clip(y, *self.range), self.sign * self._table
        at = np.clip(np.searchsorted(rising, self.sign * y), 1, _SAMPLES - 1)
        a, b = self._t[at - 1], self._t[at]
        # The secant method nearly always gets there in a few steps; bisection does the rest.
        t, (before, low) = b, (a, self._table[at - 1] - y)
        miss = self._table[at] - y
        for _ in range(5):
            step = np.divide(
                miss * (t - before), miss - low, out=np.zeros_like(t), where=miss != low
            )
            before, low, t = t, miss, np.clip(t - step, a, b)
            miss = self.value(t) - y
        slow = np.abs(miss) > 8 * EPS * max(*np.abs(self.range), self.line.length)
        if slow.any():
            t[slow] = self._bisect(a[slow], b[slow], y[slow])
        return t

    def _bisect(self, a: Reals, b: Reals, y: Reals) -> Reals:
        for _ in range(54):
            middle = (a + b) / 2
            a, b = np.where(self.sign * (self.value(middle) - y) < 0, [middle, b], [a, middle])
        if (jumps := np.abs(self.value(b) - self.value(a)) > 1e-6 * self.line.length).any():
            raise InputError(f"The branch {self.map!r} jumps at {a[jumps][0]:.6g}. {self._advice}")
        return b

    def slope(self, t: Reals) -> Reals:
        return self._slope(np.clip(t, *self._inside))

    @functools.cached_property
    def _slope(self) -> Callable[[Reals], Reals]:
        rule, name = self.map._rule, f"the branch {self.map!r}"
        if not isinstance(rule, Routine):
            function = compiled(slope(rule[0], *self.map.domain.symbols), self.map.domain.symbols)
            return lambda t: evaluate(function, (t,), f"The derivative of {name}")
        # A series gives some thirteen digits, and smoothly; differences give about ten.
        series = chebyshev_series(self.value, self.ends, 32, 1024)
        if series is not None:
            return Chebyshev(series, self.ends).deriv()
        return lambda t: differentiate(lambda p: self.value(p[0]), (t,), 0, self.ends, name)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_slope"}
