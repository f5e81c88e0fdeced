"""Pictures. They need Matplotlib, which the extra ``plot`` installs."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from opframe.billiards import Structure, Table
from opframe.billiards.drawing import draw_walls
from opframe.billiards.table import outline_of
from opframe.core.arrays import scattered
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_count, kind_of
from opframe.core.resources import figure_axes, require_matplotlib
from opframe.functions.drawing import draw_colours, label_axis
from opframe.functions.function import Function, tree_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["density", "orbit", "outline", "poincare"]


def density(function: Function, ax: "Axes | None" = None, *, pixels: int = 500) -> "Axes":
    """Draw a function of two variables in colour. A complex one is shown by its modulus.

    Parameters
    ----------
    ax
        The Matplotlib axes to draw on; by default those of a new figure.
    pixels
        The number of samples along each axis.
    """
    require_matplotlib()
    if not isinstance(function, Function) or function.domain.dimension != 2:
        raise InputError(f"plot.density draws a Function of two variables, not {function!r}.")
    return draw_colours(tree_of(function), ax, pixels)


def outline(table: Table | Structure, ax: "Axes | None" = None) -> "Axes":
    """Draw the walls of a table or a structure. Interfaces are dashed."""
    return draw_walls(table if isinstance(table, Structure) else _require_table(table), ax)


def orbit(
    table: Table, position: ArrayLike, direction: ArrayLike, /, steps: int, ax: "Axes | None" = None
) -> "Axes":
    """Draw a table, and the path of a ray from each collision on, as `Table.orbit` finds it."""
    path = _require_table(table).boundary(table.orbit(position, direction, steps)[0])
    ax = outline(table, ax)
    ax.plot(*(np.reshape(t, (len(t), -1)) for t in path), linewidth=0.6)
    return ax


def poincare(
    table: Table, ax: "Axes | None" = None, *, orbits: int = 60, steps: int = 500
) -> "Axes":
    """Draw the collisions of orbits from scattered starts, in the table's phase space."""
    omega = _require_table(table).phase_space
    positions, directions = omega.sample(as_count(orbits, "orbits", 1))
    along, across = table.orbit(positions, directions, steps)
    ax, colours = figure_axes(ax), np.broadcast_to(scattered(orbits, 1), along.shape)
    ax.scatter(along, across, s=0.5, c=colours, cmap="turbo", linewidths=0, rasterized=True)
    for s in outline_of(table).breakpoints:
        ax.axvline(s, color="black", linewidth=0.5)
    ax.set(xlim=omega.axes[0].ends, ylim=omega.axes[1].ends)
    for labelled in zip((ax.xaxis, ax.yaxis), omega.symbols, omega.axes, strict=True):
        label_axis(*labelled)
    return ax


def _require_table(table: object) -> Table:
    if not isinstance(table, Table):
        raise InputTypeError(f"This plot takes a table first, not {kind_of(table)}.")
    return table
