"""The energy density of point sources in a table."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from opframe.billiards.boundary import Boundary, dot
from opframe.billiards.drawing import draw_levels
from opframe.billiards.energy import settings
from opframe.billiards.energy.beams import Beams, Tracer
from opframe.billiards.energy.losses import Reflectance, ReflectanceLike
from opframe.billiards.energy.receivers import Wedges, from_source, from_walls
from opframe.billiards.energy.remainder import Remainder
from opframe.billiards.table import Table, read_plane
from opframe.billiards.walls import read_points, written
from opframe.core.arrays import EPS, Complexes, Reals, scattered
from opframe.core.domains import real_array
from opframe.core.errors import InputError, InputTypeError, warn, warn_inaccurate
from opframe.core.formulas import Scalar, as_real
from opframe.core.resources import require_at_most, require_memory
from opframe.functions.function import Function
from opframe.maps.cached_points import CachedPoints

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class EnergyDensity:
    """The energy per area, at unit speed of sound, as `energy_density` returns it.

    Call it on arrays of x and y. It is NaN outside the table, and infinite at a source.

    Attributes
    ----------
    sources, powers
        A row (x, y) for each source, and its power.
    absorbed
        The power that each wall absorbs.
    absorbed_in_flight
        The power that attenuation takes. With `absorbed` it adds up to that of the sources.
    error
        The estimated relative error that nine points in ten stay within: the distance to a
        computation at half the resolution, or the fault in the balance of power if that is larger.
    """

    table: Table
    sources: Reals
    powers: Reals
    absorbed: Reals
    absorbed_in_flight: float
    error: float
    _attenuation: float
    _resolution: float
    _wedges: Wedges | None
    _late: Function

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Reals:
        return self._at(x, y, direct=True, reflected=True)

    def direct(self, x: ArrayLike, y: ArrayLike) -> Reals:
        """The part that comes straight from the sources."""
        return self._at(x, y, direct=True, reflected=False)

    def reflected(self, x: ArrayLike, y: ArrayLike) -> Reals:
        """The part that has met a wall."""
        return self._at(x, y, direct=False, reflected=True)

    def plot(self, ax: "Axes | None" = None, *, pixels: int = 200, reference: Scalar = 1) -> "Axes":
        """Draw 10 log₁₀(e / `reference`) and the outline, with `pixels` along the longer side."""
        return draw_levels(self, ax, pixels, reference)

    def _at(self, x: ArrayLike, y: ArrayLike, direct: bool, reflected: bool) -> Reals:
        (given, shape), boundary, a = (
            read_plane(x, y),
            self.table._outline._boundary,
            self._attenuation,
        )
        z = boundary.nudged(given - boundary.origin)
        inside, values = np.isfinite(z), np.full(z.size, np.nan)
        z, exact = z[inside], given[inside] - boundary.origin
        total = np.zeros(z.size)
        if direct:
            for source, power in zip(self.sources @ [1, 1j], self.powers, strict=True):
                if power:
                    total += power * from_source(boundary, source - boundary.origin, exact, z, a)
        if reflected and z.size:
            early = self._wedges(z) if self._wedges else np.zeros(z.size)
            tol = settings.RECEIVER_TOL / self._resolution
            total += early + from_walls(boundary, self._late, z, a, early, tol)
        values[inside] = total
        return values.reshape(shape)[()]

    def __repr__(self) -> str:
        return f"EnergyDensity({self.table!r}, power={self.powers.sum():g}, error={self.error:.1e})"


def energy_density(
    table: Table,
    source: ArrayLike,
    reflectance: ReflectanceLike = 1.0,
    attenuation: Scalar = 0.0,
    *,
    power: ArrayLike = 1.0,
    resolution: Scalar = 1,
) -> EnergyDensity:
    """The steady energy density of point sources that radiate equally in all directions.

    The table keeps the operator's matrix, which then serves other sources and reflectances.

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
    if not isinstance(table, Table):
        raise InputTypeError(f"energy_density takes a table first, such as a Polygon: {table!r}.")
    boundary, w = table._outline._boundary, Reflectance.read(table, reflectance)
    a, fineness = as_real(attenuation, "The attenuation"), as_real(resolution, "The resolution")
    if a < 0:
        raise InputError(f"The attenuation must not be negative, but is {a:g}.")
    if fineness < (least := settings.LEAST_RESOLUTION):
        raise InputError(f"The resolution must be at least {least}, but is {fineness:g}.")
    require_memory(settings.BYTES * fineness**2, f"The resolution {fineness:g}", "Lower it.")
    sources, powers = _read_sources(table, source, power)
    _announce(boundary, fineness)
    if (
        w.evaluate(CachedPoints(w.domain.sample(2**14))).min() == 1
        and not a
        and min(_listed(w)) == 1
    ):
        raise InputError(
            "There is no loss at all, so the energy would grow without end. "
            "Give a reflectance below 1, or an attenuation above 0."
        )
    fine, coarse = (_solve(w, a, sources, powers, r) for r in (fineness, fineness / 2))
    imbalance = abs(fine.absorbed.sum() + fine.absorbed_in_flight - powers.sum())
    error = max(_compare(fine, coarse), float(imbalance / (powers.sum() or 1)))
    if not a and any(_is_trapped(boundary, w, z - boundary.origin) for z in sources):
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


def _announce(boundary: Boundary, resolution: float) -> None:
    """Every corner casts a shadow on every wall, so many walls take long."""
    walls = int(boundary.wall.max()) + 1
    advice = "Merge short walls, or describe a smooth stretch by one Arc or Curve."
    require_at_most(walls, settings.MOST_WALLS, "energy_density", "walls", advice)
    minutes = (walls / settings.WALLS_IN_A_MINUTE) ** settings.WALL_EXPONENT * resolution
    if minutes >= 2 and walls > 100:  # with fewer walls, the fit does not hold
        time = f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:.0f} h"
        warn(UserWarning(f"energy_density on {walls} walls will take roughly {time}. {advice}"))


def _listed(w: Reflectance) -> tuple[float, ...]:
    return w.rule if isinstance(w.rule, tuple) else (1.0,)


def _read_sources(table: Table, source: object, power: ArrayLike) -> tuple[Complexes, Reals]:
    sources, powers = read_points(source, "The source").ravel(), real_array(power, "The power")
    if not sources.size or powers.shape not in {(), sources.shape} or powers.min() < 0:
        raise InputError(
            f"The power must be one number, or one for each of the {sources.size} sources, "
            f"and not negative: {powers}."
        )
    boundary = table._outline._boundary
    z = sources - boundary.origin
    on_wall = boundary.is_near(z, 1e-12 * boundary.size + 4 * EPS * abs(boundary.origin))
    for n in np.flatnonzero(on_wall | ~boundary.contains(z)):
        fault = "on a wall, not inside" if on_wall[n] else "outside"
        raise InputError(f"The source {written(sources[n])} lies {fault} the table {table!r}.")
    return sources, powers * np.ones(sources.size)


def _solve(
    w: Reflectance, attenuation: float, sources: Complexes, powers: Reals, resolution: float
) -> EnergyDensity:
    boundary = w.table._outline._boundary
    tracer, absorbed, in_flight = Tracer(boundary, w, attenuation, resolution), 0.0, 0.0
    paths = settings.PATHS * resolution**2 * min(1, settings.FULL_SOURCES / sources.size)
    starts, ends, left = [], [], []
    for source, power in zip(sources, powers, strict=True):
        trace = tracer.trace(source - boundary.origin, paths)
        absorbed, in_flight = absorbed + power * trace.absorbed, in_flight + power * trace.in_flight
        starts += [start._replace(power=power * start.power) for start, _ in trace.flights]
        ends += [end for _, end in trace.flights]
        left += [beams._replace(power=power * beams.power) for beams in trace.left]
    rest = Remainder(w, attenuation, resolution, Beams.join(left))
    return EnergyDensity(
        table=w.table,
        sources=np.transpose([sources.real, sources.imag]),
        powers=powers,
        absorbed=absorbed + rest.absorbed,
        absorbed_in_flight=float(in_flight + rest.in_flight) if attenuation else 0.0,
        error=math.nan,
        _attenuation=attenuation,
        _resolution=resolution,
        _wedges=Wedges(boundary, Beams.join(starts), Beams.join(ends), attenuation)
        if starts
        else None,
        _late=rest.density,
    )


def _compare(fine: EnergyDensity, coarse: EnergyDensity) -> float:
    """The relative difference that nine in ten scattered points stay within."""
    boundary = fine.table._outline._boundary
    s, p = scattered(settings.CHECK_POINTS, 2)
    # Each point lies on a chord, so all are inside, however thin the table is.
    spots = boundary.locate(s * boundary.perimeter)
    z, u = boundary.position(spots), boundary.tangent(spots) * np.exp(1j * np.arccos(2 * p - 1))
    far = np.nan_to_num(boundary.shoot(z, u)[1], posinf=0)
    z += u * far * scattered(settings.CHECK_POINTS, 3)[2] + boundary.origin
    a, b = fine(z.real, z.imag), coarse(z.real, z.imag)
    floor = settings.QUIET * np.nanmean(a) + settings.TINY
    return float(np.nanquantile(np.abs(a - b) / (a + floor), settings.CHECK_SHARE))


def _is_trapped(boundary: Boundary, w: Reflectance, z: complex) -> bool:
    """Whether a ray from z bounces between two parallel walls for ever, and loses nothing."""
    normals = 1j * boundary.tangents[0][~boundary.is_curved]
    trapped = np.ones(normals.size, bool)
    for u in (normals, -normals):
        spots, _ = boundary.shoot(np.full(u.size, z), u)
        p = dot(boundary.tangent(spots), u)
        trapped &= (np.abs(p) < 1e-12) & ~boundary.is_curved[spots.piece]
        trapped &= w.at(spots, 0 * p) == 1
    return bool(trapped.any())
