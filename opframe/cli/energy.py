"""Find the energy of point sources in a shape from a file."""

import argparse
import contextlib
import re
from pathlib import Path
from typing import Any

import opframe as of
from opframe import billiards
from opframe.cli.pictures import check_picture
from opframe.core.files import staged

_EACH = "one number, one for each cell, or NAME=NUMBER for each name"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e3 is no option
    add = parser.add_argument
    each: dict[str, Any] = {"nargs": "+", "metavar": "VALUE"}
    add("file", type=Path, help="a .dxf, .msh, .geojson, .wkt or .csv file")
    add(
        "--source",
        nargs=2,
        type=float,
        action="append",
        required=True,
        metavar=("X", "Y"),
        help="a source of unit power; may be repeated",
    )
    add(
        "--reflectance",
        **each,
        default=["1"],
        help=f"the share that walls keep: {_EACH}; default 1",
    )
    add("--attenuation", **each, default=["0"], help="per length, likewise; default 0")
    add("--scattering", **each, default=["0"], help="Lambert's share, likewise; default 0")
    add("--speeds", **each, default=["1"], help="likewise; default 1")
    add("--transmission", type=float, help="make all interfaces partitions that pass this share")
    add("--layer", action="append", help="read only this layer of a DXF file; may be repeated")
    add("--resolution", type=float, default=1.0, help="raise it for more accuracy; default 1")
    add("--plot", type=Path, metavar="FILE", help="draw the map (.png, .pdf, .svg)")
    add("--output", type=Path, metavar="FILE", help="write a row for each cell, as CSV")


def run(options: argparse.Namespace) -> int:
    check_picture(options.plot, options.output)
    written = [path for path in (options.plot, options.output) if path]
    if any(
        path.exists() and options.file.exists() and path.samefile(options.file) for path in written
    ):
        raise of.InputError(f"{options.file} is the input, and would be overwritten.")
    losses = {name: _values(options, name) for name in ("reflectance", "attenuation", "scattering")}
    shape = billiards.read(options.file, layer=options.layer)
    cells = shape if isinstance(shape, billiards.Structure) else [shape]
    structure = billiards.Structure(cells, _values(options, "speeds"))

    with contextlib.ExitStack() as stack:
        picture, output = (
            p and stack.enter_context(staged(p)) for p in (options.plot, options.output)
        )
        e = billiards.energy_density(
            structure,
            options.source,
            **losses,
            transmission=options.transmission,
            resolution=options.resolution,
        )
        if picture:
            _draw(e, options.file.name, picture)
        if output:
            e.to_csv(output)

    names = [_printable(name) for name in structure.names]
    width = max(map(len, [*names, "name"]))
    print(f"{'cell':>4}  {'name':{width}}{'area':>13}{'speed':>13}{'energy':>13}")
    for n, (cell, speed) in enumerate(zip(structure.cells, structure.speeds, strict=True)):
        print(f"{n:4}  {names[n]:{width}}{cell.area:13.6g}{speed:13.6g}{e.energies[n]:13.5g}")
    print(f"estimated error: {e.error:.2%}")
    if written:
        print(f"wrote {', '.join(map(str, written))}")
    return 0


def _values(options: argparse.Namespace, option: str) -> Any:
    parts = [word.rpartition("=") for word in getattr(options, option)]
    try:
        numbers = [float(number) for _, _, number in parts]
    except ValueError:
        numbers = []
    if not numbers or len({sign for _, sign, _ in parts}) > 1:
        raise of.InputError(f"--{option} takes {_EACH}, not {' '.join(getattr(options, option))}.")
    if parts[0][1]:
        return {name: number for (name, _, _), number in zip(parts, numbers, strict=True)}
    return numbers if len(numbers) > 1 else numbers[0]


def _printable(name: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)


def _draw(e: billiards.EnergyDensity, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6), dpi=150, layout="constrained")
    e.plot(figure.subplots()).set_title(_printable(title), parse_math=False, usetex=False)
    figure.savefig(path, bbox_inches="tight")
