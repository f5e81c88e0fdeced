"""The lines and curves in the model space of a DXF file."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from opframe.billiards.files.faces import regions_of
from opframe.billiards.files.regions import MOST_WALLS, Region, require_level
from opframe.billiards.files.strokes import EllipticPath, StraightPath, Stroke
from opframe.core.arrays import Complexes, Reals
from opframe.core.errors import InputError, OpframeError
from opframe.core.resources import require_at_most, require_package

_CURVES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE"}
#: These have a shape that is not read. All other entities annotate, and are passed over.
_SOLIDS = {"3DSOLID", "3DFACE", "BODY", "HELIX", "MESH", "MLINE", "REGION", "SURFACE"}
_DEEPEST = 16


def read_dxf(path: Path, layers: Iterable[str] | None) -> list[Region]:
    require_package("ezdxf", "Reading DXF needs ezdxf: pip install 'opframe[files]'")
    from ezdxf.filemanagement import readfile

    try:
        document = readfile(path)
        found = list(
            itertools.islice(_entities(document.modelspace(), "0", 0), 20 * MOST_WALLS + 1)
        )
        require_at_most(
            len(found), 20 * MOST_WALLS, "read", "entities", "Export the outline alone."
        )
        drawn = [(e, layer) for e, layer in found if e.dxftype() in _CURVES | _SOLIDS]
        chosen = _chosen(document, {layer for _, layer in drawn}, layers)
        heights, strokes, rings = [], [], []
        for entity, layer in (pair for pair in drawn if pair[1] in chosen):
            paths = list(_paths(entity, layer))
            strokes += (own := [Stroke(*parts[:3], frozenset([layer])) for parts in paths])
            heights += [point for parts in paths for point in parts[3]]
            if own and getattr(entity, "is_closed", False):
                rings.append(own)
    except (OpframeError, PermissionError):
        raise
    except Exception as error:  # a damaged file fails anywhere in ezdxf
        cause = " ".join(str(error).split()) or "it ends too soon"
        raise InputError(f"The DXF file is damaged: {cause:.200}") from None
    require_at_most(len(strokes), MOST_WALLS, "read", "walls", "Choose a layer.")
    require_level(np.array([tuple(point) for point in heights]))
    return regions_of(strokes, rings) if strokes else []


def _entities(entities: Any, outer: str, depth: int) -> Iterator[tuple[Any, str]]:
    """The entities, with blocks put in place. A block's layer 0 is that of its reference."""
    if depth > _DEEPEST:
        raise InputError(f"Blocks are nested over {_DEEPEST} deep, or one holds itself.")
    for entity in entities:
        layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
        layer = outer if layer == "0" else layer
        if entity.dxf.is_supported("invisible") and entity.dxf.invisible:
            continue
        yield entity, layer
        if entity.dxftype() == "INSERT":
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield copy, layer
                yield from _entities(copy.virtual_entities(), layer, depth + 1)


def _chosen(document: Any, present: set[str], layers: Iterable[str] | None) -> set[str]:
    """Names of layers match in any case."""
    if layers is None:
        hidden = (own for own in document.layers if own.is_off() or own.is_frozen())
        names = {"defpoints", *(own.dxf.name.lower() for own in hidden)}
        return {layer for layer in present if layer.lower() not in names}
    wanted = {
        str(layer).lower(): layer
        for layer in (layers if isinstance(layers, Iterable) else [layers])
    }
    faults = sorted(wanted.keys() - {layer.lower() for layer in present})
    if len(faults):
        name = faults[0]
        raise InputError(f"No line is on the layer {wanted[name]!r}. There are {sorted(present)}.")
    return {layer for layer in present if layer.lower() in wanted}


def _paths(entity: Any, layer: str) -> Iterator[tuple[Any, float, float, list[Any]]]:
    """Paths with their ranges of t, and points in space that tell whether they are level."""
    from ezdxf.math import ConstructionEllipse

    kind, dxf = entity.dxftype(), entity.dxf
    if kind in _SOLIDS or (
        kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline)
    ):
        raise InputError(
            f"The layer {layer!r} has a {kind} entity, which is three-dimensional or not a plain "
            "curve. Explode it into lines and arcs, or choose other layers."
        )
    if kind.endswith("POLYLINE"):
        for part in entity.virtual_entities():
            yield from _paths(part, layer)
    elif kind == "LINE":
        yield StraightPath(_flat(dxf.start), _flat(dxf.end)), 0, 1, [dxf.start, dxf.end]
    elif kind == "SPLINE":
        from scipy.interpolate import BSpline

        tool = entity.construction_tool()
        points, knots = list(tool.control_points), np.array(tool.knots())
        weights = np.array(tool.weights() or [1.0] * len(points))
        rows = np.transpose([weights * [_flat(point) for point in points], weights])
        spline, ends = (
            BSpline(knots, rows, tool.degree),
            np.unique(knots[tool.degree : -tool.degree]),
        )
        for start, end in itertools.pairwise(ends):  # it is smooth only between its knots
            yield _RationalPath(spline), start, end, points
            points = []
    else:
        if kind == "ELLIPSE":
            tool = entity.construction_tool()
            start, span = tool.start_param, tool.param_span
        else:
            tool = ConstructionEllipse.from_arc(dxf.center, abs(dxf.radius) or 1, dxf.extrusion)
            first, last = (dxf.start_angle, dxf.end_angle) if kind == "ARC" else (0, 360)
            turn = (last - first) % 360 or 360 * (last != first)
            start, span = math.radians(first), math.radians(turn) * bool(dxf.radius)
        centre, axes = tool.center, (tool.major_axis, tool.minor_axis)
        points = [centre + axis for axis in (*axes, -axes[0])]
        yield EllipticPath(*map(_flat, (centre, *axes))), start, start + span, points


def _flat(point: Any) -> complex:
    return complex(point.x, point.y)


@dataclass(frozen=True)
class _RationalPath:
    """A rational spline, which is evaluated in homogeneous coordinates."""

    spline: Any

    def __call__(self, t: Reals) -> Complexes:
        values = self.spline(t)
        return np.asarray(values[..., 0] / values[..., 1])
