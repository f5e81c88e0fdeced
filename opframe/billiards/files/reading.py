"""Choosing the reader for a file, and making a table or a structure of what it finds."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from opframe.billiards.files.corners import read_corners
from opframe.billiards.files.dxf import read_dxf
from opframe.billiards.files.meshes import read_mesh
from opframe.billiards.files.regions import MOST_WALLS, Region
from opframe.billiards.files.simple_features import read_geojson, read_wkt
from opframe.billiards.outline import Outline, Polygon
from opframe.billiards.structure import Structure
from opframe.billiards.walls import Arc, Curve
from opframe.core.errors import InputError, InputTypeError, TooLargeError
from opframe.core.resources import require_at_most

_MOST_BYTES = 50_000_000
_TEXT_READERS = {".geojson": read_geojson, ".json": read_geojson, ".wkt": read_wkt}
_TEXT_READERS |= dict.fromkeys((".csv", ".tsv", ".txt"), read_corners)


def read(
    path: str | os.PathLike[str], *, layer: str | Iterable[str] | None = None
) -> Outline | Structure:
    """The table in a file, or a `Structure` if the file has several regions.

    The suffix tells the format: ``.dxf``, ``.geojson``, ``.wkt``, ``.csv``, or a mesh such as
    ``.msh``. Drawings and meshes need the extra ``files``. A file may have 50 MB and 50,000 walls.

    Parameters
    ----------
    layer
        The layer of a DXF file to read, or several. By default, all that are shown.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"read takes the path of a file, not {path!r:.60}.")
    try:
        return _assemble(_regions(Path(path), layer))
    except (InputError, TooLargeError) as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None
    except PermissionError:
        raise
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: It cannot be read: {error.strerror}.") from None


def _regions(path: Path, layer: str | Iterable[str] | None) -> list[Region]:
    if not path.is_file():
        raise InputError("It is not a plain file." if path.exists() else "There is no such file.")
    suffix, size = path.suffix.lower(), path.stat().st_size
    require_at_most(size, _MOST_BYTES, "read", "bytes", "Export the outline alone.")
    if not size:
        raise InputError("The file is empty.")
    if suffix == ".dxf":
        return read_dxf(path, [layer] if isinstance(layer, str) else layer)
    if layer is not None:
        raise InputError("Only a DXF file has layers to choose from.")
    if suffix in _TEXT_READERS:
        return _TEXT_READERS[suffix](_decoded(path.read_bytes()))
    return read_mesh(path)


def _decoded(data: bytes) -> str:
    """A file's text, in an encoding of Unicode or else in that of Western Windows."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeError:
        text = data.decode("cp1252", "replace")
    if "\0" in (text := text.rstrip("\0\x1a").lstrip("\ufeff")):
        raise InputError("The file is not text, or it is damaged.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _assemble(regions: list[Region]) -> Outline | Structure:
    if not regions:
        raise InputError("The file holds no closed outline.")
    walls = sum(len(loop) for region in regions for loop in region.loops)
    require_at_most(walls, MOST_WALLS, "read", "walls", "Simplify the outline.")
    tables = []
    for _, place, loops in regions:
        is_curved = any(isinstance(wall, Arc | Curve) for loop in loops for wall in loop)
        try:
            tables.append((Outline if is_curved else Polygon)(loops[0], loops[1:]))
        except InputError as error:
            raise InputError(f"{place}: {error}" if place else str(error)) from None
    names = [region.name or str(n) for n, region in enumerate(regions)]
    return tables[0] if len(tables) == 1 else Structure(tables, names=names)
