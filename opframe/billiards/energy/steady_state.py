"""The steady energy of point sources in a table or a structure, and an estimate of its error.

The first reflections are traced as beams, which keeps their shadows sharp. The rest is smooth
enough for a Galerkin solve on the walls. All is done twice, and half the resolution gives the
error.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from opframe.billiards.energy import settings
from opframe.billiards.energy.beams import Beams
from opframe.billiards.energy.density import EnergyDensity
from opframe.billiards.energy.losses import Ledger, Losses
from opframe.billiards.energy.receivers import Wedges
from opframe.billiards.energy.remainder import solve_remainder
from opframe.billiards.energy.tracing import Tracer
from opframe.billiards.energy.transmission import Transmission, TransmissionLike
from opframe.billiards.energy.wall_shares import ShareLike, WallShare
from opframe.billiards.joined_cells import JoinedCells
from opframe.billiards.loops import shown
from opframe.billiards.structure import Structure, joined_cells_of
from opframe.billiards.table import Table
from opframe.billiards.walls import read_points, written
from opframe.core.arrays import EPS, Complexes, Flags, Integers, Reals, scattered
from opframe.core.domains import real_array
from opframe.core.errors import InputError, InputTypeError, warn, warn_inaccurate
from opframe.core.formulas import Scalar, as_real
from opframe.core.resources import require_at_most, require_memory

T = TypeVar("T")
EachCell: TypeAlias = T | Sequence[T] | Mapping[Any, T]


class _Sources(NamedTuple):
    z: Complexes
    cells: Integers
    powers: Reals


def energy_density(
    table: Table | Structure,
    source: ArrayLike,
    reflectance: EachCell[ShareLike] = 1.0,
    attenuation: EachCell[Scalar] | Reals = 0.0,
    *,
    scattering: EachCell[ShareLike] = 0.0,
    transmission: TransmissionLike = None,
    power: ArrayLike = 1.0,
    resolution: Scalar = 1,
) -> EnergyDensity:
    """The steady energy density of point sources that radiate equally in all directions.

    For a `Structure`, each of the three losses is one value, a list with an entry for each cell, or
    a dictionary of entries by name. The table keeps the costly part of the work for later calls.

    Parameters
    ----------
    source
        A point (x, y) inside the table, or a list of them.
    reflectance
        The share of the power that a wall sends on: one number; one for each wall; a
        callable of (x, y, angle), with the angle to the normal in [0, π/2]; or a `Function` or
        formula on the table's phase space.
    attenuation
        The rate a in the factor exp(−a ℓ) by which power falls over the length ℓ.
    scattering
        The share of the reflected power that leaves by Lambert's law, given as the reflectance is.
    transmission
        ``{(i, j): law}`` makes the interface of two cells a partition. The law is the share that
        passes: a number, or a callable of the angle in cell i. The rest meets the reflectance and
        the scattering of the wall. A law on its own holds for all interfaces.
    power
        One number, or one for each source.
    resolution
        Doubling it traces four times the beams, and solves with four times the unknowns.

    Examples
    --------
    >>> from opframe import billiards
    >>> room = billiards.Polygon([(0, 0), (2, 0), (2, 1.3), (0, 1.3)])
    >>> e = billiards.energy_density(room, source=(0.6, 0.45), reflectance=0.8)
    >>> e([1.5, 3.0], 0.9).round(2)
    array([1.99,  nan])
    """
    if not isinstance(table, Table | Structure):
        raise InputTypeError(
            f"energy_density takes a table first, such as a Polygon, or a Structure: {table!r}."
        )
    losses = _read_losses(table, reflectance, attenuation, scattering, transmission)
    joined, fineness = losses.joined, as_real(resolution, "The resolution")
    if fineness < (least := settings.LEAST_RESOLUTION):
        raise InputError(f"The resolution must be at least {least}, but is {fineness:g}.")
    size = (settings.BYTES + settings.CELL_BYTES * len(joined.cells)) * fineness**2
    require_memory(size, f"{table!r} at the resolution {fineness:g}", "Lower it, or merge cells.")
    sources = _read_sources(table, joined, source, power)
    _announce(joined, fineness)
    reached = losses.reached(sources.cells)
    coarse, fine = (_solve(table, losses, sources, reached, r) for r in (fineness / 2, fineness))
    imbalance = abs(fine.absorbed.sum() + fine.absorbed_in_flight - sources.powers.sum())
    error = max(_compare(fine, coarse), float(imbalance / (sources.powers.sum() or 1)))
    if any(map(losses.traps, sources.z - joined.boundary.origin, sources.cells)):
        warn_inaccurate(
            "A source lies between two parallel walls that lose nothing, where the true energy is "
            "infinite. Give them a reflectance below 1, or add attenuation.",
            error := math.inf,
        )
    elif error > settings.WARNING_ERROR:
        warn_inaccurate(
            f"The energy density may be off by {error:.0%}. Raise the resolution.", error
        )
    return replace(fine, error=error)


def _read_losses(
    table: Table | Structure,
    reflectance: object,
    attenuation: object,
    scattering: object,
    transmission: object,
) -> Losses:
    joined = joined_cells_of(table)

    def each(given: object, name: str) -> list[object]:
        return joined.each(given, name) if isinstance(table, Structure) else [given]

    shares = [
        WallShare(joined, each(given, name), name)
        for name, given in {"reflectance": reflectance, "scattering": scattering}.items()
    ]
    rates = np.array([as_real(a, "The attenuation") for a in each(attenuation, "attenuation")])
    if rates.min() < 0:
        raise InputError(f"The attenuation must not be negative, but is {rates.min():g}.")
    return Losses(joined, shares[0], shares[1], Transmission(joined, transmission), rates)


def _announce(joined: JoinedCells, resolution: float) -> None:
    """Every corner casts a shadow on every wall of its cell, so many walls take long."""
    counts = joined.measure(lambda own: own.wall.max() + 1)
    advice, walls = (
        "Merge short walls, or describe a smooth stretch by one Arc or Curve.",
        int(counts.max()),
    )
    require_at_most(walls, settings.MOST_WALLS, "energy_density", "walls in a cell", advice)
    minutes = ((counts / settings.WALLS_IN_A_MINUTE) ** settings.WALL_EXPONENT).sum() * resolution
    if minutes >= 2 and walls > 100:  # with fewer walls, the fit does not hold
        time = f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:.0f} h"
        warn(UserWarning(f"energy_density on {walls} walls will take roughly {time}. {advice}"))


def _read_sources(
    table: Table | Structure, joined: JoinedCells, source: object, power: ArrayLike
) -> _Sources:
    sources, powers = read_points(source, "The source").ravel(), real_array(power, "The power")
    if not sources.size or powers.shape not in {(), sources.shape} or powers.min() < 0:
        raise InputError(
            f"The power must be one number, or one for each of the {sources.size} sources, "
            f"and not negative: {powers}."
        )
    cells, whole = joined.locate(sources)[1], joined.boundary
    name = f"the table {table!r}" if isinstance(table, Table) else repr(table)
    for n in np.unique(cells):
        own, given = joined.own[n], sources[cells == n]
        z = given - own.origin
        on_wall = own.is_near(z, 1e-12 * own.size + 4 * EPS * abs(own.origin))
        faults = np.flatnonzero(on_wall | ~own.contains(z) | (n < 0))
        if len(faults):
            at = faults[0]
            low, high = (shown(corner, whole.origin, whole.vertices) for corner in whole.box)
            fault = f"outside {name}, which reaches from {low} to {high}"
            if n >= 0 and (on_wall[at] or len(joined.cells) > 1):
                where = "a wall or an interface" if len(joined.cells) > 1 else "a wall"
                fault = f"on {where}, not inside {name}"
            raise InputError(f"The source {written(given[at])} lies {fault}.")
    return _Sources(sources, cells, powers * np.ones(sources.size))


def _solve(
    table: Table | Structure, losses: Losses, sources: _Sources, reached: Flags, resolution: float
) -> EnergyDensity:
    joined, boundary = losses.joined, losses.joined.boundary
    tracer, ledger = Tracer(losses, resolution), Ledger.empty(joined)
    paths = settings.PATHS * resolution**2 * min(1, settings.FULL_SOURCES / sources.z.size)
    starts, ends, left, diffuse = [], [], [], []
    for source, cell, power in zip(*sources, strict=True):
        trace = tracer.trace(source - boundary.origin, cell, paths)
        ledger.add(trace.ledger, power)
        starts += [start._replace(power=power * start.power) for start, _ in trace.flights]
        ends += [end for _, end in trace.flights]
        left += [beams._replace(power=power * beams.power) for beams in trace.left]
        diffuse += [beams._replace(power=power * beams.power) for beams in trace.scattered]
    rest = solve_remainder(losses, resolution, Beams.join(left), Beams.join(diffuse), reached)
    ledger.add(rest.ledger)
    early = (
        Wedges(boundary, Beams.join(starts), Beams.join(ends), losses.attenuation)
        if starts
        else None
    )
    return EnergyDensity(
        table=table,
        sources=np.transpose([sources.z.real, sources.z.imag]),
        powers=sources.powers,
        energies=np.maximum(ledger.paths, 0) / joined.speeds,
        flows=joined.net(ledger.passed),
        absorbed=np.asarray(np.bincount(boundary.wall, ledger.absorbed), float),
        absorbed_in_flight=float(losses.attenuation @ ledger.paths),
        error=math.nan,
        _joined=joined,
        _cells=sources.cells,
        _attenuation=losses.attenuation,
        _resolution=resolution,
        _wedges=early,
        _late=rest.density,
    )


def _compare(fine: EnergyDensity, coarse: EnergyDensity) -> float:
    """The relative difference that nine in ten scattered points stay within."""
    boundary = fine._joined.boundary
    s, p = scattered(settings.CHECK_POINTS, 2)
    # Each point lies on a chord, so all are inside, however thin the table is.
    wall_points = boundary.locate(s * boundary.perimeter)
    z, u = (
        boundary.position(wall_points),
        boundary.tangent(wall_points) * np.exp(1j * np.arccos(2 * p - 1)),
    )
    far = np.nan_to_num(boundary.shoot(z, u, boundary.cell[wall_points.piece])[1], posinf=0)
    z += u * far * scattered(settings.CHECK_POINTS, 3)[2] + boundary.origin
    a, b = fine(z.real, z.imag), coarse(z.real, z.imag)
    floor = settings.QUIET * np.nanmean(a) + settings.TINY
    return float(np.nanquantile(np.abs(a - b) / (a + floor), settings.CHECK_SHARE))
