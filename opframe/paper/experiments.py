"""The paper's numerical experiments, and two that go past it. Each gives a table of rows."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import opframe as of
from opframe import billiards
from opframe.paper.sources import source

Row = dict[str, Any]

OMEGA = billiards.Circle().phase_space
SPACES = {"L2": of.L2(OMEGA), "H11": of.Sobolev(OMEGA, (1, 1))}
#: The orders below which the sources lie in every Sobolev space.
SMOOTHNESS = {"G": 0.5, "W1": 1.0, "W2": 2.0}


def ladder(first: int, last: int, per_octave: int) -> list[int]:
    count = round(np.log2(last / first) * per_octave) + 1
    return [int(K) for K in np.unique(np.geomspace(first, last, count).round())]


def transfer(delta: float, mu: float) -> of.Operator:
    table = billiards.Limacon(delta, 3) if delta else billiards.Circle()
    return mu * of.Composition(table.collision_map.inverse)


def _proxies(delta: float, mu: float, sizes: Sequence[int], norms: Sequence[str]) -> Iterator[Row]:
    """‖f_(K+1) − f_K‖. The sources share the schemes, and the norms share the solves."""
    A = 1 - transfer(delta, mu)
    for K in sizes:
        schemes = [of.Galerkin(of.Fourier(OMEGA, n), 1e-8 if delta else 1e-10) for n in (K, K + 1)]
        for name in SMOOTHNESS:
            f, g = (scheme.solve(A, source(name)).function for scheme in schemes)
            for norm in norms:
                step = SPACES[norm].norm(g - f)
                yield {"delta": delta, "norm": norm, "source": name, "K": K, "difference": step}


def figure1(quick: bool) -> Iterator[Row]:
    return _proxies(0, 0.9, ladder(4, 128 if quick else 1024, 2 if quick else 4), list(SPACES))


def figure2(quick: bool) -> Iterator[Row]:
    """Orbit 0 is the one that is drawn on the table: at δ = 0.1, it circles the period-3 island."""
    for delta, start in ((0.01, (0.0, 0.85)), (0.1, (np.pi / 3 + 0.25, np.pi / 6))):
        ys = np.tile(np.linspace(-1.45, 1.45, 29), 2)
        xs = np.repeat([0, np.pi / 3], 29)
        orbits = billiards.Limacon(delta, 3).orbit(
            [start[0], *xs], [start[1], *ys], 150 if quick else 600
        )
        for orbit, (xs, ys) in enumerate(np.array(orbits).transpose(2, 0, 1).round(6)):
            for x, y in zip(xs, ys, strict=True):
                yield {"delta": delta, "orbit": orbit, "x": x, "y": y}


def figure3(quick: bool) -> Iterator[Row]:
    for delta in (0.01, 0.1):
        yield from _proxies(delta, 0.1, ladder(4, 32 if quick else 256, 1 if quick else 2), ["L2"])


def _errors(delta: float, mu: float, name: str, sizes: Sequence[int], step: int | None) -> of.Study:
    L, f0, bases = transfer(delta, mu), source(name), [of.Fourier(OMEGA, K) for K in sizes]
    options: dict[str, Any] = {"step": step, "smoothness": SMOOTHNESS[name], "tol": 1e-7}
    reference = of.ray_sum(L, f0, tol=1e-7 if sizes[-1] > 64 else 1e-4)
    return of.convergence(1 - L, f0, bases, SPACES["L2"], reference=reference, **options)


def true_error(quick: bool) -> Iterator[Row]:
    """On the circle with μ = 0.9: the distance to the ray sum, beside the paper's proxy."""
    for name in SMOOTHNESS:
        study = _errors(0, 0.9, name, ladder(8, 64 if quick else 256, 2), step=1)
        for K, error, step in zip(study.sizes, study.errors or (), study.differences, strict=True):
            yield {"source": name, "K": K, "error": error, "difference": step}


def true_rate(quick: bool) -> Iterator[Row]:
    """The true error for the smoothest source, as the damping weakens and the chaos grows."""
    dampings = (0.1, 0.6) if quick else (0.1, 0.2, 0.3, 0.45, 0.6)
    for delta, mu in itertools.product((0, 0.01, 0.1), dampings):
        study = _errors(delta, mu, "W2", [8, 16, 32] if quick else [32, 64, 128, 256], step=None)
        for K, error in zip(study.sizes, study.errors or (), strict=True):
            row = {"delta": delta, "damping": mu, "K": K, "error": error}
            yield row | {"predicted_rate": round(study.predicted_rate, 3)}


def series(rows: Sequence[Row], column: str, **match: object) -> tuple[list[int], list[float]]:
    """K and a column, from the rows that match."""
    chosen = [row for row in rows if match.items() <= row.items()]
    return [row["K"] for row in chosen], [row[column] for row in chosen]


#: For each table: the columns that tell its curves apart, what is fitted, and over which K.
_FITS = {
    "figure1": (("norm", "source"), ("difference",), (64, 1024)),
    "figure3": (("delta", "source"), ("difference",), (16, 128)),
    "true_error": (("source",), ("error", "difference"), (32, 256)),
    "true_rate": (("delta", "damping"), ("error",), (32, 256)),
}


def slopes(tables: dict[str, list[Row]]) -> Iterator[Row]:
    """Each curve's slope on logarithmic axes. A short run is fitted over its last two octaves."""
    for table, (keys, columns, (first, last)) in _FITS.items():
        cases = dict.fromkeys(tuple((key, row[key]) for key in keys) for row in tables[table])
        for case, column in itertools.product(cases, columns):
            sizes, values = map(np.array, series(tables[table], column, **dict(case)))
            used = (min(first, sizes.max() // 4) <= sizes) & (sizes <= last)
            slope = np.polyfit(np.log(sizes[used]), np.log(values[used]), 1)[0]
            yield {
                "table": table,
                "case": " ".join(f"{key}={value}" for key, value in case),
                "quantity": column,
                "K_from": sizes[used].min(),
                "K_to": sizes[used].max(),
                "slope": round(slope, 3),
            }
