"""Pictures of functions of one or two variables."""

import base64
import io
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from opframe.core.arrays import Numbers, Reals, largest
from opframe.core.callables import NotFinite
from opframe.core.domains import Axis
from opframe.core.errors import InputError, OpframeError, held_warnings
from opframe.core.formulas import as_count, latex, printable
from opframe.core.resources import figure_axes, require_matplotlib, require_memory
from opframe.core.values import require_concrete
from opframe.functions.expressions.nodes import Node
from opframe.functions.smooth_pieces import known_edges
from opframe.maps.cached_points import CachedPoints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis as PlotAxis

#: For the points, the values and their intermediate results, and Matplotlib's copies.
_BYTES_PER_PIXEL = 128
#: A change between two samples beyond this share of the range is looked at more closely.
_STEEP = 0.004


def draw_function(function: Node, ax: "Axes | None", pixels: int = 500) -> "Axes":
    """A curve for one variable, and colours for two."""
    require_matplotlib()
    require_concrete(function)
    if function.domain.dimension > 2:
        raise InputError(f"A plot needs one or two variables, unlike {function.domain!r}.")
    if function.domain.dimension == 2:
        return draw_colours(function, ax, pixels)
    t, values = _curve(function)
    ax, known = figure_axes(ax), values[~np.isnan(values)]
    if _is_real(known):
        ax.plot(t, values.real)
    else:
        ax.plot(t, values.real, label="real part")
        ax.plot(t, values.imag, label="imaginary part")
        ax.legend()
    # Points crowd at a pole, so the usual range is taken from evenly spaced ones.
    even = np.interp(np.linspace(t[0], t[-1], 500), t[~np.isnan(values)], known.real)
    lower, upper = np.quantile(even, [0.05, 0.95])
    if lower < upper and _has_pole(values, max(-lower, upper)):  # it would flatten all the rest
        ax.set_ylim(lower - 2 * (upper - lower), upper + 2 * (upper - lower))
    label_axis(ax.xaxis, function.domain.symbols[0], function.domain.axes[0])
    return ax


def _is_real(values: Numbers) -> bool:
    return largest(values.imag) <= 1e-9 * largest(values)


def _curve(function: Node) -> tuple[Reals, Numbers]:
    """Points and values, with NaN at each jump, so that no line is drawn across it."""
    (axis,) = function.domain.axes

    def at(t: Reals) -> Numbers:
        return function.evaluate(CachedPoints((t,)))

    edges, gap = known_edges(function), 1e-12 * max(map(abs, axis.ends))
    count = min(max(2001, 16 * function.reach), 50_001)
    grid = axis.ends[0] + axis.length * (np.arange(count) + 0.4871) / count
    sides = np.clip(np.append(edges - gap, edges + gap), axis.ends[0] + gap, axis.ends[1] - gap)
    t = np.unique(np.concatenate([grid, sides, (edges[1:] + edges[:-1]) / 2]))
    values = at(t)
    regular = at(grid[::8])
    size = max(np.ptp(regular.real), np.ptp(regular.imag), 1e-9 * largest(regular))
    steps = np.abs(np.diff(values))
    # A change that stands out from its neighbours is followed down, to see whether it stays.
    beside = np.minimum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    at_edge = (np.diff(t) <= 3 * gap) & (steps > 1e-6 * size + 1e-300)
    steep = np.flatnonzero((steps > _STEEP * size) & (steps > 3 * beside) & ~at_edge)
    a, b, left, right = _narrowed(at, t[steep], t[steep + 1], values[steep], values[steep + 1])
    is_jump = np.abs(right - left) > steps[steep] / 4
    gaps = np.append(t[:-1][at_edge] + gap, (a + b)[is_jump] / 2)
    t = np.concatenate([t, a, b, gaps])
    values = np.concatenate([values, left, right, np.full(gaps.size, np.nan)])
    if np.iscomplexobj(values):
        values.imag[np.isnan(values)] = np.nan
    order = np.argsort(t, kind="stable")
    return t[order], values[order]


def _narrowed(
    at: Callable[[Reals], Numbers], a: Reals, b: Reals, left: Numbers, right: Numbers
) -> tuple[Reals, Reals, Numbers, Numbers]:
    """Intervals and the values at their ends, halved many times towards the larger change."""
    for _ in range(20 if a.size else 0):
        middle = (a + b) / 2
        try:
            value = at(middle)
        except NotFinite:  # a pole
            break
        is_left = np.abs(value - left) > np.abs(right - value)
        a, left = np.where(is_left, a, middle), np.where(is_left, left, value)
        b, right = np.where(is_left, middle, b), np.where(is_left, value, right)
    return a, b, left, right


def _has_pole(values: Numbers, usual_size: float) -> bool:
    """Whether the largest value stands at an end or at a gap, and far above the usual size."""
    sizes = np.abs(values)
    n = int(np.nanargmax(sizes))
    near = sizes[max(n - 2, 0) : n + 3]
    is_at_break = n in {0, values.size - 1} or bool(np.isnan(near).any())
    return is_at_break and bool(sizes[n] > 1000 * usual_size)


def draw_colours(function: Node, ax: "Axes | None", pixels: int) -> "Axes":
    """A function of two variables. A complex one is shown by its modulus."""
    first, second = function.domain.axes
    n = as_count(pixels, "pixels", 1)
    require_memory(_BYTES_PER_PIXEL * n * n, f"A picture of {n:,} × {n:,} pixels", "Use fewer.")
    xs, ys = (axis.ends[0] + axis.length * (np.arange(n) + 0.5) / n for axis in (first, second))
    values = function.evaluate(CachedPoints((np.tile(xs, n), np.repeat(ys, n)))).reshape(n, n)
    is_real, ax = _is_real(values), figure_axes(ax)
    image = ax.imshow(
        values.real if is_real else np.abs(values),
        origin="lower",
        extent=(*first.ends, *second.ends),
        aspect="auto",
    )
    ax.figure.colorbar(image, ax=ax, label="$f$" if is_real else "$|f|$")
    label_axis(ax.xaxis, function.domain.symbols[0], first)
    label_axis(ax.yaxis, function.domain.symbols[1], second)
    return ax


def html_picture(draw: Callable[["Axes"], object]) -> str:
    """An image for a notebook, or nothing if it cannot be drawn. Pyplot never sees the figure."""
    try:
        require_matplotlib()
        from matplotlib.figure import Figure

        figure, file = Figure(figsize=(5, 3), dpi=90, layout="constrained"), io.BytesIO()
        with held_warnings():
            draw(figure.subplots())
        figure.savefig(file, format="png")
    except OpframeError:
        return ""
    return f'<img src="data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}">'


def label_axis(target: "PlotAxis", symbol: sp.Symbol, axis: Axis) -> None:
    """Name an axis of a plot after a coordinate, with ticks at fractions of π if its ends are."""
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
