"""Pictures. They need Matplotlib, which the extra ``plot`` installs."""

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from opframe.core.arrays import largest
from opframe.core.domains import Axis
from opframe.core.errors import InputError
from opframe.core.formulas import as_count, latex
from opframe.core.resources import require_matplotlib
from opframe.functions.function import Function

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis as PlotAxis

__all__ = ["density"]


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
    xs, ys = (axis._ends[0] + axis._length * (np.arange(n) + 0.5) / n for axis in (first, second))
    values = function(xs, ys[:, None])
    is_real = largest(values.imag) <= 1e-9 * largest(values)
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    image = ax.imshow(
        values.real if is_real else np.abs(values),
        origin="lower",
        extent=(*first._ends, *second._ends),
        aspect="auto",
    )
    ax.figure.colorbar(image, ax=ax, label="$f$" if is_real else "$|f|$")
    _label(ax.xaxis, function.domain.symbols[0], first)
    _label(ax.yaxis, function.domain.symbols[1], second)
    return ax


def _label(target: "PlotAxis", symbol: sp.Symbol, axis: Axis) -> None:
    target.set_label_text(f"${latex(symbol)}$")
    if (axis.upper - axis.lower).has(sp.pi):
        ticks = [axis.lower + (axis.upper - axis.lower) * n / 4 for n in range(5)]
        labels = [f"${sp.latex(tick, fold_short_frac=True)}$" for tick in ticks]
        target.set_ticks([float(tick) for tick in ticks], labels)
