"""The late reflections: a density f on the walls, with (I − L) f = f0 solved by `Galerkin`."""

from typing import NamedTuple

import numpy as np

from opframe.bases.series import Series
from opframe.billiards.energy import settings
from opframe.billiards.energy.beams import Beams
from opframe.billiards.energy.losses import Ledger, Losses
from opframe.billiards.energy.meshing import panels_for
from opframe.billiards.energy.operators import ChordRule, Collision, Flight
from opframe.billiards.energy.panels import Panels
from opframe.core.arrays import Flags, Reals, chunks, ragged
from opframe.core.errors import ConvergenceError
from opframe.galerkin.scheme import Galerkin
from opframe.operators.algebra import Operator
from opframe.operators.elementary import Projection


class Remainder(NamedTuple):
    """The power that leaves the walls, per ds dp, and what becomes of it."""

    density: Series
    ledger: Ledger


def solve_remainder(
    losses: Losses, resolution: float, left: Beams, scattered: Beams, reached: Flags
) -> Remainder:
    """The density on the walls from the beams that are left, and from the scattered power.

    The projection in L lets the costly section of the flight serve every reflectance.
    """
    flight, boundary = _flight(losses, resolution), losses.joined.boundary
    panels = flight.chords.panels
    collision, scheme = Collision(losses, panels), Galerkin(panels, settings.SOLVER_TOL)
    L = collision @ Projection(panels) @ flight
    diffuse = _moments(panels, scattered, losses.attenuation, settings.LAMBERT_POINTS)
    source = _moments(panels, left, losses.attenuation, 1) + panels.diffused(diffuse)
    try:
        f = _solve(scheme, 1 - L, source.ravel() / panels.volume, panels, reached)
    except ConvergenceError as error:
        raise ConvergenceError(
            "No steady energy was found: some rays lose next to nothing, as when total reflection "
            "traps them in a cell without loss. Add some attenuation or scattering there."
        ) from error
    # No loss is found from the balance, which so stays a check.
    arriving = scheme.linear_operator(flight).matvec(f).real
    ledger, piece = Ledger.empty(losses.joined), boundary.locate(panels.middles).piece
    np.add.at(ledger.absorbed, piece, panels.per_panel(collision.absorbed, arriving))
    np.add.at(ledger.passed, piece, panels.per_panel(collision.passed, arriving))
    np.add.at(ledger.paths, panels.cell, panels.per_panel(flight.paths, f))
    return Remainder(panels.series(f), ledger)


def _flight(losses: Losses, resolution: float) -> Flight:
    joined, rates = losses.joined, tuple(losses.attenuation.tolist())
    panels = panels_for(joined, losses.jumps, resolution)
    kept = joined.flights
    flight = kept.pop(panels, None) or Flight(ChordRule(joined, panels), rates)
    kept[panels] = flight if flight.attenuation == rates else Flight(flight.chords, rates)
    for basis in list(kept)[: -settings.KEPT_FLIGHTS]:
        kept.pop(basis, None)
    return kept[panels]


def _solve(scheme: Galerkin, A: Operator, source: Reals, panels: Panels, quiet: Flags) -> Reals:
    """A tolerance is relative to the loudest cell, so the residual in far quieter ones is solved
    for again."""
    cell, f = panels.cell, np.zeros(source.size)
    lengths, residual = np.bincount(cell, np.diff(panels.edges)), source
    for _ in range(settings.MOST_SOLVES):
        f += scheme.solve(A, scheme.basis.series(residual)).function.coefficients.real.ravel()
        levels = np.bincount(cell, np.abs(f).reshape(cell.size, -1).max(axis=1)) / lengths
        quiet = quiet & (levels < settings.QUIETER * levels[quiet].max())
        if not quiet.any():
            break
        residual = source - scheme.linear_operator(A).matvec(f).real
        residual *= np.repeat(quiet[cell], source.size // cell.size)
    return f


def _moments(panels: Panels, beams: Beams, attenuation: Reals, fineness: int) -> Reals:
    """The inner products of the panels with the beams, each a row of point masses."""
    total, per_length = panels.zeros(), 8 * fineness * panels.shape[0] / panels.volume
    for some in (beams.take(part) for part in chunks(beams.power.size, 2**15)):
        extent = np.abs(some.z[1] - some.z[0])
        parts = 2 + (extent * per_length).astype(np.int64)
        beam, n = ragged(parts)
        share = (n + 0.5) / parts[beam]
        # Across the seam of a closed wall, s cannot be interpolated.
        whole = (np.abs(some.s[1] - some.s[0]) <= 2 * extent)[beam]
        along = np.where(whole, some.along(beam, share), share > 0.5)
        (s0, s1), (p0, p1) = some.s[:, beam], some.p[:, beam]
        at = panels.locate((s0 + along * (s1 - s0), p0 + share * (p1 - p0)))
        panels.add_moments(total, at, (some.carried(attenuation) / parts)[beam])
    return total
