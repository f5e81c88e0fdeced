"""The wave front of a point source, followed through its first reflections as thin beams.

A beam is the wedge between two rays that have met the same walls. Between straight walls it is
exactly what one image source lights. Curved walls cut it so thin that it stays nearly a wedge.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.special

from opframe.billiards.boundary import Boundary, Spots, cross, dot
from opframe.billiards.energy import settings
from opframe.billiards.energy.losses import Reflectance
from opframe.billiards.flights import sine
from opframe.core.arrays import Complexes, Flags, Integers, Numbers, Reals
from opframe.core.resources import progress
from opframe.quadrature.cut_cells import ragged, split


class Rays(NamedTuple):
    """Points on rays: the direction, the length so far, and the product of the reflectances."""

    z: Complexes
    u: Complexes
    length: Reals
    gain: Reals


class Beams(NamedTuple):
    """Beams where they leave or meet a wall. All but the last two have a row for each edge.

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

    def take(self, at: Integers | Flags) -> "Beams":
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

    def carried(self, attenuation: float) -> Reals:
        """The power that is left in each."""
        power: Reals = self.power * self.gain.mean(axis=0)
        if attenuation:  # Simpson's rule for the mean length, and a straight line for its spread
            middle = self.rays(np.arange(power.size), np.full(power.size, 0.5)).length
            mean = (self.length.sum(axis=0) + 4 * middle) / 6
            spread = np.abs(self.length[1] - self.length[0])
            least = np.maximum(mean - spread / 2, 0)
            power *= np.exp(-attenuation * least) * scipy.special.exprel(-attenuation * spread)
        return power

    def along(self, beam: Integers, share: Reals) -> Reals:
        """How far along the wall the ray at this share of a beam's power starts."""
        first, second = _widths(self.z[:, beam], self.u[:, beam]) + settings.TINY
        return np.asarray(share * second / (share * second + (1 - share) * first))

    def rays(self, beam: Integers, share: Reals) -> Rays:
        """Rays inside beams. Each passes through the point in which the two edges meet."""
        z, u = self.z[:, beam], self.u[:, beam]
        start, direction = _mix(z, self.along(beam, share)), _mix(u, share)
        length = _mix(self.length[:, beam] + dot(u, start - z), share)
        length += share * (1 - share) * dot(u[1] - u[0], z[1] - z[0]) / 2  # the front is curved
        direction /= np.abs(direction)
        return Rays(start, direction, length, _mix(self.gain[:, beam], share))


def _widths(z: Complexes, u: Complexes) -> Reals:
    return np.abs(cross(u, z[::-1] - z))


def _mix(edges: Numbers, share: Reals) -> Numbers:
    return np.asarray(edges[0] + share * (edges[1] - edges[0]))


@dataclass
class Trace:
    """What has become of a source's power.

    Attributes
    ----------
    flights
        Reflected beams where they start, and the same where they end.
    left
        The beams that were not followed further.
    """

    absorbed: Reals
    in_flight: float = 0.0
    flights: list[tuple[Beams, Beams]] = field(default_factory=list)
    left: list[Beams] = field(default_factory=list)


@dataclass(frozen=True)
class Tracer:
    """Follows the strongest beams until some number of them cover the average point."""

    boundary: Boundary
    reflectance: Reflectance
    attenuation: float
    resolution: float

    def trace(self, source: complex, paths: float) -> Trace:
        """For a source of unit power."""
        trace, boundary = Trace(np.zeros(self.boundary.wall.max() + 1)), self.boundary
        beams = self._reflect(self._launch(source), trace)
        trace.flights.clear()  # the direct field has a formula
        covered, count, least, waiting = 0.0, 0, 1 / math.sqrt(boundary.area), beams
        with progress("tracing", paths) as bar:
            for _ in range(math.ceil(settings.MOST_ROUNDS * self.resolution)):
                spent = covered > paths or count > settings.BEAMS_PER_PATH * paths
                left = waiting.carried(self.attenuation).sum()
                if spent or left < settings.LEAST_POWER / self.resolution**4:
                    break
                worth = self._worth(waiting)
                least = min(settings.WORTH_STEP * least, worth.max() / 2)
                beams = self._reflect(waiting.take(worth > least), trace)
                waiting = Beams.join([waiting.take(worth <= least), beams])
                start, end = trace.flights[-1]
                areas = (start.widths + end.widths).mean(axis=0) * (end.length - start.length) / 2
                covered, count = covered + areas.sum() / 2 / boundary.area, count + areas.shape[1]
                bar.update(min(covered, paths) - bar.n)
        trace.left.append(waiting)
        return trace

    def _launch(self, source: complex) -> Beams:
        n = 4 * math.ceil(settings.FIRST_BEAMS / 4 * max(self.resolution, 1))
        u = np.exp(2j * np.pi * (np.arange(n) + settings.OFF_GRID) / n)
        u, zero = np.array([u, np.roll(u, -1)]), np.zeros((2, n))
        z = np.full((2, n), source)
        return Beams(z, u, zero, zero + 1, u, zero, zero, np.full(n, 1 / n), zero[0])

    def _worth(self, beams: Beams) -> Reals:
        """About each beam's energy density. Losses count by their root, for dark corners' sake."""
        reach = math.sqrt(self.boundary.area) / 2
        width = beams.widths.mean(axis=0) + reach * beams.opening
        return np.asarray(
            np.sqrt(beams.carried(self.attenuation) * beams.power)
            / (width + settings.TINY)
            * 2
            * np.pi
        )

    def _reflect(self, beams: Beams, trace: Trace) -> Beams:
        """The beams that these become at the next walls. The trace takes the flights and losses."""
        beam, shares, edges = self._split(beams)
        for _ in range(settings.MOST_CUTS):
            start, end, spots = self._fly(beams, beam, shares, edges)
            parts = self._parts(start, end)
            if parts.max(initial=1) == 1:
                break
            whole, n = ragged(parts)
            steps = np.array([n, n + 1]) / parts[whole]
            beam, shares, edges = (
                beam[whole],
                _mix(shares[:, whole], steps),
                _mix(edges[:, whole], steps),
            )
        out = end._replace(
            u=end.u - 2 * dot(end.normal, end.u) * end.normal,
            gain=end.gain * self.reflectance.at(spots, end.p.ravel()).reshape(2, -1),
        )
        before, arriving, after = (b.carried(self.attenuation) for b in (start, end, out))
        wall, run = (n[spots.piece].reshape(2, -1) for n in (self.boundary.wall, self.boundary.run))
        trace.in_flight += float((before - arriving).sum())
        trace.absorbed += np.bincount(wall[0], arriving - after, trace.absorbed.size)
        trace.flights.append((start, end))
        # Slivers, and beams that an unseen obstacle has torn, are not worth following.
        sound = (run[0] == run[1]) & (out.opening < settings.TORN_OPENING)
        sound &= out.power > settings.SLIVER_POWER
        trace.left.append(out.take(~sound))
        return out.take(sound & (after > 0))

    def _split(self, beams: Beams) -> tuple[Integers, Reals, Reals]:
        """Parts of beams that meet one wall each: the beam, its shares, and those a hair inside."""
        boundary, count = self.boundary, beams.power.size

        def label(beam: Integers, share: Reals) -> Integers:
            rays = beams.rays(beam, share)
            spots, _ = boundary.shoot(rays.z, rays.u)
            p = sine(boundary, spots, rays.u)
            runs = (settings.REFLECTANCE_LEVELS + 1) * boundary.run[spots.piece]
            return np.asarray(runs + self.reflectance.level(spots, p))

        width = beams.widths.max(axis=0) / boundary.size + beams.opening
        samples = 2 + (width / boundary.finest).astype(np.int64)
        precision = settings.SHADOW_PRECISION
        beam, lower, upper, _ = split(label, np.zeros(count), np.ones(count), samples, precision)
        rounding = 1e-13 / (width[beam] + settings.TINY)  # of a point, as a share of the beam
        inset = np.minimum(2 * precision + rounding, (upper - lower) / 4)
        return beam, np.array([lower, upper]), np.array([lower + inset, upper - inset])

    def _fly(
        self, beams: Beams, beam: Integers, shares: Reals, edges: Reals
    ) -> tuple[Beams, Beams, Spots]:
        boundary, both = self.boundary, np.tile(beam, 2)
        rays = beams.rays(both, edges.ravel())
        spots, far = boundary.shoot(rays.z, rays.u)
        power = (
            beams.power[beam]
            * (shares[1] - shares[0])
            * np.isfinite(far).reshape(2, -1).all(axis=0)
        )
        far[np.isinf(far)] = 0
        normal = _mix(beams.normal[:, both], beams.along(both, edges.ravel()))
        collision = boundary.arc_length(spots), sine(boundary, spots, rays.u)
        landed = rays._replace(z=boundary.position(spots), length=rays.length + far)
        # A part starts on the chord of the whole beam, and so shares its distance from the wall.
        start = Beams._make(
            [
                *(a.reshape(2, -1) for a in (*rays, normal)),
                beams.s[:, beam],
                beams.p[:, beam],
                power,
                beams.bulge[beam],
            ]
        )
        arrival = [a.reshape(2, -1) for a in (*landed, 1j * boundary.tangent(spots), *collision)]
        bulge = np.abs(np.diff(arrival[0], axis=0) * np.diff(arrival[4], axis=0))[0] / 2
        end = Beams._make([*arrival, power, bulge])
        return start, end, spots

    def _parts(self, start: Beams, end: Beams) -> Integers:
        """Into how many to cut each beam. The more it has spread, the less its errors count."""
        spread = end.widths.mean(axis=0) / (2 * np.pi * end.power + settings.TINY)
        least, most = settings.WALL_TURN
        turn = np.clip(least * spread / math.sqrt(self.boundary.area), least, most)
        gains = end.gain + settings.SLIVER_POWER
        needs = (
            np.abs(end.normal[1] - end.normal[0]) / turn * max(self.resolution, 0.5),
            end.opening / settings.WIDEST_PART,
            np.abs(np.log(gains[1] / gains[0])) / settings.GAIN_STEP,
        )
        # A part that has just been cut to size must not be cut again for a hair.
        parts = np.ceil(np.max(needs, axis=0) - 0.01) * (end.power > settings.UNCUT_POWER)
        return np.asarray(np.clip(parts, 1, settings.MOST_PARTS), np.int64)
