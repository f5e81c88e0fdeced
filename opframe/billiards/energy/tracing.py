"""The wave front of a point source, followed through its first collisions as thin beams.

Each round takes the beams with the highest energy density to their next walls. A beam is split
where its two rays meet different walls. What is weak or torn is left to the Galerkin remainder.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from opframe.billiards.boundary import BoundaryPoints, dot
from opframe.billiards.energy import settings
from opframe.billiards.energy.beams import Beams, mix
from opframe.billiards.energy.losses import Ledger, Losses, PowerShares
from opframe.billiards.flights import sine
from opframe.core.arrays import Integers, Reals, ragged
from opframe.core.resources import progress
from opframe.functions.quadrature.cut_cells import split


@dataclass
class Trace:
    """What has become of a source's power.

    Attributes
    ----------
    flights
        Reflected beams where they start, and the same where they end.
    left, scattered
        The beams that were not followed further, and the parts that walls have scattered.
    """

    ledger: Ledger
    flights: list[tuple[Beams, Beams]] = field(default_factory=list)
    left: list[Beams] = field(default_factory=list)
    scattered: list[Beams] = field(default_factory=list)


class Tracer:
    """Follows the strongest beams until some number of them cover the average point."""

    def __init__(self, losses: Losses, resolution: float) -> None:
        self.losses, self.resolution, joined = losses, resolution, losses.joined
        self.boundary, self.attenuation = joined.boundary, losses.attenuation
        #: For each cell: its width, the root of its area, and a step that misses no wall.
        self._size = joined.measure(lambda own: own.size)
        self._root = joined.measure(lambda own: math.sqrt(own.area))
        self._finest = joined.measure(lambda own: own.finest)

    def trace(self, source: complex, cell: int, paths: float) -> Trace:
        """The beams of a source of unit power, as far as they are followed."""
        trace, boundary = Trace(Ledger.empty(self.losses.joined)), self.boundary
        beams = self._collide(self._launch(source, cell), trace)
        trace.flights.clear()  # the direct field has a formula
        covered, count, least, waiting = 0.0, 0, 1 / self._root[cell], beams
        with progress("tracing", paths) as bar:
            for _ in range(math.ceil(settings.MOST_ROUNDS * self.resolution)):
                spent = covered > paths or count > settings.BEAMS_PER_PATH * paths
                left = waiting.carried(self.attenuation).sum()
                if spent or left < settings.LEAST_POWER / self.resolution**4:
                    break
                worth = self._worth(waiting)
                least = min(settings.WORTH_STEP * least, worth.max() / 2)
                beams = self._collide(waiting.take(worth > least), trace)
                waiting = Beams.join([waiting.take(worth <= least), beams])
                start, end = trace.flights[-1]
                areas = (start.widths + end.widths).mean(axis=0) * (end.length - start.length) / 2
                covered, count = covered + areas.sum() / 2 / boundary.area, count + areas.shape[1]
                bar.update(min(covered, paths) - bar.n)
        trace.left.append(waiting)
        return trace

    def _launch(self, source: complex, cell: int) -> Beams:
        n = 4 * math.ceil(settings.FIRST_BEAMS / 4 * max(self.resolution, 1))
        u = np.exp(2j * np.pi * (np.arange(n) + settings.OFF_GRID) / n)
        u, zero = np.array([u, np.roll(u, -1)]), np.zeros((2, n))
        z = np.full((2, n), source)
        return Beams(
            z, u, zero, zero + 1, u, zero, zero, np.full(n, 1 / n), zero[0], np.full(n, cell)
        )

    def _worth(self, beams: Beams) -> Reals:
        """About each beam's energy density. Losses count by their root, for dark corners' sake."""
        reach = self._root[beams.cell] / 2
        width = beams.widths.mean(axis=0) + reach * beams.opening
        return np.asarray(
            np.sqrt(beams.carried(self.attenuation) * beams.power)
            / (width + settings.TINY)
            * 2
            * np.pi
        )

    def _collide(self, beams: Beams, trace: Trace) -> Beams:
        """The beams that these become at the next walls. The trace takes the flights and losses."""
        beam, shares, edges = self._split(beams)
        for _ in range(settings.MOST_CUTS):
            start, end, wall_points = self._fly(beams, beam, shares, edges)
            parts = self._parts(start, end, wall_points)
            if parts.max(initial=1) == 1:
                break
            whole, n = ragged(parts)
            steps = np.array([n, n + 1]) / parts[whole]
            beam, shares, edges = (
                beam[whole],
                mix(shares[:, whole], steps),
                mix(edges[:, whole], steps),
            )
        power_shares = PowerShares(
            *(f.reshape(2, -1) for f in self.losses.at(wall_points, end.p.ravel()))
        )
        self._enter(trace, start, end, wall_points, power_shares)
        run = self.boundary.run[wall_points.piece].reshape(2, -1)
        is_whole, reflected = run[0] == run[1], end.u - 2 * dot(end.normal, end.u) * end.normal
        out = end._replace(u=reflected, gain=end.gain * power_shares.mirrored)
        if (passes := np.flatnonzero((end.gain * power_shares.passed).any(axis=0))).size:
            through = end._replace(gain=end.gain * power_shares.passed).take(passes)
            at = wall_points.take(np.array([passes, passes + is_whole.size]))
            out = Beams.join([out, self._refract(through, at)])
            is_whole = np.append(is_whole, is_whole[passes])
        # Slivers, and beams that an unseen obstacle has torn, are not worth following.
        sound = is_whole & (out.opening < settings.TORN_OPENING)
        sound &= out.power > settings.SLIVER_POWER
        trace.left.append(out.take(~sound))
        return out.take(sound & (out.carried(self.attenuation) > 0))

    def _enter(
        self,
        trace: Trace,
        start: Beams,
        end: Beams,
        wall_points: BoundaryPoints,
        power_shares: PowerShares,
    ) -> None:
        """Write down a flight, and what the walls at its end take."""
        before, arriving = (beams.carried(self.attenuation) for beams in (start, end))
        a, length = self.attenuation[end.cell], np.maximum(end.mean_length - start.mean_length, 0)
        # With little attenuation, the difference of the powers would be rounding.
        paths = np.divide(
            before - arriving, a, (before + arriving) / 2 * length, where=a * length > 1e-5
        )
        trace.ledger.paths[:] += np.bincount(end.cell, paths, self.attenuation.size)
        powers = arriving * end.gain / (end.gain.sum(axis=0) + settings.TINY)
        for total, share in zip(
            trace.ledger, (power_shares.absorbed, power_shares.passed), strict=False
        ):
            total += np.bincount(wall_points.piece, (powers * share).ravel(), total.size)
        trace.flights.append((start, end))
        diffuse = end._replace(gain=end.gain * power_shares.scattered)
        trace.scattered.append(diffuse.take(diffuse.gain.sum(axis=0) > 0))

    def _refract(self, beams: Beams, at: BoundaryPoints) -> Beams:
        """The beams beyond an interface. Their lengths start anew, with the loss in the gain."""
        boundary, transmission, a = self.boundary, self.losses.transmission, self.attenuation
        run, stronger = boundary.run[at.piece], beams.gain.argmax(axis=0)
        edge = np.where(run[0] == run[1], [[0], [1]], stronger)  # a torn beam goes to one side
        own = (edge * stronger.size + np.arange(stronger.size)).ravel()
        here = BoundaryPoints(at.piece.ravel(), at.tau.ravel()).take(own)
        there = self.losses.joined.across(here)
        p = transmission.refracted(here.piece, beams.p.ravel()[own]).reshape(2, -1)
        tangent = boundary.tangent(there).reshape(2, -1)
        depths = a[beams.cell] * (beams.length - beams.length.min(axis=0))
        out = beams._replace(
            z=boundary.position(there).reshape(2, -1),
            u=tangent * (p + 1j * np.maximum(np.sqrt(1 - p * p), 1e-9)),
            length=0 * depths,
            gain=beams.gain / beams.gain.max(axis=0) * np.exp(-depths),
            normal=1j * tangent,
            s=boundary.arc_length(there).reshape(2, -1),
            p=p,
            cell=boundary.cell[there.piece[: stronger.size]],
        )
        return out._replace(gain=out.gain * beams.carried(a) / (out.carried(a) + settings.TINY))

    def _split(self, beams: Beams) -> tuple[Integers, Reals, Reals]:
        """Parts of beams that meet one wall each: the beam, its shares, and those a hair inside."""
        boundary, count = self.boundary, beams.power.size

        def label(beam: Integers, share: Reals) -> Integers:
            rays = beams.rays(beam, share)
            wall_points, _ = boundary.shoot(rays.z, rays.u, beams.cell[beam])
            if not (self.losses.varies or self.losses.is_coupled):
                return np.asarray(boundary.run[wall_points.piece])
            return self.losses.level(wall_points, sine(boundary, wall_points, rays.u))

        width = beams.widths.max(axis=0) / self._size[beams.cell] + beams.opening
        samples = 2 + (width / self._finest[beams.cell]).astype(np.int64)
        precision = settings.SHADOW_PRECISION
        beam, lower, upper, _ = split(label, np.zeros(count), np.ones(count), samples, precision)
        rounding = 1e-13 / (width[beam] + settings.TINY)  # of a point, as a share of the beam
        inset = np.minimum(2 * precision + rounding, (upper - lower) / 4)
        return beam, np.array([lower, upper]), np.array([lower + inset, upper - inset])

    def _fly(
        self, beams: Beams, beam: Integers, shares: Reals, edges: Reals
    ) -> tuple[Beams, Beams, BoundaryPoints]:
        boundary, both = self.boundary, np.tile(beam, 2)
        rays = beams.rays(both, edges.ravel())
        wall_points, far = boundary.shoot(rays.z, rays.u, beams.cell[both])
        power = (
            beams.power[beam]
            * (shares[1] - shares[0])
            * np.isfinite(far).reshape(2, -1).all(axis=0)
        )
        far[np.isinf(far)] = 0
        normal = mix(beams.normal[:, both], beams.along(both, edges.ravel()))
        collision = boundary.arc_length(wall_points), sine(boundary, wall_points, rays.u)
        landed = rays._replace(z=boundary.position(wall_points), length=rays.length + far)
        # A part starts on the chord of the whole beam, and so shares its distance from the wall.
        start = Beams._make(
            [
                *(a.reshape(2, -1) for a in (*rays, normal)),
                beams.s[:, beam],
                beams.p[:, beam],
                power,
                beams.bulge[beam],
                beams.cell[beam],
            ]
        )
        arrival = [
            a.reshape(2, -1) for a in (*landed, 1j * boundary.tangent(wall_points), *collision)
        ]
        bulge = np.abs(np.diff(arrival[0], axis=0) * np.diff(arrival[4], axis=0))[0] / 2
        end = Beams._make([*arrival, power, bulge, start.cell])
        return start, end, wall_points

    def _parts(self, start: Beams, end: Beams, wall_points: BoundaryPoints) -> Integers:
        """Into how many to cut each beam. The more it has spread, the less its errors count."""
        spread = end.widths.mean(axis=0) / (2 * np.pi * end.power + settings.TINY)
        least, most = settings.WALL_TURN
        turn = np.clip(least * spread / self._root[end.cell], least, most)
        gains = end.gain + settings.SLIVER_POWER
        needs = [
            np.abs(end.normal[1] - end.normal[0]) / turn * max(self.resolution, 0.5),
            end.opening / settings.WIDEST_PART,
            np.abs(np.log(gains[1] / gains[0])) / settings.GAIN_STEP,
        ]
        if self.losses.is_coupled:
            needs += self._refraction_needs(end, wall_points)
        # A part that has just been cut to size must not be cut again for a hair.
        parts = np.ceil(np.max(needs, axis=0) - 0.01) * (end.power > settings.UNCUT_POWER)
        return np.asarray(np.clip(parts, 1, settings.MOST_PARTS), np.int64)

    def _refraction_needs(self, end: Beams, wall_points: BoundaryPoints) -> list[Reals]:
        transmission, p = self.losses.transmission, end.p.ravel()
        shares = transmission.at(wall_points.piece, p).reshape(2, -1)
        angles = np.arcsin(transmission.refracted(wall_points.piece, p)).reshape(2, -1)
        passes, depths = shares.any(axis=0), self.attenuation[end.cell] * np.ptp(end.length, axis=0)
        # A beam whose power has mostly gone other ways is not worth as many parts.
        care = np.sqrt(np.minimum(end.carried(self.attenuation) / settings.FULL_CARE, 1))
        return [
            np.ptp(shares, axis=0) / settings.TRANSMISSION_STEP * care,
            passes * np.ptp(angles, axis=0) / settings.WIDEST_PART,
            passes * np.minimum(depths / settings.GAIN_STEP, 4),
        ]
