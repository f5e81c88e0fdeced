"""Pictures. They need Matplotlib, which the extra ``plot`` installs."""

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.billiards import Structure, Table
from opframe.billiards.drawing import draw_walls
from opframe.billiards.table import outline_of
from opframe.core.arrays import largest, scattered
from opframe.core.domains import Axis
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_count, kind_of, latex, printable
from opframe.core.resources import figure_axes, require_matplotlib, require_memory
from opframe.functions.function import Function

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis as PlotAxis

__all__ = ["density", "orbit", "outline", "poincare"]

#: For the points, the values and their intermediate results, and Matplotlib's copies.
_BYTES_PER_PIXEL = 128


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
    first, second = function.domain.axes
    n = as_count(pixels, "pixels", 1)
    require_memory(_BYTES_PER_PIXEL * n * n, f"A picture of {n:,} × {n:,} pixels", "Use fewer.")
    xs, ys = (axis.ends[0] + axis.length * (np.arange(n) + 0.5) / n for axis in (first, second))
    values = function(xs, ys[:, None])
    is_real = largest(values.imag) <= 1e-9 * largest(values)
    ax = figure_axes(ax)
    image = ax.imshow(
        values.real if is_real else np.abs(values),
        origin="lower",
        extent=(*first.ends, *second.ends),
        aspect="auto",
    )
    ax.figure.colorbar(image, ax=ax, label="$f$" if is_real else "$|f|$")
    _label(ax.xaxis, function.domain.symbols[0], first)
    _label(ax.yaxis, function.domain.symbols[1], second)
    return ax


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
        _label(*labelled)
    return ax


def _require_table(table: object) -> Table:
    if not isinstance(table, Table):
        raise InputTypeError(f"This plot takes a table first, not {kind_of(table)}.")
    return table


def _label(target: "PlotAxis", symbol: sp.Symbol, axis: Axis) -> None:
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(label := f"${latex(symbol)}$")
        target.set_label_text(label)
    except ValueError:  # Matplotlib knows only a part of LaTeX
        target.set_label_text(printable(symbol.name), parse_math=False, usetex=False)
    if (axis.upper - axis.lower).has(sp.pi):
        ticks = [axis.lower + (axis.upper - axis.lower) * n / 4 for n in range(5)]
        labels = [f"${sp.latex(tick, fold_short_frac=True)}$" for tick in ticks]
        target.set_ticks([float(tick) for tick in ticks], labels)
