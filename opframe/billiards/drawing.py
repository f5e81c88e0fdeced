"""Pictures of a table's walls, and of the energy inside."""

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from opframe.billiards.boundary import BoundaryPoints
from opframe.billiards.joined_cells import JoinedCells
from opframe.billiards.structure import Structure, joined_cells_of
from opframe.billiards.table import Table
from opframe.core.arrays import Reals
from opframe.core.errors import InputError
from opframe.core.formulas import Scalar, as_count, as_real, printable
from opframe.core.resources import figure_axes, require_matplotlib, require_memory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from opframe.billiards.energy.density import EnergyDensity

#: More names than this would hide the picture.
_MOST_NAMES = 24


def draw_walls(table: Table | Structure, ax: "Axes | None") -> "Axes":
    joined = joined_cells_of(table)
    boundary, twin, ax = joined.boundary, joined.twin, figure_axes(ax)
    if twin.max() < 0:
        for loop in boundary.drawn():
            ax.plot(
                loop.real + boundary.origin.real, loop.imag + boundary.origin.imag, color="black"
            )
    else:
        tau = np.append(np.linspace(-1, 1, 33 if boundary.is_curved.any() else 2), np.nan)
        styles = {"color": "black"}, {"color": "tab:cyan", "linestyle": "--", "linewidth": 1}
        for chosen, style in zip((twin < 0, twin > np.arange(twin.size)), styles, strict=True):
            piece = np.flatnonzero(chosen)
            wall_points = BoundaryPoints(np.repeat(piece, tau.size), np.tile(tau, piece.size))
            z = boundary.position(wall_points) + boundary.origin
            ax.plot(z.real, z.imag, **style)  # type: ignore[arg-type]
    ax.set_aspect("equal")
    return ax


def pixel_grid(joined: JoinedCells, pixels: int) -> list[Reals]:
    """The middles of the pixels in x and in y, with this many along the longer side."""
    boundary = joined.boundary
    a, b = (corner + boundary.origin for corner in boundary.box)
    count, sides = as_count(pixels, "pixels", 2), ((a.real, b.real), (a.imag, b.imag))
    shorter = count * Fraction(min(b.real - a.real, b.imag - a.imag) / boundary.size)
    require_memory(256 * count * max(int(shorter), 1), f"A map with pixels={count:,}", "Use fewer.")
    step = boundary.size / count
    return [np.linspace(*ends, 2 * math.ceil(np.ptp(ends) / step) + 1)[1::2] for ends in sides]


def _write_names(joined: JoinedCells, xs: Reals, ys: Reals, ax: "Axes") -> None:
    """Write each cell's name at the pixel that is deepest inside it."""
    from scipy.ndimage import distance_transform_edt

    named = [n for n, name in enumerate(joined.names) if name != str(n)]
    if not 0 < len(named) <= _MOST_NAMES:
        return
    cell = joined.locate((xs + 1j * ys[:, None]).ravel())[1].reshape(ys.size, xs.size)
    box = {"color": "white", "alpha": 0.7, "pad": 1.5}
    for n in (n for n in named if (cell == n).any()):
        depth = np.asarray(distance_transform_edt(np.pad(cell == n, 1)))[1:-1, 1:-1]
        rows, columns = np.nonzero(depth == depth.max())
        x, y = xs[columns[rows.size // 2]], ys[rows[rows.size // 2]]
        name = printable(joined.names[n])[:40]
        ax.text(
            x, y, name, ha="center", va="center", size=8, bbox=box, parse_math=False, usetex=False
        )


def draw_levels(e: "EnergyDensity", ax: "Axes | None", pixels: int, reference: Scalar) -> "Axes":
    require_matplotlib()
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path
    from scipy.ndimage import distance_transform_edt

    joined = e._joined
    boundary, unit = joined.boundary, as_real(reference, "The reference")
    if unit <= 0:
        raise InputError(f"The reference must be positive, but is {unit:g}.")
    a, b = (corner + boundary.origin for corner in boundary.box)
    xs, ys = pixel_grid(joined, pixels)
    levels = 10 * np.log10(np.clip(e(xs, ys[:, None]) / unit, 1e-300, 1e300))
    # A few points by a source or on a caustic must not use up the colours.
    lower, upper = np.nanquantile(levels, [0.001, 0.995])
    # Pixels outside copy the nearest inside, so that the outline cuts a clean edge.
    nearest = distance_transform_edt(np.isnan(levels), return_distances=False, return_indices=True)
    ax = draw_walls(e.table, ax)
    image = ax.imshow(
        levels[tuple(nearest)],
        origin="lower",
        extent=(a.real, b.real, a.imag, b.imag),
        cmap="inferno",
    )
    image.set_clim(max(lower, upper - 60), upper)
    loops = (
        Path(np.transpose([z.real, z.imag]), closed=True)
        for z in (z + boundary.origin for z in boundary.drawn())
    )
    image.set_clip_path(PathPatch(Path.make_compound_path(*loops), transform=ax.transData))
    ax.plot(*e.sources.T, "+", color="tab:blue")
    _write_names(joined, xs, ys, ax)
    margin = 0.02 * boundary.size
    ax.set(xlim=(a.real - margin, b.real + margin), ylim=(a.imag - margin, b.imag + margin))
    ax.figure.colorbar(
        image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="energy density (dB)", extend="max"
    )
    return ax
