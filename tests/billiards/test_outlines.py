import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.special
import sympy as sp

import opframe as of
from common import close
from opframe import plot
from opframe.billiards import Arc, Curve, Limacon, Outline, Polygon, Segment, Sinai, Stadium
from opframe.testing import check_map


def sine(t):
    return t, np.sin(t) / 4


SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]
ell = Polygon([(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4)])
hall = Polygon(SQUARE, [[(1, 1), (2, 1), (2, 2), (1, 2)]])
wave = Outline(
    [
        Curve(sine, 0, 2 * np.pi),
        Segment((2 * np.pi, 0), (np.pi, 3)),
        Segment((np.pi, 3), (0, 0)),
    ]
)
WAVE = np.sqrt(17) * scipy.special.ellipe(1 / 17) + 2 * np.hypot(np.pi, 3)
TABLES = [ell, hall, Stadium(), Sinai(), wave, Limacon(0.2)]


@pytest.mark.parametrize(
    ("table", "area", "perimeter"),
    [
        (ell, 12, 16),
        (hall, 15, 20),
        (Stadium(3, 0.5), 3 + np.pi / 4, 6 + np.pi),
        (Sinai(2, 0.5), 4 - np.pi / 4, 8 + np.pi),
        (wave, 3 * np.pi, WAVE),
    ],
)
def test_area_perimeter_and_mean_free_path(table, area, perimeter):
    close([table.area, table.perimeter], [area, perimeter], 1e-11)
    close(table.mean_free_path, np.pi * area / perimeter, 1e-7)


@pytest.mark.parametrize("table", TABLES, ids=repr)
def test_collision_map_passes_the_public_checks(table):
    check_map(table.collision_map, density=table.invariant_density)
    assert pickle.loads(pickle.dumps(table.collision_map))(1, 0.3) == table.collision_map(1, 0.3)


def test_flight_in_a_square():
    square = Polygon(SQUARE)
    close(square.collision_map(1, 0.8), (4 + 9 / 4, 0.6))
    close(square.chord_length(1, 0.8), 15 / 4)
    close(square.boundary(4 + 9 / 4), (4, 9 / 4))


def test_ellipse_as_a_curve_is_the_ellipse():
    table = Outline(Curve(lambda t: (2 * np.cos(t), np.sin(t)), 0, 2 * np.pi))
    other = of.billiards.Birkhoff(of.billiards.Ellipse(2, 1))
    s, p = np.linspace(0.1, 9, 20), np.linspace(-0.99, 0.99, 20)
    close(table.collision_map(s, p), other.collision_map(s, p), 1e-9)


@pytest.mark.parametrize("table", TABLES, ids=repr)
def test_rays_at_corners_and_joins_stay_inside(table):
    outline = table._outline
    corners = outline.boundary(np.append(0, outline.breakpoints))
    s = np.linspace(0, outline.perimeter, 41)[:-1, None]
    here, ahead = (np.dot([1, 1j], np.reshape(outline.boundary(s + h), (2, -1))) for h in (0, 1e-7))
    aim = (np.dot([1, 1j], corners) - here[:, None]) / (ahead - here)[:, None]
    x, y = outline.boundary(outline.orbit(s, np.cos(np.angle(aim)), 12)[0])
    assert table.contains((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2).all()


def test_diagonal_of_a_square_comes_back():
    square = Polygon(SQUARE)
    s, p = square.orbit(0, np.sqrt(0.5), 8)
    close(abs(p), np.sqrt(0.5), 1e-9)
    close(*square.boundary(s), 1e-9)
    assert square.boundary(s)[0].max() > 3.99


def test_walls_keep_their_numbers_in_either_direction():
    table = Polygon(SQUARE[::-1], [[(1, 1), (2, 1), (2, 2), (1, 2)]])
    middles = np.convolve([0, *table.breakpoints, table.perimeter], [0.5, 0.5], "valid")
    for s in middles:
        wall = table.walls[table.wall_at(s)]
        close(table.boundary(s), np.mean([wall.start, wall.end], axis=0))


def test_contains():
    inside = hall.contains([3, 1.5, 0, 1, 4.001, 2], [3, 1.5, 0, 1.5, 2, 2])
    assert inside.tolist() == [True, False, True, True, False, True]


@pytest.mark.parametrize("table", [ell, Sinai()], ids=repr)
def test_galerkin_with_a_block_for_each_wall(table):
    omega = table.phase_space
    s, p = omega.symbols
    basis = of.Legendre(omega.axis(s), 2, breakpoints=table.breakpoints)
    basis *= of.Legendre(omega.axis(p), 3)
    C = of.Composition(table.collision_map.inverse)
    matrix = of.Galerkin(basis, 1e-3).matrix(C)
    # The plain mean over a fine grid, which knows nothing of corners and shadows.
    n = np.arange(75025)
    points = (n + 0.5) / n.size * table.perimeter, 2 * ((n * 46368 + 0.5) / n.size % 1) - 1
    rows, columns = (basis.evaluate(z) for z in (points, table.collision_map.inverse(*points)))
    close(matrix, (rows.T @ columns).toarray() / n.size, 5e-3)
    f = of.Galerkin(basis, 1e-3).solve(1 - 0.5 * C, 1).function
    close(f(1, 0.3), 2, 1e-3)


@pytest.mark.slow
def test_limacon_past_convexity_continues_the_convex_one():
    convex, other = Limacon(0.1), Limacon(0.1 + 1e-7)
    close(other.collision_map(1, 0.4), convex.collision_map(1, 0.4), 1e-5)
    x, _ = convex.phase_space.symbols
    values = (
        of.Galerkin(of.Fourier(t.phase_space, 3), 1e-3)
        .solve(1 - 0.5 * of.Composition(t.collision_map.inverse), sp.cos(x))
        .coefficients
        for t in (convex, other)
    )
    close(*values, 1e-4)


def test_pictures_show_the_orbits():
    path = plot.orbit(ell, 1, 0.3, 5).lines[-1].get_data()
    close(path, ell.boundary(ell.orbit(1, 0.3, 5)[0]))
    dots = plot.poincare(Stadium(), orbits=3, steps=4).collections[0].get_offsets()
    close(np.transpose(Stadium().collision_map(*dots[:3].T)), dots[3:6])
    plt.close("all")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), r"crosses .*itself at \(1, 1\)"),
        (lambda: Polygon([(0, 0), (1, 1), (2, 2)]), "no area"),
        (lambda: Polygon([(0, 0), (1, 1)]), "three corners"),
        (lambda: Outline([Segment((1, 0), (1, 0))]), "no length"),
        (lambda: Polygon([(0, 0), (1, 0), (0, np.inf)]), "infinity"),
        (lambda: Polygon(SQUARE, [Arc((9, 9), 1)]), "Hole 0.* outside"),
        (lambda: Polygon(SQUARE, [Arc((4, 2), 1)]), "crosses the outline"),
        (lambda: Polygon(SQUARE, [Arc((2, 2), 1), Arc((2, 1), 0.5)]), "overlap"),
        (lambda: Outline([Segment((0, 0), (1, 0)), Arc((0, 0), 1, 0, 3)]), "Wall 1 ends"),
        (lambda: Outline(Curve(lambda t: (np.cos(t), abs(np.sin(t))), 0.1, 6.4)), "not smooth"),
        (lambda: Sinai(2, 1), "half the side"),
        (lambda: Stadium(0), "positive"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(of.InputError, match=cause):
        make()
