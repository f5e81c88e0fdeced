"""Print the figures of docs/performance.md. It takes about three minutes, on Linux or macOS."""

import sys

import dense
import numpy as np
from harness import measure, report
from reference import ELEMENTS, SOLUTIONS

import opframe as of
from opframe import billiards, paper

OMEGA = billiards.Circle().phase_space


def solve(delta, K, damping, tol=1e-10, source="W1"):
    """From the table to the solution. delta=None is the circle, by its exact route."""
    table = billiards.Circle() if delta is None else billiards.Limacon(delta, 3)
    L = damping * of.Composition(table.collision_map.inverse)
    return of.Galerkin(of.Fourier(OMEGA, K), tol).solve(1 - L, paper.source(source))


def residual(*arguments):
    return solve(*arguments).residual


def accuracy():
    errors, scheme = [], of.Galerkin(of.Fourier(OMEGA, 8))
    for column, delta in enumerate((0.01, 0.1), start=2):
        C = of.Composition(billiards.Limacon(delta, 3).collision_map.inverse)
        matrix = scheme.matrix(C).reshape(15, 15, 15, 15)
        errors += [abs(matrix[tuple(np.add(e[0] + e[1], 7))] - e[column]) for e in ELEMENTS]
    worst, errors = max(errors), []
    yield report("Eight reference matrix elements", f"off by {worst:.0e}", "1e-9", worst < 1e-9)
    for delta, damping, source, norm, value, _ in SOLUTIONS:
        f = solve(delta or None, 30, damping, source=source).function
        errors += [abs(of.L2(OMEGA).norm(f) - norm), abs(f(2, 0.3) - value)]
    yield report(
        "Eight reference solutions, K = 30", f"off by {max(errors):.0e}", "1e-9", max(errors) < 1e-9
    )
    gap = abs(solve(0, 30, 0.9).coefficients - solve(None, 30, 0.9).coefficients).max()
    yield report("Limacon(0) against Circle, K = 30", f"off by {gap:.0e}", "1e-9", gap < 1e-9)


def against_dense():
    # 6K chords a side give the matrix to 1e-9, so opframe is asked for the same.
    b = np.array(of.Fourier(OMEGA, 30).project(paper.source("W1")).coefficients)
    slow = measure(dense.solve, 0.1, 3, 0.1, b, 180)
    fast = measure(solve, 0.1, 30, 0.1, 1e-9, repeat=5)
    ratio = slow.seconds / fast.seconds
    gap = np.linalg.norm(fast.result.coefficients - slow.result) / np.linalg.norm(b)
    figure = f"{ratio:.0f}x ({fast.seconds:.2f} s, {slow.seconds:.0f} s; {gap:.0e} apart)"
    yield report("Limacon, K = 30, against dense LU", figure, "100x", ratio >= 100 and gap < 1e-9)


def large():
    run = measure(residual, 0.1, 512, 0.1, 1e-8)
    figure = f"{run.gigabytes:.2f} GB, {run.seconds:.0f} s"
    yield report("Limacon, K = 512", figure, "3 GB", run.gigabytes < 3)
    small, run = (measure(residual, None, K, 0.9, repeat=3) for K in (1024, 2048))
    figure = f"{run.gigabytes:.2f} GB, {run.seconds:.0f} s"
    yield report("Circle, K = 2048", figure, "2 GB", run.gigabytes < 2)
    ratio = run.seconds / small.seconds
    yield report(
        "Circle, K = 2048 over K = 1024", f"{ratio:.1f}x the time", "4x is linear", ratio < 5
    )


if __name__ == "__main__":
    sys.exit(not all([*accuracy(), *against_dense(), *large()]))
