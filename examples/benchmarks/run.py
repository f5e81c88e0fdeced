"""Print the table of docs/performance.md. It takes about ten minutes, on Linux or macOS."""

import os
import subprocess
import sys
import tempfile
import timeit

import baselines
import numpy as np
import scipy.fft
from harness import measure, report
from reference import ELEMENTS, SOLUTIONS

import opframe as of
from opframe import billiards, paper

OMEGA = billiards.Circle().phase_space


def limacon(x):
    return 1 + 0.1 * np.cos(3 * x)


def lopsided(x):
    return 1 + 0.06 * np.cos(2 * x) + 0.04 * np.sin(3 * x + 1) + 0.01 * np.cos(5 * x + 0.4)


def transfer(shape):
    """For a radius, for the δ of a Limaçon, or for None, which is the circle."""
    make = billiards.PolarTable if callable(shape) else billiards.Limacon
    table = billiards.Circle() if shape is None else make(shape)
    return of.Composition(table.collision_map.inverse)


def solve(shape, K, damping, tol=1e-10, source="W1"):
    """From the table to the solution."""
    scheme = of.Galerkin(of.Fourier(OMEGA, K), tol)
    return scheme.solve(1 - damping * transfer(shape), paper.source(source))


def residual(*arguments):
    return solve(*arguments).residual


def warm_up():
    """Small solves on other tables, which load what Python and SymPy load at first use."""
    solve(0.05, 4, 0.5, 1e-6)
    solve(None, 4, 0.5, 1e-6)


def projected(K):
    return np.array(of.Fourier(OMEGA, K).project(paper.source("W1")).coefficients)


def faster(name, fast, slow, target, tol):
    ratio = slow.seconds / fast.seconds
    gap = np.linalg.norm(fast.result.coefficients - slow.result) / np.linalg.norm(slow.result)
    figure = f"{ratio:.3g}x ({fast.seconds:.3g} s, {slow.seconds:.3g} s; {gap:.0e} apart)"
    return report(name, figure, target and f"{target}x", ratio >= (target or 0) and gap < tol)


def against_dense():
    # 6K chords a side give the matrix to 1e-9, so opframe is asked for the same.
    slow = measure(baselines.dense, limacon, 0.1, projected(30), 180)
    fast, first = (measure(solve, 0.1, 30, 0.1, 1e-9, repeat=7, warm_up=w) for w in (warm_up, None))
    yield faster("Limacon, K = 30, against dense LU", fast, slow, 500, 1e-9)
    yield faster("  as the first call in a process", first, slow, None, 1e-9)


def against_nufft():
    for name, shape, radius in (("Limacon", 0.1, limacon), ("No symmetry", lopsided, lopsided)):
        slow = measure(baselines.nufft, radius, 0.9, projected(256), 6 * 256, 1e-8)
        fast = measure(solve, shape, 256, 0.9, 1e-8, repeat=3)
        yield faster(f"{name}, K = 256, against a FINUFFT script", fast, slow, 3, 1e-7)


def applications():
    """Seconds for the FFT, for a real function and for a complex one, taken in turns."""
    A = of.Galerkin(of.Fourier(OMEGA, 256), 1e-8).linear_operator(transfer(0.1))
    c, grid = projected(256).ravel(), np.random.default_rng(0).random((6 * 256, 6 * 256)) + 1j
    real, other = (c + c[::-1].conj()) / 2, np.roll(c, 1)
    jobs = (
        lambda: scipy.fft.fft2(grid, workers=of.get_threads()),
        lambda: A @ real,
        lambda: A @ other,
    )
    return np.median(
        [[timeit.timeit(job, number=2) / 2 for job in jobs] for _ in range(15)], axis=0
    )


def against_fft():
    fft, real, other = measure(applications).result
    for name, time, target in (
        ("One application, K = 256", real, 2.5),
        ("  to a complex function", other, 3),
    ):
        figure = f"{time / fft:.1f}x an FFT ({1e3 * time:.0f} ms, {1e3 * fft:.0f} ms)"
        yield report(name, figure, f"{target}x", time <= target * fft)


def damped_applications():
    """Seconds for a constant weight, for damping in flight and for a patch, taken in turns."""
    table, scheme = billiards.Limacon(0.1), of.Galerkin(of.Fourier(OMEGA, 128), 1e-8)
    patch, c = of.Function(OMEGA, 1, support=((1, 2), None)), projected(128).ravel()
    weights, real = (0.9, table.flight_damping(0.5), 0.9 - 0.6 * patch), (c + c[::-1].conj()) / 2
    sections = [
        scheme.linear_operator(of.Multiplication(OMEGA, w) @ transfer(0.1)) for w in weights
    ]
    times = [[timeit.timeit(lambda A=A: A @ real, number=3) for A in sections] for _ in range(21)]
    return np.median(times, axis=0)


def weights():
    constant, *others = measure(damped_applications).result
    for name, time, target in zip(("flight_damping", "a patch"), others, (1.8, 1.5), strict=True):
        ratio = time / constant
        yield report(
            f"K = 128, {name} over a constant", f"{ratio:.2f}x", f"{target}x", ratio <= target
        )


def section_error(delta, power, family):
    scheme = of.Galerkin(family(OMEGA, 16))
    return scheme.solve(1 - 0.5 * transfer(delta) ** power, 1).quadrature_error


def hard_sections():
    plain = measure(section_error, 0.1, 1, of.Fourier, repeat=5, warm_up=warm_up)
    for name, *job in (
        ("C**2, K = 16, delta = 0.1", 0.1, 2, of.Fourier),
        ("16 x 16 Ulam cells, delta = 0.05", 0.05, 1, of.Ulam),
        ("16 x 16 Ulam cells, delta = 0.1", 0.1, 1, of.Ulam),
    ):
        run = measure(section_error, *job, warm_up=warm_up)
        figure = f"{run.seconds / plain.seconds:.0f}x C ({run.seconds:.1f} s), to {run.result:.0e}"
        yield report(name, figure, "1e-10", run.result < 1e-10)


def large():
    small = measure(residual, 0.1, 102, 0.1, 1e-8, repeat=5, warm_up=warm_up)
    run = measure(residual, 0.1, 1024, 0.1, 1e-8, warm_up=warm_up)
    ratio = run.seconds / small.seconds
    figure = f"{ratio:.0f}x ({run.seconds:.0f} s, {small.seconds:.2f} s), {run.gigabytes:.1f} GB"
    met = ratio <= 150 and run.gigabytes < 6
    yield report("Limacon, K = 1024 over K = 102", figure, "150x, 6 GB", met)
    run = measure(residual, 0.1, 512, 0.1, 1e-8)
    figure = f"{run.seconds:.0f} s, {run.gigabytes:.1f} GB"
    yield report("Limacon, K = 512", figure, "1.5 GB", run.gigabytes < 1.5)


def solve_series(b):
    basis = of.Fourier(OMEGA, (len(b) + 1) // 2)
    return of.Galerkin(basis).solve(1 - 0.9 * transfer(None), basis.series(b))


def circle():
    matrix = of.Galerkin(of.Fourier(OMEGA, 512)).sparse_matrix(1 - 0.9 * transfer(None)).tocsc()
    slow = measure(baselines.sparse_lu, matrix, projected(512), repeat=7)
    fast = measure(solve_series, projected(512), repeat=7, warm_up=warm_up)
    yield faster("Circle, K = 512, against sparse LU", fast, slow, 10, 1e-10)
    small, run = (measure(residual, None, K, 0.9, repeat=3, warm_up=warm_up) for K in (1024, 2048))
    figure = f"{run.seconds:.1f} s, {run.gigabytes:.2f} GB"
    yield report("Circle, K = 2048", figure, "2 GB", run.gigabytes < 2)
    ratio = run.seconds / small.seconds
    yield report("  over K = 1024", f"{ratio:.1f}x the time", "4x is linear", ratio < 5)


def imports():
    def seconds(line, folder):
        code = f"import time; t = time.perf_counter(); {line}; print(time.perf_counter() - t)"
        # With compiled bytecode, as after an installation.
        env = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        return float(subprocess.check_output([sys.executable, "-c", code], env=env))

    lines = "import numpy, scipy.sparse.linalg, sympy", "import opframe", "from opframe import *"
    with tempfile.TemporaryDirectory() as folder:
        base, *times = np.median([[seconds(line, folder) for line in lines] for _ in range(15)], 0)
    for line, time in zip(lines[1:], times, strict=True):
        figure = f"{time / base:.2f}x ({time:.2f} s, {base:.2f} s)"
        yield report(line, figure, "1.3x", time <= 1.3 * base)


def accuracy():
    errors, scheme = [], of.Galerkin(of.Fourier(OMEGA, 8))
    for column, delta in enumerate((0.01, 0.1), start=2):
        matrix = scheme.matrix(transfer(delta)).reshape(15, 15, 15, 15)
        errors += [abs(matrix[tuple(np.add(e[0] + e[1], 7))] - e[column]) for e in ELEMENTS]
    worst, errors = max(errors), []
    yield report("Eight reference matrix elements", f"off by {worst:.0e}", "1e-9", worst < 1e-9)
    for delta, damping, source, norm, value, _ in SOLUTIONS:
        f = solve(delta or None, 30, damping, source=source).function
        errors += [abs(of.L2(OMEGA).norm(f) - norm), abs(f(2, 0.3) - value)]
    worst = max(errors)
    yield report("Eight reference solutions, K = 30", f"off by {worst:.0e}", "1e-9", worst < 1e-9)
    gap = abs(solve(0, 30, 0.9).coefficients - solve(None, 30, 0.9).coefficients).max()
    yield report("Limacon(0) against Circle, K = 30", f"off by {gap:.0e}", "1e-9", gap < 1e-9)


if __name__ == "__main__":
    parts = [against_dense, against_nufft, against_fft, weights, hard_sections]
    parts += [large, circle, imports, accuracy]
    chosen = [part for part in parts if part.__name__ in sys.argv[1:]] or parts
    sys.exit(not all([met for part in chosen for met in part()]))  # noqa: C419
