"""Meshes of triangles or quadrilaterals. Each physical group becomes a cell, or several."""

import io
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from opframe.billiards.files.regions import Region, from_lowest, require_level
from opframe.billiards.walls import written
from opframe.core.arrays import Integers, Reals
from opframe.core.errors import InputError
from opframe.core.resources import require_package
from opframe.core.streams import captured_output

#: The names under which formats give each element's group.
_TAGS = "gmsh:physical", "medit:ref", "CellEntityIds", "nastran:ref", "su2:tag", "netgen:index"
_SUFFIXES = ".msh .vtk .vtu .stl .obj .off .ply .mesh .inp .bdf .nas .su2 .vol"


def read_mesh(path: Path) -> list[Region]:
    import shapely

    if path.suffix.lower() not in _SUFFIXES.split():
        raise InputError(
            f"The suffix {path.suffix!r} is unknown. Use .dxf, .geojson, .wkt, .csv, or that of a "
            f"mesh: {_SUFFIXES}."
        )
    mesh, groups = _load(path), defaultdict(list)
    points = np.asarray(mesh.points, float)
    elements = list(_elements(mesh))
    if not elements:
        raise InputError("The mesh has no triangles. In Gmsh, put its surfaces in physical groups.")
    used = np.concatenate([corners.ravel() for _, _, corners in elements])
    if not 0 <= used.min() <= used.max() < len(points):
        raise InputError("The mesh is damaged: an element has a node that is not listed.")
    require_level(points[used])
    for tag, name, corners in elements:
        groups[tag, name].append(shapely.polygons(points[corners, :2]))
    # Files often hold six or seven digits, so nodes on a straight edge are not quite in line.
    slack = 1e-6 * np.ptp(points[used, :2], axis=0).max()
    return [
        Region(name, name and f"group {name!r}", [_corners(ring, slack) for ring in rings])
        for (_, name), parts in sorted(groups.items())
        for rings in _united(np.concatenate(parts))
    ]


def _load(path: Path) -> Any:
    require_package("meshio", "Reading a mesh needs meshio: pip install 'opframe[files]'")
    import meshio

    said, is_gmsh = io.StringIO(), path.suffix.lower() == ".msh"
    try:  # meshio prints its complaints, and may then end the process
        with captured_output(said), np.errstate(all="ignore"):
            mesh = meshio.gmsh.read(path) if is_gmsh else meshio.read(path)
    except PermissionError:
        raise
    except (Exception, SystemExit) as error:
        cause = " ".join((said.getvalue() or str(error)).split()) or "its header is missing"
        if "gmsh:physical" in cause:
            raise InputError(
                "Some elements are in no physical group. Save without SaveAll."
            ) from None
        raise InputError(f"The mesh is damaged, or of another format: {cause:.200}") from None
    if "not closed" in said.getvalue():
        raise InputError(f"The mesh is cut short: {said.getvalue().strip()}")
    return mesh


def _elements(mesh: Any) -> Iterator[tuple[int, str, Integers]]:
    """Each group's number and name, and the corners of some of its elements."""
    fields = ((name, np.ravel(value)) for name, value in mesh.field_data.items())
    names = {int(v[0]): str(name) for name, v in fields if v.size == 2 and v[1] == 2}
    tags = next((mesh.cell_data[key] for key in _TAGS if key in mesh.cell_data), None)
    sets = {name: at for name, at in mesh.cell_sets.items() if not name.startswith("gmsh:")}
    for n, block in enumerate(mesh.cells):
        if block.dim == 3:
            raise InputError(f"The mesh is three-dimensional: it has {block.type} elements.")
        if block.dim < 2 or not len(block.data):
            continue
        count = 3 if "triangle" in block.type else 4 if "quad" in block.type else None
        own = np.zeros(len(block.data), int) if tags is None else np.ravel(tags[n]).astype(int)
        for tag, (name, at) in enumerate(sets.items(), 1):
            if at[n] is not None and len(at[n]):
                if tags is None:
                    own[at[n]], names[tag] = tag, name
                elif name in names.values() and names.get(own[at[n][0]]) != name:
                    raise InputError(
                        f"A surface is in {name!r}, and in another physical group too."
                    )
        for tag in map(int, np.unique(own)):
            name = names.get(tag, f"group {tag}" if tag else "")
            yield tag, name, np.asarray(block.data, np.int64)[own == tag, :count]


def _united(elements: Any) -> list[list[Any]]:
    """The rings of each connected part, from left to right."""
    import shapely
    from shapely.geometry.polygon import orient

    elements = elements[shapely.area(elements) > 0]
    faults = elements[~shapely.is_valid(elements)]
    if len(faults):
        element = faults[0]
        raise InputError(f"The element at {_place(element)} is twisted.")
    whole = shapely.union_all(elements)
    if shapely.area(elements).sum() > whole.area * (1 + 1e-6):
        inner = shapely.point_on_surface(elements)
        twice = np.bincount(shapely.STRtree(elements).query(inner, "within")[0]).argmax()
        raise InputError(f"Elements overlap near {_place(elements[twice])}.")
    parts = sorted(shapely.get_parts(whole), key=lambda part: part.bounds)
    return [
        [part.exterior, *sorted(part.interiors, key=lambda ring: ring.bounds)]
        for part in map(orient, parts)
    ]


def _place(element: Any) -> str:
    return written(complex(element.centroid.x, element.centroid.y))


def _corners(ring: Any, slack: float) -> Reals:
    """The corners of a loop, without the nodes along its straight edges."""
    import shapely

    points = np.array(ring.coords)[:-1]
    points = np.array(from_lowest(list(points), points @ [1, 1j]))
    line = shapely.LineString([*points, points[0]]).simplify(slack, preserve_topology=False)
    return np.array(line.coords)[:-1]
