"""What becomes of power at a wall and in flight."""

import functools
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order

from opframe.billiards.boundary import BoundaryPoints, dot
from opframe.billiards.energy import settings
from opframe.billiards.energy.transmission import Transmission
from opframe.billiards.energy.wall_shares import WallShare
from opframe.billiards.joined_cells import JoinedCells
from opframe.core.arrays import Flags, Integers, Reals, scattered
from opframe.core.errors import InputError
from opframe.functions.quadrature.cut_cells import split

#: No round share lies on the border of two levels with this offset.
_OFF_LEVEL = 0.37
#: A direction that is neither normal nor grazing, at which jumps along the wall are looked for.
_SOME_P = 0.3


class PowerShares(NamedTuple):
    """Shares of the power that arrives at a wall. They add up to 1."""

    mirrored: Reals
    scattered: Reals
    passed: Reals
    absorbed: Reals


@dataclass(frozen=True, eq=False)
class Losses:
    """The laws of the walls, and the attenuation in each cell."""

    joined: JoinedCells
    reflectance: WallShare
    scattering: WallShare
    transmission: Transmission
    attenuation: Reals

    @property
    def varies(self) -> bool:
        """Whether a function of the user's has a say."""
        return self.reflectance.varies or self.scattering.varies or self.transmission.varies

    @property
    def is_coupled(self) -> bool:
        return bool(self.joined.twin.max() >= 0)

    def at(self, wall_points: BoundaryPoints, p: Reals) -> PowerShares:
        kept, diffuse = self.reflectance.at(wall_points, p), self.scattering.at(wall_points, p)
        passed = np.zeros(p.size)
        if self.is_coupled:
            is_open, passed = (
                self.transmission.is_open[wall_points.piece],
                self.transmission.at(wall_points.piece, p),
            )
            kept[is_open], diffuse[is_open] = 1, 0
        back = (1 - passed) * kept
        return PowerShares(back * (1 - diffuse), back * diffuse, passed, (1 - passed) * (1 - kept))

    def level(self, wall_points: BoundaryPoints, p: Reals) -> Integers:
        """A whole number that changes wherever a share jumps, and at the critical angles."""
        label, count = self.joined.boundary.run[wall_points.piece], settings.REFLECTANCE_LEVELS
        if self.is_coupled:
            label = 3 * label + (p * self.transmission.ratio[wall_points.piece]).clip(-1, 1).astype(
                int
            )
        shares = [
            share.at(wall_points, p)
            for share in (self.reflectance, self.scattering)
            if share.varies
        ]
        if self.transmission.varies:
            shares.append(
                self.transmission.at(wall_points.piece, p)
                * ~self.transmission.is_open[wall_points.piece]
            )
        for share in shares:
            label = (count + 1) * label + (count * share + _OFF_LEVEL).astype(np.int64)
        return np.asarray(label)

    @functools.cached_property
    def jumps(self) -> Reals:
        """The arc lengths at which a share jumps, as at the edges of an absorbing patch."""
        boundary, starts = self.joined.boundary, self.joined.starts
        if not (self.reflectance.varies or self.scattering.varies):
            return np.empty(0)

        def label(_: Integers, s: Reals) -> Integers:
            return self.level(boundary.locate(s), np.full(s.size, _SOME_P))

        ends = np.append(starts[1:], boundary.perimeter)
        samples = np.full(starts.size, max(settings.JUMP_SAMPLES // starts.size, 512))
        line, s, _, _ = split(label, starts, ends, samples, 1e-13)
        step = settings.SAME_PLACE * (ends - starts)[line]
        before, after = (
            np.array(self.at(boundary.locate(s + h), 0 * s + _SOME_P)) for h in (-step, step)
        )
        return np.asarray(s[np.abs(after - before).max(axis=0) > settings.LEAST_JUMP])

    def reached(self, cells: Integers) -> Flags:
        """The cells that energy gets to from these. Raises an error if none of them loses any."""
        boundary, count = self.joined.boundary, self.attenuation.size
        each = max(2**14 // boundary.count, 64)
        piece = np.repeat(np.arange(boundary.count), each)
        tau, p = np.tile(2 * scattered(each, 2) - 1, boundary.count)
        p[::2] /= np.maximum(self.transmission.ratio[piece[::2]], 1)  # within the critical angle
        power_shares, own = self.at(BoundaryPoints(piece, tau), p), boundary.cell[piece]
        loses = (self.attenuation > 0) | (np.bincount(own, power_shares.absorbed) > 0)
        pairs = own[power_shares.passed > 0], self.joined.beyond[piece[power_shares.passed > 0]]
        graph = scipy.sparse.csr_array((np.ones(pairs[0].size), pairs), (count, count))
        found = np.zeros(count, bool)
        for cell in np.unique(cells):
            group = np.asarray(breadth_first_order(graph, cell, return_predecessors=False))
            if not loses[group].any():
                where = f" in reach of {self.joined.name(cell)}" if group.size < count else ""
                raise InputError(
                    f"There is no loss at all{where}, so the energy would grow without end. "
                    "Give a reflectance below 1, or an attenuation above 0."
                )
            found[group] = True
        return found

    def traps(self, z: complex, cell: int) -> bool:
        """Whether a ray from z bounces between two parallel walls for ever, and loses nothing."""
        boundary = self.joined.boundary
        normals = 1j * boundary.tangents[0][~boundary.is_curved & (boundary.cell == cell)]
        trapped = np.full(normals.size, not self.attenuation[cell])
        for u in (normals, -normals):
            wall_points, _ = boundary.shoot(np.full(u.size, z), u, np.full(u.size, cell))
            p = dot(boundary.tangent(wall_points), u)
            trapped &= (np.abs(p) < 1e-12) & ~boundary.is_curved[wall_points.piece]
            trapped &= self.at(wall_points, 0 * p).mirrored == 1
        return bool(trapped.any())


class Ledger(NamedTuple):
    """The power that each piece absorbs and passes on; and in each cell, power times path."""

    absorbed: Reals
    passed: Reals
    paths: Reals

    @classmethod
    def empty(cls, joined: JoinedCells) -> Self:
        pieces = joined.boundary.count
        return cls(np.zeros(pieces), np.zeros(pieces), np.zeros(len(joined.cells)))

    def add(self, other: Self, factor: float = 1.0) -> None:
        for own, more in zip(self, other, strict=True):
            own += factor * more
