"""Print the figures of docs/structures.md. It takes about a quarter of an hour.

Name some of reference, honesty, growth and whole_map to run only those.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from harness import measure

TESTS = Path(__file__).parents[2] / "tests"
sys.path.append(str(TESTS))
from tracer import CoupledTracer, disc_means, random_cells, solve_cells  # noqa: E402

CASES = json.loads((TESTS / "billiards" / "cells.json").read_text())


def solved(case):
    e = solve_cells(case["cells"], case["source"])
    return e.energies, disc_means(e, case["receivers"], 0.1)


def reference():
    for case in CASES:
        run = measure(solved, case)
        errors = (
            abs(a / case[b] - 1).max()
            for a, b in zip(run.result, ("energies", "disc_means"), strict=True)
        )
        print(
            case["title"],
            *(f"{error:.2%}" for error in errors),
            f"{run.seconds:.1f} s",
            f"{run.gigabytes:.2f} GB",
        )


def honesty():
    """The error that nine receivers in ten stay within, beside the estimate and the rays' noise."""
    rows = []
    for seed in range(20):
        cells, source, spots = random_cells(seed)
        tracers = [CoupledTracer(cells, source, rays=500_000, seed=n) for n in (0, 1)]
        a, b = (tracer.in_discs(spots, 0.15) for tracer in tracers)
        e, energies = solve_cells(cells, source), (tracers[0].energies + tracers[1].energies) / 2
        gaps = abs(2 * disc_means(e, spots, 0.15) / (a + b) - 1), abs(a - b) / (a + b)
        rows.append(
            [
                e.error,
                *np.quantile(gaps, 0.9, axis=1),
                gaps[0].max(),
                abs(e.energies / energies - 1).max(),
            ]
        )
        print(seed, *(f"{value:.2%}" for value in rows[-1]), flush=True)
    estimate, seen, noise, worst, energy = np.transpose(rows)
    print(
        f"above the estimate: {sum(seen > estimate)}; "
        f"above it and the noise: {sum(seen > np.hypot(estimate, noise))}"
    )
    print(
        f"worst receiver {worst.max():.2%}, worst energy {energy.max():.2%}, "
        f"median noise {np.median(noise):.2%}"
    )


def grid(rows, columns):
    r = np.random.default_rng(0)
    z = np.arange(columns + 1) + 1j * np.arange(rows + 1)[:, None]
    z = z + 0.2 * r.uniform(-1, 1, (*z.shape, 2)) @ [1, 1j]
    corners = (z[[i, i, i + 1, i + 1], [j, j + 1, j + 1, j]] for i, j in np.ndindex(rows, columns))
    losses = {"attenuation": 0.05, "reflectance": 0.95, "scattering": 0}
    cells = [
        {"corners": np.c_[c.real, c.imag], "speed": r.uniform(0.7, 1.4), **losses} for c in corners
    ]
    with warnings.catch_warnings(action="ignore"):
        return solve_cells(cells, (0.5, 0.5)).error


def growth():
    for shape in ((2, 5), (10, 10), (25, 40)):
        run = measure(grid, *shape)
        print(
            f"{np.prod(shape)} cells: {run.seconds:.1f} s, {run.gigabytes:.2f} GB, "
            f"error {run.result:.1%}"
        )


CHAIN = [cell | {"corners": np.add(cell["corners"], [0, 0.5])} for cell in CASES[2]["cells"]]
PIXELS = (np.arange(200) + 0.5) / 25


def mapped(resolution):
    return solve_cells(CHAIN, (0.6, 1.1), resolution=resolution)(PIXELS, PIXELS[:, None])


def traced(seed):
    return CoupledTracer(CHAIN, (0.6, 1.1), rays=400_000, seed=seed).on_pixels(8, 200)


def whole_map():
    own, finer, first, second = measure(mapped, 1), mapped(2.5), measure(traced, 0), traced(1)
    inside = (finer > 0) & (second > 0)
    error = np.quantile(abs(own.result[inside] / finer[inside] - 1), 0.9)
    noise = np.quantile(abs(first.result[inside] / second[inside] - 1), 0.9) / 2**0.5
    ratio = first.seconds * (noise / error) ** 2 / own.seconds
    print(
        f"{inside.sum()} pixels: {own.seconds:.1f} s to {error:.2%}; "
        f"rays {first.seconds:.1f} s to {noise:.2%}"
    )
    print(f"at equal accuracy they take {ratio:.2g}x the time")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["reference", "growth", "whole_map", "honesty"]:
        globals()[name]()
