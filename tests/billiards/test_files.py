import json
import math
import random

import ezdxf
import meshio
import numpy as np
import pytest

import opframe as of
from opframe.billiards import Arc, Polygon, read
from opframe.cli import main

CORNERS = [(0, 0), (4.5, 0), (4.5, 2.25), (0, 1200)]
SQUARE, HOLE = [(0, 0), (4, 0), (4, 4), (0, 4)], [(1, 1), (2, 1), (2, 2), (1, 2)]


@pytest.fixture
def opened(tmp_path):
    def run(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read(tmp_path / name)

    return run


@pytest.fixture
def drawn(tmp_path):
    def run(draw, **options):
        document = ezdxf.new()
        draw(document.modelspace())
        document.saveas(tmp_path / "plan.dxf")
        return read(tmp_path / "plan.dxf", **options)

    return run


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("x,y\n0,0\n4.5,0\n4.5,2.25\n0,1200\n", "utf-8-sig"),
        (
            "Saal Süd;;\r\n\r\nNr;Y (m);X (m)\r\n1;0;0\r\n;;\r\n2;0;4,5\r\n3;2,25;4,5\r\n4;1.200;0",
            "cp1252",
        ),
        ("X\tY\tZ\r0\t0\t3\r4,5\t0\t3\r4,5\t2,25\t3\r0\t1 200\t3\r0\t0\t3", "utf-16"),
        ('sep=,\n"0","0"\n"4,5","0"\n"4,5","2,25"\n"0","1,2E3"', "utf-16-le"),
        ("x,y\nm,m\n0,0\n4.5,0\n4.5,2.25\n0,1200\n", "ascii"),
        ("# corners\n0 0\n4.5   0\n4.5 2.25\n0 1200\n", "ascii"),
    ],
)
def test_csv_as_spreadsheets_save_it(opened, text, encoding):
    assert opened("room.CSV", text, encoding) == Polygon(CORNERS)


def test_csv_with_several_cells(opened):
    plan = opened("a.csv", "room,x,y\na,0,0\n,1,0\n,0,1\nlonger,1,0\n,1,1\n,0,1")
    assert (plan.names, plan.interfaces) == (("a", "longer"), pytest.approx({(0, 1): 2**0.5}))


def feature(name, *rings):
    geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]] for ring in rings]}
    return {"type": "Feature", "properties": {"Name": name}, "geometry": geometry}


PLAN = json.dumps(
    {"type": "FeatureCollection", "features": [feature("=hall", SQUARE, HOLE), feature("b", HOLE)]}
)


def test_geojson_and_wkt(opened):
    plan = opened("plan.geojson", PLAN, "utf-16")
    assert (plan.names, plan.interfaces) == (("=hall", "b"), {(0, 1): 4})
    text = "SRID=1;POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0),\n(1 1, 2 1, 2 2, 1 2, 1 1))\n"
    assert opened("a.wkt", text) == Polygon(SQUARE, [HOLE]) == plan.cells[0]
    assert opened("b.wkt", text + "MULTIPOLYGON (((1 1, 2 1, 2 2, 1 2, 1 1)))").cells == plan.cells


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "x;y\n0;0\n1.250;0\n0;2", "line 3.* may group thousands"),
        ("a.csv", "x;y\n0;0\n1.5;0\n0;2,5", "line 4.* decimal mark"),
        ("a.csv", "x,y\n0,0\n1,5,0\n0,2", "Line 3 has 3 fields"),
        ("a.csv", "1,0,0\n2,1,0\n3,0,1", "no header"),
        ("a.csv", "x,y\n0,0\n1,\n0,2", "line 3, a coordinate is missing"),
        ("a.csv", "x,y\n0,0\n1,nan\n0,2", "line 3, 'nan' is not"),
        ("a.csv", "x,y\n0,0\n4,0\n#N/A,3\n0,3", "line 4, '#N/A' is not"),
        ("a.csv", "0;0\n4;0\n#REF!;#REF!\n0;3", "line 3, '#REF!' is not"),
        ("a.csv", "x,y\nn/a,n/a\n4,0\n4,3\n0,3", "line 2, 'n/a' is not"),
        ("a.csv", "x,y\nm,mm\n0,0\n1,0\n0,2", "units"),
        ("a.csv", "x (m),y (mm)\n0,0\n1,0\n0,2", "units"),
        ("a.csv", "x,y,z\n0,0,0\n1,0,0\n0,2,1", r"three-dimensional.* \(0, 2\)"),
        ("a.csv", "x,y\n0,0\n1,1\n1,0\n0,1", r"crosses.* \(0.5, 0.5\)"),
        ("a.csv", "x,y\n", "no closed outline"),
        ("a.json", PLAN[:90], "line 1, column"),
        ("a.json", "[" * 5000, "nested|column 5001"),
        ("a.json", '{"type": "Polygon", "coordinates": [[[0,0], [1,0], [0,1]]]}', "open"),
        ("a.json", PLAN.replace("[2, 2]", '[2, "2"]'), "feature 0: Expected a corner"),
        ("a.wkt", "\nPOLYGON ((0 0, 1 0, 0 1))", "line 2"),
        ("a.wkt", "POLYGON ((0 0, 1 0, 0 1, 0 0)", "damaged"),
        ("a.wkt", "POLYGON Z ((0 0 0, 1 0 0, 0 1 1, 0 0 0))", "three-dimensional"),
        ("a.dxf", "0\nSECTION\n2\nENTITIES\n0\nLINE\n10\n", "damaged"),
        ("a.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0", "damaged"),
        ("a.vtk", "no mesh", "damaged"),
        ("a.xlsx", "PK", "suffix"),
        ("a.dxf", "", "empty"),
    ],
)
def test_bad_file_names_cause_and_place(opened, name, text, cause):
    with pytest.raises(of.InputError, match=f"{name}: .*{cause}"):
        opened(name, text)


def test_a_file_beyond_the_limit_is_refused(tmp_path):
    with (tmp_path / "a.wkt").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(of.TooLargeError, match="50,000,000 bytes"):
        read(tmp_path / "a.wkt")


def stadium(seed):
    def draw(space):
        jitter = 1e-7 * (seed == 2)
        parts = [
            lambda: space.add_line((-1, -1), (1, -1 + jitter)),
            lambda: space.add_line((-1, 1), (1, 1)),
            lambda: space.add_line((1, 1), (-1, 1)),
            lambda: space.add_arc((1, 0), 1, 270, 90),
            lambda: space.add_arc((1, 0), 1, 270, 90, dxfattribs={"extrusion": (0, 0, -1)}),
            lambda: space.add_text("hall"),
            lambda: space.add_linear_dim((0, 3), (-1, 1), (1, 1)).render(),
        ]
        for part in random.Random(seed).sample(parts, len(parts)):
            part()

    return draw


def test_loose_lines_and_arcs_in_any_order(drawn):
    first, second, rough = (drawn(stadium(seed)) for seed in range(3))
    corners = [(-1, -1, 0), (1, -1, 1), (1, 1, 0), (-1, 1, 1)]
    bulged = drawn(lambda space: space.add_lwpolyline(corners, "xyb", close=True))
    for table in (first, second, rough, bulged):
        assert [isinstance(wall, Arc) for wall in table.walls] == [False, True, False, True]
        assert table.area == pytest.approx(4 + math.pi, abs=1e-6)
    assert first == second


def floor_plan(space):
    space.add_lwpolyline(SQUARE, close=True, dxfattribs={"layer": "Walls"})
    space.add_line((3, 0), (3, 4), dxfattribs={"layer": "Walls"})
    space.doc.blocks.new("pillar").add_circle((0, 0), 1)
    space.add_blockref("pillar", (1, 1), {"xscale": 0.5, "yscale": 0.25, "layer": "Walls"})
    space.add_line((-1, 2), (5, 2), dxfattribs={"layer": "Axes"})


def test_rooms_blocks_and_layers(drawn):
    plan = drawn(floor_plan, layer="walls")
    assert [cell.area for cell in plan.cells] == pytest.approx([12 - math.pi / 8, 4])
    assert plan.interfaces == pytest.approx({(0, 1): 4})
    with pytest.raises(of.InputError, match=r"open: .*\(-1, 2\).* cross at .*'Axes', 'Walls'"):
        drawn(floor_plan)
    with pytest.raises(of.InputError, match="No line is on the layer 'doors'"):
        drawn(floor_plan, layer="doors")


def test_outlines_that_overlap_along_their_walls(drawn):
    with pytest.raises(of.InputError, match=r"overlap at \(3.5"):
        drawn(lambda s: [s.add_lwpolyline(np.add(SQUARE, [x, 0]), close=True) for x in (0, 3)])


def test_splines_islands_and_heights(drawn):
    def draw(space):
        space.add_open_spline([(0, 0), (1, 2), (2, 0)], degree=2)
        space.add_line((0, 0), (2, 0))
        for radius in (0.3, 0.2):
            space.add_circle((1, 0.5), radius)

    areas = [cell.area for cell in drawn(draw).cells]
    assert areas == pytest.approx([4 / 3 - 0.09 * math.pi, 0.04 * math.pi])
    with pytest.raises(of.InputError, match="three-dimensional"):
        drawn(lambda space: space.add_polyline3d([(0, 0, 0), (1, 0, 0), (0, 1, 1)], close=True))


def test_physical_groups_become_cells(tmp_path):
    points = np.array([(x, y, 0) for x in range(7) for y in range(3)], float)
    quads = np.array([[0, 3, 4, 1]]) + [[3 * x + y] for x in range(6) for y in range(2)]
    triangles = np.concatenate([quads[:, :3], quads[:, [0, 3, 2]]])
    tags = [1 + (points[triangles, 0].mean(axis=1) // 2 % 2).astype(int)]
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    names = {"steel": np.array([1, 2]), "foam": np.array([2, 2])}
    mesh = meshio.Mesh(points, [("triangle", triangles)], cell_data=data, field_data=names)
    mesh.write(tmp_path / "a.msh", "gmsh22", binary=False)
    plates = read(tmp_path / "a.msh")
    assert plates.names == ("steel", "steel", "foam")
    assert plates.cells[2] == Polygon([(2, 0), (4, 0), (4, 2), (2, 2)])
    assert plates.interfaces == {(0, 2): 2, (1, 2): 2}
    mesh.points[4, 2] = 1
    mesh.write(tmp_path / "a.msh", "gmsh22", binary=False)
    with pytest.raises(of.InputError, match="three-dimensional"):
        read(tmp_path / "a.msh")


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.json").write_text(PLAN)
    job = ["energy", "plan.json", "--source", "3", "3", "--output", "e.csv", "--resolution", "0.5"]
    lossy = ["--attenuation", "0.5", "--speeds", "=hall=2", "b=2", "--plot", "map.png"]
    assert main(job + lossy) == 0
    printed = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[1:3]]
    assert sum(printed) == pytest.approx(1 / (0.5 * 2), rel=1e-3)
    assert "'=hall" in (before := (tmp_path / "e.csv").read_text())
    assert (tmp_path / "map.png").stat().st_size > 10_000
    assert main(job) == 1
    assert "no loss" in capsys.readouterr().err
    assert (tmp_path / "e.csv").read_text() == before
