"""Tables that are joined along their walls."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from opframe.billiards.boundary import Boundary, Spots
from opframe.billiards.interfaces import GAP, join
from opframe.billiards.table import Table, read_plane
from opframe.core.arrays import Complexes, Integers, Reals
from opframe.core.domains import Domain, Interval, Periodic
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_real
from opframe.core.values import Value

if TYPE_CHECKING:
    from opframe.billiards.energy.operators import Flight


class Structure(Value):
    """Tables that pass energy to each other, for `energy_density`.

    What two cells share of a wall, in whole or in part, is an interface. A cell may fill another's
    hole. Gaps below 3e-6 of a cell's size are closed, and cells that overlap are an error.

    Parameters
    ----------
    cells
        Tables, or a structure whose cells and names are to get other speeds.
    speeds
        The speed of the waves: one number, one for each cell, or a dictionary by name.
    names
        A text for each cell. Several cells may have one name.

    Examples
    --------
    >>> from opframe.billiards import Polygon, Structure
    >>> left = Polygon([(0, 0), (2, 0), (2, 1), (0, 1)])
    >>> right = Polygon([(2, 0), (3.5, 0), (3.5, 1), (2, 1)])
    >>> Structure([left, right], speeds=[1, 0.5]).interfaces
    {(0, 1): 1.0}
    """

    _cells: tuple[Table, ...]
    _names: tuple[str, ...]
    _speeds: Reals
    #: The walls of all cells, laid end to end.
    _boundary: Boundary
    #: For each piece, the one across an interface, or −1.
    _twin: Integers

    def __init__(
        self,
        cells: "Iterable[Table] | Structure",
        speeds: Scalar | ArrayLike | Mapping[str, Scalar] = 1.0,
        *,
        names: Iterable[str] | None = None,
    ) -> None:
        given = cells if isinstance(cells, Structure) else None
        self._set(_cells=given.cells if given else _read_cells(cells))
        if names is None:
            names = given.names if given else map(str, range(len(self.cells)))
        self._set(_names=(names,) if isinstance(names, str) else tuple(map(str, names)))
        if len(self.names) != len(self.cells):
            raise InputError(f"There are {len(self.cells)} cells, but {len(self.names)} names.")
        entries = self._each(speeds, "speed")
        self._set(_speeds=np.array([as_real(c, "A speed") for c in entries]))
        if not self._speeds.min() > 0:
            n = int(self._speeds.argmin())
            raise InputError(f"The speed of {self._name(n)} must be positive, not {entries[n]}.")
        if given:
            boundary, twin = given._boundary, given._twin
        elif len(self.cells) == 1:
            boundary, twin = self._own[0], np.full(self._own[0].count, -1)
        else:
            boundary, twin = join(self._own, self._name)
        self._set(_boundary=boundary, _twin=twin)

    @property
    def cells(self) -> tuple[Table, ...]:
        """The tables, in the order they were given."""
        return self._cells

    @property
    def names(self) -> tuple[str, ...]:
        """Each cell's name; by default its number."""
        return self._names

    @property
    def speeds(self) -> Reals:
        """The speed in each cell."""
        return self._speeds.copy()

    @property
    def area(self) -> float:
        """The area of all cells."""
        return float(self._measure(lambda own: own.area).sum())

    @property
    def interfaces(self) -> dict[tuple[int, int], float]:
        """The length that the cells i < j share, for each pair (i, j) that shares any."""
        lengths = np.diff(self._boundary.ends)
        return self._net(np.where(self._beyond > self._boundary.cell, lengths, 0))

    def cell_at(self, x: ArrayLike, y: ArrayLike) -> Integers:
        """The number of the cell that holds each point, or −1. On an interface it is the lower."""
        z, shape = read_plane(x, y)
        return self._locate(z)[1].reshape(shape)[()]

    @functools.cached_property
    def _own(self) -> list[Boundary]:
        """Each cell's own boundary."""
        return [cell._outline._boundary for cell in self.cells]

    def _measure(self, what: Callable[[Boundary], float]) -> Reals:
        return np.array([what(own) for own in self._own])

    @functools.cached_property
    def _starts(self) -> Reals:
        """The arc length at which each cell's walls start."""
        first = np.searchsorted(self._boundary.cell, np.arange(len(self.cells)))
        return np.asarray(self._boundary.ends[first])

    @functools.cached_property
    def _beyond(self) -> Integers:
        """For each piece the cell on its other side, or its own."""
        cell = self._boundary.cell
        return np.where(self._twin < 0, cell, cell[self._twin])

    @functools.cached_property
    def _phase_space(self) -> Domain:
        return Domain(s=Periodic(0, self._boundary.perimeter), p=Interval(-1, 1))

    @functools.cached_property
    def _flights(self) -> "dict[object, Flight]":
        """The flights of `energy_density`, which hold their matrices as long as this lives."""
        return {}

    def _across(self, spots: Spots) -> Spots:
        """The same points on the other side of an interface. Those on a wall stay."""
        twin = self._twin[spots.piece]
        return Spots(np.where(twin < 0, spots.piece, twin), np.where(twin < 0, 1, -1) * spots.tau)

    def _net(self, outwards: Reals) -> dict[tuple[int, int], float]:
        """From an amount for each piece, what goes from i to j less what comes back, for i < j."""
        found: dict[tuple[int, int], float] = {}
        for n in np.flatnonzero(self._twin >= 0):
            i, j = int(self._boundary.cell[n]), int(self._beyond[n])
            pair = min(i, j), max(i, j)
            found[pair] = found.get(pair, 0.0) + float(outwards[n] if i < j else -outwards[n])
        return dict(sorted(found.items()))

    def _locate(self, given: Complexes) -> tuple[Complexes, Integers]:
        """Points clear of the walls, relative to the origin, and their cells; or NaN and −1."""
        z, cell = np.full(given.size, np.nan + 0j), np.full(given.size, -1)
        order = np.argsort(given.real)
        xs = given.real[order]
        # A point that no cell holds may lie in a gap that has been closed.
        for gap in (0, GAP) if len(self.cells) > 1 else (0,):
            for n, own in enumerate(self._own):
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
                    z[at] = moved + (own.origin - self._boundary.origin)
                    cell[at] = np.where(np.isfinite(moved), n, -1)
        return z, cell

    def _name(self, n: int) -> str:
        return f"cell {n}" + (f" ({self.names[n]!r})" if self.names[n] != str(n) else "")

    def _numbers(self, key: object, what: str) -> list[int]:
        """The cell with this number, or those with this name."""
        is_number = isinstance(key, int | np.integer) and not isinstance(key, bool)
        found = [n for n, name in enumerate(self.names) if key == (n if is_number else name)]
        if not found:
            known = ", ".join(map(repr, list(dict.fromkeys(self.names))[:12]))
            raise InputError(f"The {what} names {key!r}, which is none of the cells: {known}.")
        return found

    def _each(self, given: object, what: str) -> list[object]:
        """An entry for each cell, from one value, a list, or a dictionary by name or number."""
        count = len(self.cells)
        if isinstance(given, Mapping):
            found = {n: value for key, value in given.items() for n in self._numbers(key, what)}
            if missing := sorted({*range(count)} - {*found}):
                raise InputError(f"No {what} is given for {self._name(missing[0])}.")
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
        return self.cells, tuple(self._speeds), self.names

    def __repr__(self) -> str:
        return f"Structure({len(self.cells)} cell{'s' * (len(self.cells) > 1)})"


def _read_cells(cells: object) -> tuple[Table, ...]:
    if not isinstance(cells, Iterable):
        raise InputTypeError(f"Structure takes a list of tables, as in Structure([{cells!r}]).")
    found = tuple(cells)
    for n, cell in enumerate(found):
        if not isinstance(cell, Table):
            raise InputTypeError(f"Cell {n} must be a table, such as a Polygon, not {cell!r:.60}.")
    if not found:
        raise InputError("A structure needs at least one cell.")
    return found
