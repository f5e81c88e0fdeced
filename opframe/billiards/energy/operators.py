"""The two operators of the energy model: L = Collision P Flight.

Both act on the power per ds dp, on the walls of all cells laid end to end. They are plug-ins that
bring their own sections, since they know where their integrands jump.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.special
from scipy.sparse.linalg import LinearOperator

from opframe.bases.basis import Basis
from opframe.billiards.boundary import BoundaryPoints
from opframe.billiards.energy import settings
from opframe.billiards.energy.losses import Losses
from opframe.billiards.energy.panels import Blocks, Couplings, Located, Panels
from opframe.billiards.flights import chord_rule, fly
from opframe.billiards.joined_cells import JoinedCells
from opframe.core.arrays import Integers, Numbers, Reals, chunks
from opframe.core.resources import progress
from opframe.functions.function import Function
from opframe.functions.quadrature.axis_rules import gauss, rooted_gauss
from opframe.operators.algebra import Operator

Values = Callable[[Reals, Reals], Numbers]


class _ChordNodes(NamedTuple):
    couplings: Couplings
    weights: Reals
    lengths: Reals


class ChordRule:
    """A quadrature over the chords of each cell. It is kept if it is small, for any attenuation."""

    def __init__(self, joined: JoinedCells, panels: Panels) -> None:
        self.joined, self.panels = joined, panels
        self._kept: dict[int, list[_ChordNodes]] = {}
        self._room = settings.KEPT_CHORDS

    def of(self, cell: int) -> Iterator[_ChordNodes]:
        if cell in self._kept:
            yield from self._kept[cell]
            return
        batches: list[_ChordNodes] = []
        for batch in self._found(cell):
            yield batch
            self._room -= batch.weights.size
            batches = [*batches, batch] if self._room >= 0 else []
        if self._room >= 0:
            self._kept[cell] = batches

    def _found(self, cell: int) -> Iterator[_ChordNodes]:
        joined, panels = self.joined, self.panels
        own, start = joined.own[cell], joined.starts[cell]
        first, last = np.searchsorted(panels.cell, [cell, cell + 1])
        edges = panels.edges[first : last + 1]
        is_large = len(joined.cells) > settings.FINE_CELLS or own.wall.max() > settings.FINE_WALLS
        order = settings.CHORD_ORDERS[bool(is_large)]
        inside = edges[0], np.nextafter(edges[-1], 0)
        for chords in chord_rule(own, (edges[1:-1] - start, panels.sectors[cell, 1:-1]), order):
            ends = chords.images, chords.points
            couplings, at = panels.couple(
                *(panels.locate((np.clip(s + start, *inside), p)) for s, p in ends)
            )
            there, here = (own.position(own.locate(s[at])) for s, _ in ends)
            yield _ChordNodes(couplings, np.asarray(chords.jacobian)[at], np.abs(there - here))


class Flight(Operator):
    """Takes the power that leaves the walls to the power that arrives: M_attenuate C_fly."""

    _is_own = True

    def __init__(self, chords: ChordRule, attenuation: tuple[float, ...]) -> None:
        super().__init__(chords.joined.phase_space)
        self.chords, self.attenuation = chords, attenuation

    def apply(self, f: Function, /) -> Values:
        boundary = self.chords.joined.boundary

        def arriving(s: Reals, p: Reals) -> Numbers:
            start, q, length = fly(boundary, s, -p)
            rates = np.take(self.attenuation, boundary.cell[boundary.locate(s).piece])
            return np.asarray(np.exp(-rates * length) * f(start, -q))

        return arriving

    @functools.cached_property
    def _assembled(self) -> tuple[Blocks, Reals]:
        panels = self.chords.panels
        paths = panels.zeros()

        def weighted(cell: int) -> Iterator[tuple[Couplings, Reals]]:
            for couplings, weights, lengths in self.chords.of(cell):
                depths = self.attenuation[cell] * lengths
                reach = lengths * scipy.special.exprel(-depths)
                panels.add_moments(paths, couplings.origin, weights * reach)
                yield couplings, weights * np.exp(-depths)
                bar.update(min(weights.sum() / panels.volume, 1 - bar.n))

        with progress("flights", 1) as bar:
            cells = range(len(self.attenuation))
            return panels.matrix(panels.blocks(weighted(cell)) for cell in cells), paths

    @property
    def paths(self) -> Reals:
        """The moments of the way that power covers on its next flight, weighted by what is left."""
        return self._assembled[1]

    def section(self, rows: Basis, columns: Basis, tol: float, /) -> "LinearOperator[Any] | None":
        if not rows == columns == self.chords.panels:
            return None
        matrix = self._assembled[0]
        return LinearOperator(matrix.shape, matrix.dot, lambda c: matrix.T @ c, dtype=float)

    def __repr__(self) -> str:
        return "Flight"


class Collision(Operator):
    """Takes the power that arrives at the walls to the power that leaves them.

    It is M_reflect + M_transmit C_refract + Diffuse. Lambert's law is uniform in p, so Diffuse is a
    weight and then the mean over p. Refraction narrows dp, and so gains the ratio of the speeds.
    """

    _is_own = True

    def __init__(self, losses: Losses, panels: Panels) -> None:
        super().__init__(losses.joined.phase_space)
        self._losses, self._panels = losses, panels

    def apply(self, f: Function, /) -> Values:
        losses, joined = self._losses, self._losses.joined

        def leaving(s: Reals, p: Reals) -> Numbers:
            here = joined.boundary.locate(s)
            there, q = joined.across(here), losses.transmission.refracted(here.piece, p)
            passed = (
                losses.at(there, q).passed * (np.abs(q) < 1) * losses.transmission.ratio[here.piece]
            )
            total = losses.at(here, p).mirrored * f(s, p)
            total = total + passed * f(joined.boundary.arc_length(there), q)
            for t, weight in zip(*gauss(48), strict=True):
                q = np.full(s.size, 2 * t - 1)
                total = total + weight * losses.at(here, q).scattered * f(s, q)
            return np.asarray(total)

        return leaving

    def _nodes(self, panel: slice) -> tuple[BoundaryPoints, Reals, Reals, Reals]:
        """Collisions (s, p) and their weights, split at the sectors of both sides."""
        losses, panels = self._losses, self._panels
        piece = losses.joined.boundary.locate(panels.middles[panel]).piece
        beyond = (
            panels.sectors[losses.joined.beyond[piece]] / losses.transmission.ratio[piece, None]
        )
        cuts = np.sort(np.hstack([panels.sectors[panels.cell[panel]], beyond.clip(-1, 1)]))
        row, at = np.nonzero(np.diff(cuts) > 1e-13)
        along, across = settings.WALL_NODES[losses.varies]
        # At the critical angle a share moves like a square root.
        (u, du), (t, dt) = gauss(along), rooted_gauss(across)
        lower, width = panels.edges[panel][row], np.diff(panels.edges)[panel][row]
        s, p, weights = np.broadcast_arrays(
            (lower[:, None] + np.outer(width, u))[:, :, None],
            (cuts[row, at, None] + np.outer(np.diff(cuts)[row, at], t))[:, None],
            (width * np.diff(cuts)[row, at])[:, None, None] * np.outer(du, dt),
        )
        return losses.joined.boundary.locate(s.ravel()), s.ravel(), p.ravel(), weights.ravel()

    @functools.cached_property
    def _assembled(self) -> tuple[list[Blocks], Reals, Reals]:
        losses, panels, joined = self._losses, self._panels, self._losses.joined
        absorbed, passed = panels.zeros(), panels.zeros()
        parts: list[list[tuple[Integers, Reals]]] = [[], [], []]

        def blocks(to: Located, origin: Located, weights: Reals) -> tuple[Integers, Reals]:
            used = np.flatnonzero(weights)
            couplings, order = panels.couple(to.take(used), origin.take(used))
            return panels.blocks([(couplings, weights[used[order]])])

        for part in chunks(panels.shape[0], 256):
            wall_points, s, p, weights = self._nodes(part)
            power_shares, here = losses.at(wall_points, p), panels.locate((s, p))
            beyond = joined.boundary.arc_length(joined.across(wall_points))
            there = panels.locate((beyond, losses.transmission.refracted(wall_points.piece, p)))
            panels.add_moments(absorbed, here, weights * power_shares.absorbed)
            panels.add_moments(passed, here, weights * power_shares.passed)
            # The rows must come in order, so these are the transposes.
            for found, end, share in zip(parts, (here, here, there), power_shares, strict=False):
                found.append(blocks(here, end, weights * share))
        return [panels.matrix(found).T for found in parts], absorbed, passed

    @property
    def absorbed(self) -> Reals:
        """The moments of the share that is absorbed."""
        return self._assembled[1]

    @property
    def passed(self) -> Reals:
        """The moments of the share that passes an interface."""
        return self._assembled[2]

    def section(self, rows: Basis, columns: Basis, tol: float, /) -> "LinearOperator[Any] | None":
        panels = self._panels
        if not rows == columns == panels:
            return None
        (mirror, scatter, refract), mean = self._assembled[0], panels.diffused

        def forwards(c: Reals) -> Reals:
            return np.asarray(
                mirror @ c + refract @ c + (mean(np.asarray(scatter @ c)) if scatter.size else 0)
            )

        def backwards(c: Reals) -> Reals:
            return np.asarray(mirror @ c + refract.T @ c + scatter @ mean(c))

        return LinearOperator(mirror.shape, forwards, backwards, dtype=float)

    def __repr__(self) -> str:
        return "Collision"
