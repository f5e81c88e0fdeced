"""The pictures of the experiments, drawn from their tables."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opframe import billiards
from opframe.paper.experiments import SMOOTHNESS, Row, series

#: Okabe and Ito's colours, which stay apart for colour-blind readers; the markers do so in print.
_LOOKS = [
    {"color": c, "marker": m} for c, m in zip(("#E69F00", "#D55E00", "#0072B2"), "os^", strict=True)
]
_NAMES = {"G": "$G$", "W1": "$W_1$", "W2": "$W_2$"}
_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "font.size": 10,
    "mathtext.fontset": "stix",
    "lines.linewidth": 1,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "axes.titlesize": 9,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}
_STEP = r"$\Vert f_{K+1} - f_K \Vert$"


def _curves(ax: Axes, rows: list[Row], column: str, order: float, **match: object) -> None:
    """A curve for each source, with a dashed line at the theorem's slope for a norm of `order`."""
    for (name, s), look in zip(SMOOTHNESS.items(), _LOOKS, strict=True):
        sizes, values = map(np.array, series(rows, column, source=name, **match))
        ax.loglog(sizes, values, label=f"{_NAMES[name]}, $\\alpha = {s - order:g}$", **look)
        ends = sizes[[len(sizes) // 2, -1]]
        guide = 1.5 * (values * sizes ** (s - order))[len(sizes) // 2 :].max() * ends ** (order - s)
        ax.loglog(ends, guide, "--", color=look["color"], linewidth=0.8)
    ax.set_xlabel("$K$")
    ax.legend(loc="lower left")


def _figure1(figure: Figure, rows: list[Row]) -> None:
    panels = (("L2", 0, "(a) in $L^2$"), ("H11", 1, "(b) in $H^{(1,1)}$"))
    for ax, (norm, order, title) in zip(figure.subplots(1, 2), panels, strict=True):
        _curves(ax, rows, "difference", order, norm=norm)
        ax.set(title=title, ylabel=_STEP)


def _figure2(figure: Figure, rows: list[Row]) -> None:
    figure.set_figheight(5.2)
    grid = figure.subplots(2, 2, width_ratios=(1, 1.9))
    for (table, section), delta, letters in zip(grid, (0.01, 0.1), ("ab", "cd"), strict=True):
        shape = billiards.Limacon(delta, 3)
        orbit, x, y = np.array(
            [(r["orbit"], r["x"], r["y"]) for r in rows if r["delta"] == delta]
        ).T
        table.plot(*shape.boundary(np.linspace(0, 2 * np.pi, 400)), color="black")
        table.plot(*shape.boundary(x[orbit == 0][:46]), color="#D55E00", linewidth=0.5)
        table.set(aspect="equal", title=f"({letters[0]}) $\\delta = {delta}$")
        table.set_axis_off()
        section.scatter(x, y, s=0.25, color="0.25", linewidths=0, rasterized=True)
        section.scatter(x[orbit == 0], y[orbit == 0], s=1.5, color="#D55E00", linewidths=0)
        section.set(xlim=(0, 2 * np.pi), xlabel="$x$", ylabel="$y$", title=f"({letters[1]})")
        section.set_xticks([0, np.pi, 2 * np.pi], ["$0$", r"$\pi$", r"$2\pi$"])
        section.set_yticks([-np.pi / 2, 0, np.pi / 2], [r"$-\pi/2$", "$0$", r"$\pi/2$"])
        section.set_ylim(-np.pi / 2, np.pi / 2)


def _figure3(figure: Figure, rows: list[Row]) -> None:
    for ax, letter, delta in zip(
        figure.subplots(1, 2, sharey=True), "ab", (0.01, 0.1), strict=True
    ):
        _curves(ax, rows, "difference", 0, delta=delta)
        ax.axvline(30, color="0.6", linestyle=":", zorder=0)
        ax.set(title=f"({letter}) $\\delta = {delta}$", ylabel=_STEP if letter == "a" else "")


def _true_error(figure: Figure, rows: list[Row]) -> None:
    left, right = figure.subplots(1, 2)
    _curves(left, rows, "error", 0)
    left.set(title="(a) true error", ylabel=r"$\Vert f - f_K \Vert$")
    for name, look in zip(SMOOTHNESS, _LOOKS, strict=True):
        sizes, errors = series(rows, "error", source=name)
        steps = series(rows, "difference", source=name)[1]
        right.loglog(sizes, np.divide(errors, steps), label=_NAMES[name], **look)
    right.loglog(sizes, 2 * np.sqrt(sizes), "k--", linewidth=0.8, label=r"$\propto K^{1/2}$")
    right.set(title="(b) true error over the proxy", xlabel="$K$")
    right.set_ylabel(r"$\Vert f - f_K \Vert \,/\,$" + _STEP)
    right.yaxis.set_major_formatter("{x:g}")
    right.set_yticks([2, 5, 10, 20], minor=False)
    right.yaxis.set_minor_formatter("")
    right.legend(loc="upper left")


def _true_rate(figure: Figure, rows: list[Row]) -> None:
    left, right = figure.subplots(1, 2)
    dampings = sorted({row["damping"] for row in rows})
    for delta, look in zip((0, 0.01, 0.1), reversed(_LOOKS), strict=True):
        label = f"$\\delta = {delta}$" if delta else "circle"
        curves = [series(rows, "error", delta=delta, damping=mu) for mu in dampings]
        left.loglog(*curves[-1], label=label, **look)
        rates = [-np.polyfit(np.log(sizes), np.log(errors), 1)[0] for sizes, errors in curves]
        right.plot(dampings, rates, label=label, **look)
        predicted = [
            series(rows, "predicted_rate", delta=delta, damping=mu)[1][0] for mu in dampings
        ]
        right.plot(dampings, predicted, "--", markerfacecolor="white", linewidth=0.8, **look)
    left.set(title=f"(a) $\\mu = {dampings[-1]}$", xlabel="$K$", ylabel=r"$\Vert f - f_K \Vert$")
    left.set_xticks(curves[0][0], map(str, curves[0][0]))
    left.xaxis.set_minor_formatter("")
    left.legend(loc="lower left")
    right.plot([], [], "k--", linewidth=0.8, label="predicted")
    right.set(
        title="(b) fitted and predicted rates",
        xlabel=r"damping $\mu$",
        ylabel="rate",
        ylim=(0, None),
    )
    right.legend(loc="lower left")


FIGURES: dict[str, Callable[[Figure, list[Row]], None]] = {
    "figure1": _figure1,
    "figure2": _figure2,
    "figure3": _figure3,
    "true_error": _true_error,
    "true_rate": _true_rate,
}


def draw(name: str, rows: list[Row], *paths: Path) -> None:
    """One figure, as wide as a journal's text, in a file of each given format."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(6.5, 2.9), layout="constrained")
        FIGURES[name](figure, rows)
        for path in paths:
            figure.savefig(path)
