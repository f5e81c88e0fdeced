"""Solve (I - damping * C) f = f0 on a billiard table, in a Fourier basis."""

import argparse
import contextlib
import time
from pathlib import Path
from typing import Any

import numpy as np

import opframe as of
from opframe import billiards, paper, plot
from opframe.cli.pictures import check_picture
from opframe.core.files import staged
from opframe.storage import TABLES

FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--table", choices=list(TABLES), default="limacon", help="default: limacon")
    add("--delta", type=float, help="limacon: r = 1 + delta cos(m x); default 0.1")
    add("--m", type=int, help="limacon: the number of lobes; default 3")
    add("--a", type=float, help="ellipse: the horizontal semi-axis; default 1.5")
    add("--b", type=float, help="ellipse: the vertical semi-axis; default 1")
    add("--damping", type=float, default=0.9, help="the share that a collision keeps; default 0.9")
    add("--source", choices=["G", "W1", "W2"], default="W1", help="default: W1")
    add("-K", type=int, default=32, help="use the modes |k1|, |k2| < K; default 32")
    add("--tol", type=float, default=1e-8, help="for quadrature and solver; default 1e-8")
    add("--plot", type=Path, metavar="FILE", help="draw the density (.png, .pdf, .svg)")
    add("--output", type=Path, metavar="FILE", help="write the solution as a NumPy .npz file")


def run(options: argparse.Namespace) -> int:
    shape = _shape(options)
    table = getattr(billiards, TABLES[options.table][0])(**shape)
    if not 0 <= options.damping <= 1:
        raise of.InputError(f"--damping must be at least 0 and below 1, not {options.damping:g}.")
    check_picture(options.plot, options.output)
    omega = table.phase_space
    L = options.damping * of.Composition(table.collision_map.inverse)
    scheme = of.Galerkin(of.Fourier(omega, options.K), tol=options.tol)
    title = f"{table!r}, damping {options.damping:g}, source {options.source}, K = {options.K}"

    with contextlib.ExitStack() as stack:
        picture, output = (
            p and stack.enter_context(staged(p)) for p in (options.plot, options.output)
        )
        start = time.perf_counter()
        solution = scheme.solve(of.Identity(omega) - L, paper.source(options.source))
        seconds = time.perf_counter() - start
        if picture:
            _draw(solution, title, picture)
        if output:
            _save(solution, options, shape, output)

    summary = {
        "unknowns": f"{scheme.basis.size:,}",
        "L2 norm": f"{of.L2(omega).norm(solution.function):.8g}",
        "residual": f"{solution.residual:.1e}",
        "quadrature error": f"{solution.quadrature_error:.1e}",
        "iterations": solution.iterations or "0 (solved directly)",
        "time": f"{seconds:.2f} s",
        "wrote": ", ".join(str(path) for path in (options.plot, options.output) if path),
    }
    print(title, *(f"  {name:17}{value}" for name, value in summary.items() if value), sep="\n")
    return 0


def _shape(options: argparse.Namespace) -> dict[str, float]:
    """The parameters of the chosen table."""
    names = (name for _, defaults in TABLES.values() for name in defaults)
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    defaults = TABLES[options.table][1]
    if stray := sorted(given.keys() - defaults.keys()):
        raise of.InputError(f"--{stray[0]} does not apply to --table {options.table}.")
    return defaults | given


def _draw(solution: of.Solution, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.5), dpi=150, layout="constrained")
    ax = plot.density(solution.function, figure.subplots(), pixels=800)
    ax.set(title=title, xlabel="polar angle $x$", ylabel="angle of reflection $y$")
    figure.savefig(path)


def _save(
    solution: of.Solution, options: argparse.Namespace, shape: dict[str, float], path: Path
) -> None:
    """The layout is a promise to users: see docs/command-line.md."""
    fields: dict[str, Any] = {"format_version": FORMAT_VERSION, **shape}
    for name in ("table", "damping", "source", "K", "tol"):
        fields[name] = getattr(options, name)
    for name in ("coefficients", "residual", "iterations", "quadrature_error"):
        fields[name] = getattr(solution, name)
    with path.open("wb") as file:  # given a name, NumPy would append .npz to it
        np.savez(file, **fields)
