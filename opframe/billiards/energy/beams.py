"""Thin beams. A beam is the wedge between two rays that have met the same walls.

Between straight mirrors it is exactly what one image source lights. Curved walls and refraction
cut it so thin that it stays nearly a wedge.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.special

from opframe.billiards.boundary import cross, dot
from opframe.billiards.energy import settings
from opframe.core.arrays import Complexes, Flags, Integers, Numbers, Reals


class Rays(NamedTuple):
    """Points on rays: the direction, the length in this cell, and the share that walls left."""

    z: Complexes
    u: Complexes
    length: Reals
    gain: Reals


class Beams(NamedTuple):
    """Beams where they leave or meet a wall. All but the last three have a row for each edge.

    `power` is what the source sent into each, and (s, p) is the collision at a wall's `normal`.
    The wall lies within `bulge` of the line through the points z.
    """

    z: Complexes
    u: Complexes
    length: Reals
    gain: Reals
    normal: Complexes
    s: Reals
    p: Reals
    power: Reals
    bulge: Reals
    cell: Integers

    def take(self, at: Integers | Flags | slice) -> "Beams":
        return Beams._make(part[..., at] for part in self)

    @staticmethod
    def join(parts: Sequence["Beams"]) -> "Beams":
        return Beams(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    @property
    def widths(self) -> Reals:
        """The distance of each edge's ray from the other edge's point."""
        return _widths(self.z, self.u)

    @property
    def opening(self) -> Reals:
        return np.asarray(np.abs(self.u[1] - self.u[0]))

    @property
    def mean_length(self) -> Reals:
        """The mean length of each beam's rays, by Simpson's rule."""
        middle = self.rays(np.arange(self.power.size), np.full(self.power.size, 0.5)).length
        return np.asarray((self.length.sum(axis=0) + 4 * middle) / 6)

    def carried(self, attenuation: Reals) -> Reals:
        """The power that is left in each, with this attenuation in each cell."""
        power: Reals = self.power * self.gain.mean(axis=0)
        if attenuation.any():  # the lengths are taken to spread evenly
            spread, a = np.abs(self.length[1] - self.length[0]), attenuation[self.cell]
            least = np.maximum(self.mean_length - spread / 2, 0)
            power *= np.exp(-a * least) * scipy.special.exprel(-a * spread)
        return power

    def along(self, beam: Integers, share: Reals) -> Reals:
        """How far along the wall the ray at this share of a beam's power starts."""
        first, second = _widths(self.z[:, beam], self.u[:, beam]) + settings.TINY
        return np.asarray(share * second / (share * second + (1 - share) * first))

    def rays(self, beam: Integers, share: Reals) -> Rays:
        """Rays inside beams. Each passes through the point in which the two edges meet."""
        z, u = self.z[:, beam], self.u[:, beam]
        start, direction = mix(z, self.along(beam, share)), mix(u, share)
        length = mix(self.length[:, beam] + dot(u, start - z), share)
        length += share * (1 - share) * dot(u[1] - u[0], z[1] - z[0]) / 2  # the front is curved
        length *= self.length[:, beam].any(axis=0)  # all rays of a new beam start at 0
        direction /= np.abs(direction)
        return Rays(start, direction, length, mix(self.gain[:, beam], share))


def _widths(z: Complexes, u: Complexes) -> Reals:
    return np.abs(cross(u, z[::-1] - z))


def mix(edges: Numbers, share: Reals) -> Numbers:
    return np.asarray(edges[0] + share * (edges[1] - edges[0]))
