"""An energy density as a CSV file."""

import csv
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from opframe.billiards.drawing import pixel_grid
from opframe.core.files import staged

if TYPE_CHECKING:
    from opframe.billiards.energy.density import EnergyDensity


def write_csv(e: "EnergyDensity", path: str | os.PathLike[str], pixels: int | None) -> None:
    with staged(Path(path)) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(_cells(e) if pixels is None else _points(e, pixels))


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    is_formula = name.lstrip()[:1] in set("=+-@") or name[:1] in set("\t\r")
    return f"'{name}" if is_formula else name


def _cells(e: "EnergyDensity") -> Iterator[Iterable[object]]:
    joined, inflow = e._joined, np.zeros(e.energies.size)
    for (i, j), power in e.flows.items():
        inflow[[i, j]] += -power, power
    yield "cell", "name", "area", "speed", "energy", "mean_density", "net_inflow"
    for n, (cell, name) in enumerate(zip(joined.cells, joined.names, strict=True)):
        numbers = (
            cell.area,
            joined.speeds[n],
            e.energies[n],
            e.energies[n] / cell.area,
            inflow[n],
        )
        yield n, _as_text(name), *map(float, numbers)


def _points(e: "EnergyDensity", pixels: int) -> Iterator[Iterable[object]]:
    x, y = (t.ravel() for t in np.meshgrid(*pixel_grid(e._joined, pixels)))
    cell, names = e._joined.locate(x + 1j * y)[1], list(map(_as_text, e._joined.names))
    x, y, cell = x[cell >= 0], y[cell >= 0], cell[cell >= 0]
    yield "x", "y", "cell", "name", "density"
    yield from zip(
        x.tolist(), y.tolist(), cell, (names[n] for n in cell), e(x, y).tolist(), strict=True
    )
