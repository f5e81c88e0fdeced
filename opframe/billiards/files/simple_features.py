"""Polygons in GeoJSON and in WKT."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from opframe.billiards.files.regions import Region, require_level
from opframe.billiards.walls import written
from opframe.core.arrays import Reals
from opframe.core.errors import InputError


def read_geojson(text: str) -> list[Region]:
    """One object, or several in a row."""
    decoder, found, at = json.JSONDecoder(object_pairs_hook=_members), [], 0
    try:
        while start := re.compile(r"[^\s\x1e]").search(text, at):
            item, at = decoder.raw_decode(text, start.start())
            found.append(item)
        return _flat(list(_regions(found, "", "", "feature")))
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"The JSON is damaged at {where}: {error.msg}.") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("The JSON is nested too deeply, or a number is too long.") from None


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = {key.strip().lower(): value for key, value in pairs}
    for key in ("coordinates", "geometry", "features", "geometries"):
        if sum(own.strip().lower() == key for own, _ in pairs) > 1:
            raise InputError(f'An object has "{key}" twice.')
    return members


def read_wkt(text: str) -> list[Region]:
    import shapely

    regions, start, depth = list[Region](), 0, 0
    for mark in re.finditer(r"[()]|\bEMPTY\b|\Z", text, re.IGNORECASE):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if (depth > 0 and mark[0]) or not text[start : mark.end()].strip(" \t\n;,"):
            if depth > 50:
                raise InputError("The WKT is nested too deeply.")
            continue
        source = text[start : mark.end()].lstrip(" \t\n;,")
        place = f"line {text.count(chr(10), 0, mark.end() - len(source)) + 1}"
        try:
            with np.errstate(all="ignore"):
                shape = shapely.from_wkt(re.sub(r"(?i)^SRID=\d+;", "", source))
        except (shapely.errors.ShapelyError, NotImplementedError) as error:
            raise InputError(
                f"The WKT from {place} on is open or damaged: {error}".strip()
            ) from None
        regions += [] if shape.is_empty else _regions(shape.__geo_interface__, "", place, "part")
        start = mark.end()
    return _flat(regions)


def _regions(item: Any, name: str, place: str, part: str) -> Iterator[Region]:
    """Points mark places and are passed over."""
    if isinstance(item, list | tuple):
        for n, inner in enumerate(item):
            own = ", ".join(filter(None, [place, f"{part} {n}" if len(item) > 1 else ""]))
            yield from _regions(inner, name, own, part)
        return
    if not isinstance(item, dict) or not isinstance(item.get("type"), str):
        raise _fault(place, f'Expected a GeoJSON object with a "type", not {item!r:.40}.')
    rings = item.get("coordinates")
    match item["type"].strip().lower():
        case "featurecollection":
            yield from _regions(item.get("features"), name, place, "feature")
        case "geometrycollection":
            yield from _regions(item.get("geometries"), name, place, "part")
        case "feature" if item.get("geometry", 0) is not None:
            given = item["properties"] if isinstance(item.get("properties"), dict) else {}
            names = (given.get("name"), given.get("label"), given.get("id"), item.get("id"), "")
            name = str(next(own for own in names if own is not None))
            yield from _regions(item.get("geometry"), name, place, part)
        case "multipolygon" | "multilinestring" as kind if isinstance(rings, list | tuple):
            parts = [{"type": kind.removeprefix("multi"), "coordinates": own} for own in rings]
            yield from _regions(parts, name, place, "part")
        case "polygon" if isinstance(rings, list | tuple):
            if rings:
                yield Region(name, place, [_ring(r, place) for r in rings])
        case "linestring" | "linearring":
            yield Region(name, place, [_ring(rings, place)])
        case "point" | "multipoint" | "feature":
            return
        case _:
            raise _fault(place, f"The type {item['type']!r:.40} is unknown, or has no coordinates.")


def _ring(ring: Any, place: str) -> Reals:
    for corner in ring if isinstance(ring, list | tuple) and ring else [ring]:
        is_list = isinstance(corner, list | tuple) and len(corner) in {2, 3, 4}
        if not (is_list and all(type(t) in {int, float} and abs(t) < 1e150 for t in corner)):
            raise _fault(place, f"Expected a corner [x, y] of finite numbers, not {corner!r:.40}.")
    points = np.array([[*corner, 0][:3] for corner in ring], float)
    first, last = (complex(*points[at, :2]) for at in (0, -1))
    if abs(first - last) > 1e-9 * np.ptp(points[:, :2], axis=0).max():
        raise _fault(
            place, f"A ring is open: it starts at {written(first)}, but ends at {written(last)}."
        )
    return points[:-1] if len(points) > 1 else points


def _fault(place: str, message: str) -> InputError:
    return InputError(f"{place}: {message}" if place else message)


def _flat(regions: list[Region]) -> list[Region]:
    require_level(np.concatenate([np.empty((0, 3)), *(r for own in regions for r in own.loops)]))
    return [own._replace(loops=[ring[:, :2] for ring in own.loops]) for own in regions]
