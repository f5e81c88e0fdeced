"""Print the figures of docs/energy.md. It takes about five minutes, on Linux or macOS."""

import sys
import timeit
from pathlib import Path

import numpy as np
from harness import measure, report

from opframe import billiards

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from tracer import RayTracer, disc_means, image_sources

ELL, SOURCE = [(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4)], (3, 0.7)
HALL, PILLAR = [(0, 0), (4, 0), (4, 3), (0, 3)], [(1.5, 1), (2.3, 1), (2.3, 1.9), (1.5, 1.9)]
SPOTS = [(0.5, 0.4), (3.6, 1.5), (1.2, 2.6), (0.3, 2.8), (2.7, 1.4), (1.7, 2.3)]
PIXELS = (np.arange(200) + 0.5) / 50


def within(name, errors, target):
    worst = np.max(np.abs(errors))
    return report(name, f"off by {worst:.1e}", f"{target:g}", worst < target)


def accuracy():
    x, y = np.random.default_rng(0).random((2, 400)) * [[2], [1.3]]
    box = billiards.Polygon([(0, 0), (2, 0), (2, 1.3), (0, 1.3)])
    e, exact = billiards.energy_density(box, (0.6, 0.45), 0.9), (2, 1.3, (0.6, 0.45), x, y, 0.9)
    yield within("Rectangle against image sources", e(x, y) / image_sources(*exact) - 1, 0.01)
    r = np.linspace(0.1, 1, 100)
    e = billiards.energy_density(billiards.Circle(), (0, 0), 0.9)
    yield within("Disc against its closed form", e(r, 0) * 2 * np.pi * r / 19 - 1, 0.01)
    for name, loops in (("L-shaped room", [ELL]), ("Room with a pillar", [HALL, PILLAR])):
        table = billiards.Polygon(loops[0], loops[1:])
        e = billiards.energy_density(table, SOURCE, 0.9, 0.02)
        traced = RayTracer(loops, SOURCE, 0.9, 0.02, 10**6).in_discs(SPOTS, 0.1)
        yield within(f"{name} against rays", disc_means(e, SPOTS, 0.1) / traced - 1, 0.02)
        yield within("  balance of power", e.absorbed.sum() + e.absorbed_in_flight - 1, 1e-3)
        back = [billiards.energy_density(table, z, 0.9, 0.02)(*SOURCE) / e(*z) - 1 for z in SPOTS]
        yield within("  source and receiver swapped", back, 0.01)
    tables = table, billiards.Stadium(), billiards.Sinai(), billiards.Limacon(0.2)
    paths = [t.mean_free_path * t.perimeter / (np.pi * t.area) - 1 for t in tables]
    yield within("Mean free path, four tables", paths, 1e-6)


def solved(corners, w, points=(PIXELS, PIXELS[:, None]), resolution=1):
    table = billiards.Polygon(corners)
    return billiards.energy_density(table, SOURCE, w, resolution=resolution)(*points)


def traced(w, rays, seed, is_map):
    tracer = RayTracer([ELL], SOURCE, w, rays=rays, seed=seed)
    return tracer.on_pixels(4, 200) if is_map else tracer.in_discs(SPOTS, 0.1)


def spread(a, b):
    """The relative distance that nine in ten points of the room stay within."""
    return np.quantile(np.abs(a[b > 0] / b[b > 0] - 1), 0.9)


def two_attenuations():
    table = billiards.Stadium()
    jobs = (lambda a=a: billiards.energy_density(table, (0.3, 0.2), 0.9, a) for a in (0.01, 0.05))
    return [timeit.timeit(job, number=1) for job in jobs]


def star(walls):
    z = (3.3 + np.random.default_rng(0).random(walls)) * np.exp(
        2j * np.pi * np.arange(walls) / walls
    )
    return np.c_[z.real, z.imag]


def growth():
    first, second = measure(two_attenuations).result
    figure = f"{second / first:.2f}x ({second:.1f} s, {first:.1f} s)"
    yield report("Stadium, another attenuation", figure, "0.3x", second < 0.3 * first)
    few, many = (measure(solved, star(walls), 0.8, (0, 0)).seconds for walls in (60, 240))
    figure = f"{many / few:.1f}x ({many:.1f} s, {few:.1f} s)"
    yield report("240 walls over 60", figure, "8x", many < 8 * few)


def speed():
    run = measure(solved, ELL, 0.8, repeat=3)
    figure = f"{run.seconds:.1f} s, {run.gigabytes:.2f} GB"
    yield report("L room, 200 x 200", figure, "10 s, 1 GB", run.seconds < 10 and run.gigabytes < 1)
    run = measure(solved, star(50), 0.8, (2 * PIXELS - 4, 2 * PIXELS[:, None] - 4))
    figure = f"{run.seconds:.1f} s, {run.gigabytes:.2f} GB"
    yield report("50 walls, 200 x 200", figure, "4 GB", run.gigabytes < 4)
    for w, rays in ((0.8, 10**6), (0.99, 10**5)):
        for name, points in (
            ("map", (PIXELS, PIXELS[:, None])),
            ("six points", np.transpose(SPOTS)),
        ):
            run = measure(solved, ELL, w, points)
            error = spread(run.result, solved(ELL, w, points, 4))
            first, second = (measure(traced, w, rays, seed, name == "map") for seed in (0, 1))
            noise = spread(first.result, second.result) / np.sqrt(2)
            ratio = first.seconds * (noise / error) ** 2 / run.seconds
            print(
                f"w = {w}, {name}: {run.seconds:.1f} s to {error:.1e}; rays {first.seconds:.1f} s "
                f"to {noise:.1e}; at equal accuracy they take {ratio:.2g}x the time"
            )


if __name__ == "__main__":
    sys.exit(not all([*growth(), *speed(), *accuracy()]))
