"""The geometry of tables that are joined along their walls, as the energy model needs it."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from opframe.billiards.boundary import Boundary, BoundaryPoints
from opframe.billiards.interfaces import GAP, join
from opframe.billiards.table import Table
from opframe.core.arrays import Complexes, Integers, Reals
from opframe.core.domains import Domain, Interval, Periodic
from opframe.core.errors import InputError
from opframe.core.formulas import as_real, counted
from opframe.core.values import Value

if TYPE_CHECKING:
    from opframe.billiards.energy.operators import Flight


class JoinedCells(Value):
    """The cells of a `Structure`. The arguments are its own.

    Attributes
    ----------
    boundary
        The walls of all cells, laid end to end.
    twin
        For each piece of the boundary, the one across an interface, or −1.
    """

    def __init__(
        self,
        cells: tuple[Table, ...],
        speeds: object,
        names: tuple[str, ...],
        like: "JoinedCells | None" = None,
    ) -> None:
        """The walls are not joined again if they are `like` those of other cells."""
        self.cells, self.names = cells, names
        if len(names) != len(cells):
            raise InputError(f"There are {len(cells)} cells, but {len(names)} names.")
        entries = self.each(speeds, "speed")
        self.speeds: Reals = np.array([as_real(c, "A speed") for c in entries])
        if not self.speeds.min() > 0:
            n = int(self.speeds.argmin())
            raise InputError(f"The speed of {self.name(n)} must be positive, not {entries[n]}.")
        self.boundary: Boundary
        self.twin: Integers
        if like is not None:
            self.boundary, self.twin = like.boundary, like.twin
        elif len(cells) == 1:
            self.boundary, self.twin = self.own[0], np.full(self.own[0].count, -1)
        else:
            self.boundary, self.twin = join(self.own, self.name)

    @property
    def interfaces(self) -> dict[tuple[int, int], float]:
        """The length that the cells i < j share, for each pair (i, j) that shares any."""
        lengths = np.diff(self.boundary.ends)
        return self.net(np.where(self.beyond > self.boundary.cell, lengths, 0))

    @functools.cached_property
    def own(self) -> list[Boundary]:
        """Each cell's own boundary."""
        return [cell._outline._boundary for cell in self.cells]

    def measure(self, what: Callable[[Boundary], float]) -> Reals:
        """A number for each cell, from its own boundary."""
        return np.array([what(own) for own in self.own])

    @functools.cached_property
    def starts(self) -> Reals:
        """The arc length at which each cell's walls start."""
        first = np.searchsorted(self.boundary.cell, np.arange(len(self.cells)))
        return np.asarray(self.boundary.ends[first])

    @functools.cached_property
    def beyond(self) -> Integers:
        """For each piece the cell on its other side, or its own."""
        cell = self.boundary.cell
        return np.where(self.twin < 0, cell, cell[self.twin])

    @functools.cached_property
    def phase_space(self) -> Domain:
        return Domain(s=Periodic(0, self.boundary.perimeter), p=Interval(-1, 1))

    @property
    def flights(self) -> "dict[object, Flight]":
        """The flights of `energy_density`, whose matrices live as long as the user's shape does."""
        return self._flights if len(self.cells) > 1 else self.cells[0]._outline._flights

    @functools.cached_property
    def _flights(self) -> "dict[object, Flight]":
        return {}

    def across(self, wall_points: BoundaryPoints) -> BoundaryPoints:
        """These points as seen from the other side of an interface. Those on a wall stay."""
        twin = self.twin[wall_points.piece]
        return BoundaryPoints(
            np.where(twin < 0, wall_points.piece, twin), np.where(twin < 0, 1, -1) * wall_points.tau
        )

    def net(self, outwards: Reals) -> dict[tuple[int, int], float]:
        """The net amount from cell i to cell j, for i < j, from an amount for each piece."""
        found: dict[tuple[int, int], float] = {}
        for n in np.flatnonzero(self.twin >= 0):
            i, j = int(self.boundary.cell[n]), int(self.beyond[n])
            pair = min(i, j), max(i, j)
            found[pair] = found.get(pair, 0.0) + float(outwards[n] if i < j else -outwards[n])
        return dict(sorted(found.items()))

    def locate(self, given: Complexes) -> tuple[Complexes, Integers]:
        """Points clear of the walls, relative to the origin, and their cells; or NaN and −1."""
        z, cell = np.full(given.size, np.nan + 0j), np.full(given.size, -1)
        order = np.argsort(given.real)
        xs = given.real[order]
        # A point that no cell holds may lie in a gap that has been closed.
        for gap in (0, GAP) if len(self.cells) > 1 else (0,):
            for n, own in enumerate(self.own):
                low, high = (
                    c + own.origin + k * own.size * (0.01 + 0.01j)
                    for c, k in zip(own.box, (-1, 1), strict=True)
                )
                at = order[slice(*np.searchsorted(xs, [low.real, high.real]))]
                at = at[
                    (cell[at] < 0) & (low.imag <= given.imag[at]) & (given.imag[at] <= high.imag)
                ]
                if at.size:
                    moved = own.nudged(given[at] - own.origin, gap * own.size)
                    z[at] = moved + (own.origin - self.boundary.origin)
                    cell[at] = np.where(np.isfinite(moved), n, -1)
        return z, cell

    def name(self, n: int) -> str:
        """A cell as a message calls it."""
        return f"cell {n}" if self.names[n] == str(n) else f"cell {n} ({self.names[n]!r})"

    def numbers(self, key: object, what: str) -> list[int]:
        """The cell with this number, or those with this name."""
        is_number = isinstance(key, int | np.integer) and not isinstance(key, bool)
        found = [n for n, name in enumerate(self.names) if key == (n if is_number else name)]
        if not found:
            known = ", ".join(map(repr, list(dict.fromkeys(self.names))[:12]))
            raise InputError(f"The {what} names {key!r}, which is none of the cells: {known}.")
        return found

    def each(self, given: object, what: str) -> list[object]:
        """An entry for each cell, from one value, a list, or a dictionary by name or number."""
        count = len(self.cells)
        if isinstance(given, Mapping):
            found = {n: value for key, value in given.items() for n in self.numbers(key, what)}
            if missing := sorted({*range(count)} - {*found}):
                raise InputError(f"No {what} is given for {self.name(missing[0])}.")
            return [found[n] for n in range(count)]
        if (
            isinstance(given, str | set)
            or not isinstance(given, Iterable)
            or getattr(given, "ndim", 1) == 0
        ):
            return [given] * count
        if len(entries := list(given)) != count:
            raise InputError(
                f"{self!r} needs one {what}, or one for each of its cells, not {len(entries)}."
            )
        return entries

    def _parts(self) -> tuple[object, ...]:
        return self.cells, tuple(self.speeds), self.names

    def __repr__(self) -> str:
        return f"Structure({counted(len(self.cells), 'cell')})"
