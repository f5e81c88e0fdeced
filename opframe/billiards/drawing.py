"""Pictures of a table's walls, and of the energy inside."""

import math
from typing import TYPE_CHECKING

import numpy as np

from opframe.billiards.table import Table
from opframe.core.errors import InputError
from opframe.core.formulas import Scalar, as_count, as_real
from opframe.core.resources import figure_axes, require_matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from opframe.billiards.energy.density import EnergyDensity


def draw_walls(table: Table, ax: "Axes | None") -> "Axes":
    boundary, ax = table._outline._boundary, figure_axes(ax)
    for loop in boundary.drawn():
        ax.plot(loop.real + boundary.origin.real, loop.imag + boundary.origin.imag, color="black")
    ax.set_aspect("equal")
    return ax


def draw_levels(e: "EnergyDensity", ax: "Axes | None", pixels: int, reference: Scalar) -> "Axes":
    require_matplotlib()
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path
    from scipy.ndimage import distance_transform_edt

    boundary, unit = e.table._outline._boundary, as_real(reference, "The reference")
    if unit <= 0:
        raise InputError(f"The reference must be positive, but is {unit:g}.")
    a, b = (corner + boundary.origin for corner in boundary.box)
    step, sides = (
        boundary.size / as_count(pixels, "pixels", 2),
        ((a.real, b.real), (a.imag, b.imag)),
    )
    xs, ys = (np.linspace(*ends, 2 * math.ceil(np.ptp(ends) / step) + 1)[1::2] for ends in sides)
    levels = 10 * np.log10(np.clip(e(xs, ys[:, None]) / unit, 1e-300, 1e300))
    # A few points by a source or on a caustic must not use up the colours.
    lower, upper = np.nanquantile(levels, [0.001, 0.995])
    # Pixels outside copy the nearest inside, so that the outline cuts a clean edge.
    nearest = distance_transform_edt(np.isnan(levels), return_distances=False, return_indices=True)
    ax = draw_walls(e.table, ax)
    image = ax.imshow(
        levels[tuple(nearest)], origin="lower", extent=(*sides[0], *sides[1]), cmap="inferno"
    )
    image.set_clim(max(lower, upper - 60), upper)
    loops = (
        Path(np.transpose([z.real, z.imag]), closed=True)
        for z in (z + boundary.origin for z in boundary.drawn())
    )
    image.set_clip_path(PathPatch(Path.make_compound_path(*loops), transform=ax.transData))
    ax.plot(*e.sources.T, "+", color="tab:blue")
    margin = 0.02 * boundary.size
    ax.set(xlim=(a.real - margin, b.real + margin), ylim=(a.imag - margin, b.imag + margin))
    ax.figure.colorbar(
        image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="energy density (dB)", extend="max"
    )
    return ax
