"""Where a coordinate of a smooth map passes given values, along many lines at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from opframe.core.arrays import EPS, Integers, Reals, ragged
from opframe.core.domains import Axis, Periodic, gap_along
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map


class Coordinate(NamedTuple):
    """Coordinate `axis` of inner_map(z) at the points `point_set(line, t)`, and values to find."""

    point_set: Callable[[Integers, Reals], CachedPoints]
    inner_map: Map
    axis: int
    values: Reals

    @property
    def _ruler(self) -> Axis:
        return self.inner_map.codomain.axes[self.axis]

    def _at(self, line: Integers, t: Reals) -> Reals:
        return self.point_set(line, t).image(self.inner_map).points[self.axis]

    def crossings(
        self, line: Integers, t: Reals, seen: CachedPoints, slack: Reals
    ) -> tuple[Integers, Reals, Integers]:
        """From samples in order: each crossing's line, its place, and the step in cell number.

        The place is NaN where the coordinate jumps. The seam of a periodic axis counts as a value.
        """
        line, t, z = self._with_turns(line, t, seen.image(self.inner_map).points[self.axis])
        ruler, pairs = self._ruler, np.flatnonzero(np.diff(line) == 0)
        cell, marks = np.searchsorted(self.values, z), np.append(self.values, ruler.ends[1])
        steps: Integers = np.diff(cell)[pairs]
        if isinstance(ruler, Periodic):
            steps -= marks.size * np.rint(np.diff(z)[pairs] / ruler.length).astype(np.int64)
        pair, k = ragged(np.abs(steps))
        sign, at = np.sign(steps)[pair].astype(np.int64), pairs[pair]
        before = (cell[at] + sign * k) % marks.size
        on, mark = line[at], marks[before - (sign < 0)]

        def miss(own: Integers, t: Reals) -> Reals:
            gaps = sign[own] * gap_along(ruler, self._at(on[own], t), mark[own])
            return np.where(np.abs(gaps) < 4 * EPS * max(map(abs, ruler.ends)), 0, gaps)

        ends = (sign * gap_along(ruler, z[end], mark) for end in (at, at + 1))
        cuts = _rising_zeros(miss, t[at], t[at + 1], slack[on], *ends)
        return on, cuts, (before + sign) % marks.size - before

    def _with_turns(self, line: Integers, t: Reals, z: Reals) -> tuple[Integers, Reals, Reals]:
        """More samples where the coordinate turns back, or two close crossings would be missed."""
        rise, step = gap_along(self._ruler, z[1:], z[:-1]), np.diff(t)[:-1]
        bend, slope = np.diff(rise), (rise[1:] + rise[:-1]) / 2
        bent = np.abs(bend) > 1e-12 * self._ruler.length
        at = np.flatnonzero((line[:-2] == line[2:]) & bent & (np.abs(slope) < 1.2 * np.abs(bend)))
        cells = (np.searchsorted(self.values, z[at + 1] + k * abs(bend[at])) for k in (-2, 2))
        near_seam = np.abs(gap_along(self._ruler, z[at + 1], 0 * z[at] + self._ruler.ends[0]))
        at = at[np.not_equal(*cells) | (near_seam < 2 * np.abs(bend[at]))]
        if not at.size:
            return line, t, z
        turn, h = t[at + 1] - step[at] * slope[at] / bend[at], step[at] / 256
        for _ in range(2):
            turn = np.clip(turn, t[at] + h, t[at + 2] - h)
            trio = self._at(np.tile(line[at], 3), np.concatenate([turn - h, turn, turn + h]))
            back, ahead = (
                gap_along(self._ruler, v, np.split(trio, 3)[1]) for v in np.split(trio, 3)[::2]
            )
            turn -= h * (ahead - back) / 2 / np.where(ahead + back, ahead + back, np.inf)
        turn = np.clip(turn, t[at], t[at + 2])
        t, z = np.append(t, turn), np.append(z, self._at(line[at], turn))
        line = np.append(line, line[at])
        order = np.lexsort((t, line))
        return line[order], t[order], z[order]


def _rising_zeros(
    miss: Callable[[Integers, Reals], Reals],
    a: Reals,
    b: Reals,
    slack: Reals,
    f: Reals,
    g: Reals,
) -> Reals:
    """The secant method within the brackets [a, b], where the values are f ≤ 0 ≤ g."""
    roots, todo, lower, upper = np.full(a.size, np.nan), np.arange(a.size), a, b
    slack = slack + 4 * EPS * np.maximum(abs(a), abs(b))
    # At a jump the steps shrink too, but the values do not.
    small = 1e3 * slack * np.abs(g - f) / (b - a + 1e-300) + 1e-6 * np.abs(g - f)
    for step in range(40):
        with np.errstate(all="ignore"):
            t = np.where(g == 0, b, b - g * (b - a) / (g - f))
        safe = (lower <= t) & (t <= upper) & ((step < 7 or step % 2 == 0) | (g == 0))
        t = np.where(safe, t, (lower + upper) / 2)
        settled = (np.abs(t - b) <= slack[todo]) & (step > 0)
        done = settled & (np.abs(g) <= small[todo])
        roots[todo[done]], going = t[done], ~settled
        if not going.any():
            break
        todo, a, b, f = todo[going], b[going], t[going], g[going]
        g = miss(todo, b)
        lower, upper = np.where(g < 0, b, lower[going]), np.where(g < 0, upper[going], b)
    return roots
