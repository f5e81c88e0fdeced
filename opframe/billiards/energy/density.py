"""The energy density of point sources, as `energy_density` returns it."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from opframe.billiards.drawing import draw_levels
from opframe.billiards.energy import settings
from opframe.billiards.energy.export import write_csv
from opframe.billiards.energy.receivers import Wedges, from_source, from_walls
from opframe.billiards.joined_cells import JoinedCells
from opframe.billiards.structure import Structure
from opframe.billiards.table import Table, read_plane
from opframe.core.arrays import Complexes, Integers, Reals
from opframe.core.formulas import Scalar
from opframe.functions.function import Function

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class EnergyDensity:
    """The energy per area, as `energy_density` returns it. A table is one cell of speed 1.

    Call it on arrays of x and y. It is NaN outside, and infinite at a source.

    Attributes
    ----------
    table
        The table or the structure.
    sources, powers
        A row (x, y) for each source, and its power.
    energies
        The energy in each cell.
    flows
        The net power from cell i to cell j, for each pair (i, j) with an interface and i < j.
    absorbed
        The power that each wall absorbs: the walls of the first cell, then those of the next.
    absorbed_in_flight
        The power that attenuation takes. With `absorbed` it adds up to that of the sources.
    error
        The estimated relative error that nine points in ten stay within: the distance to a
        computation at half the resolution, or the fault in the balance of power if that is larger.
    """

    table: Table | Structure
    sources: Reals
    powers: Reals
    energies: Reals
    flows: dict[tuple[int, int], float]
    absorbed: Reals
    absorbed_in_flight: float
    error: float
    _joined: JoinedCells
    #: The cell of each source.
    _cells: Integers
    _attenuation: Reals
    _resolution: float
    _wedges: Wedges | None
    _late: Function

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Reals:
        return self._at(x, y, direct=True, reflected=True)

    def direct(self, x: ArrayLike, y: ArrayLike) -> Reals:
        """The part that comes straight from the sources in the same cell."""
        return self._at(x, y, direct=True, reflected=False)

    def reflected(self, x: ArrayLike, y: ArrayLike) -> Reals:
        """The part that has met a wall or an interface."""
        return self._at(x, y, direct=False, reflected=True)

    def plot(self, ax: "Axes | None" = None, *, pixels: int = 200, reference: Scalar = 1) -> "Axes":
        """Draw 10 log₁₀(e / `reference`), with `pixels` along the longer side.

        Walls are solid lines, and interfaces dashed.
        """
        return draw_levels(self, ax, pixels, reference)

    def to_csv(self, path: str | os.PathLike[str], *, pixels: int | None = None) -> None:
        """Write a row for each cell; or for each point of a map, with `pixels` as for `plot`."""
        write_csv(self, path, pixels)

    def _at(self, x: ArrayLike, y: ArrayLike, direct: bool, reflected: bool) -> Reals:
        given, shape = read_plane(x, y)
        z, cell = self._joined.locate(given)
        inside, values = cell >= 0, np.full(z.size, np.nan)
        exact = given[inside] - self._joined.boundary.origin
        values[inside] = self._inside(exact, z[inside], cell[inside], direct, reflected)
        return values.reshape(shape)[()]

    def _inside(
        self, exact: Complexes, z: Complexes, cell: Integers, direct: bool, reflected: bool
    ) -> Reals:
        """The density at points relative to the origin. Those in z are clear of the walls."""
        boundary, a, total = self._joined.boundary, self._attenuation, np.zeros(z.size)
        sources = self.sources @ [1, 1j] - boundary.origin
        for source, n, power in zip(sources, self._cells, self.powers, strict=True):
            if direct and power:
                own = cell == n
                total[own] += power * from_source(boundary, source, n, exact[own], z[own], a[n])
        if reflected and z.size:
            early = self._wedges(z, cell) if self._wedges else np.zeros(z.size)
            tol = settings.RECEIVER_TOL / self._resolution
            total += early + from_walls(boundary, self._late, z, cell, a, early, tol)
        return np.asarray(total / self._joined.speeds[cell])

    def __repr__(self) -> str:
        return f"EnergyDensity({self.table!r}, power={self.powers.sum():g}, error={self.error:.1e})"
