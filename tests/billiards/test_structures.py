import csv
import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import opframe as of
from common import close
from opframe.billiards import Arc, Circle, Outline, Polygon, Structure, energy_density
from opframe.billiards.energy.meshing import panels_for
from opframe.billiards.energy.operators import ChordRule, Collision, Flight
from opframe.billiards.energy.steady_state import _read_losses
from tracer import CoupledTracer, disc_means, image_sources, solve_cells, two_plates

#: Values from a Monte Carlo tracer that was written apart, with standard errors under 0.1 %.
CASES = json.loads(Path(__file__).with_name("cells.json").read_text())
A, B = (Polygon(cell["corners"]) for cell in CASES[0]["cells"])


def box(left, bottom, right, top):
    return Polygon([(left, bottom), (right, bottom), (right, top), (left, top)])


PLATES = [box(0, 0, 2, 1), box(2, 0, 3.5, 1)]


def agree(a, b, tol):
    np.testing.assert_allclose(a, b, rtol=tol)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["title"])
def test_reference_cases(case):
    e = solve_cells(case["cells"], case["source"])
    agree(e.energies, case["energies"], 0.004)
    agree(disc_means(e, case["receivers"], 0.1, 100), case["disc_means"], 0.005)
    close(e.absorbed.sum() + e.absorbed_in_flight, 1, 1e-4)


@pytest.mark.parametrize(("speeds", "a"), [([1, 0.5], [0.01, 0.01]), ([1, 3], [0.05, 0.01])])
def test_rays_keep_to_their_side_of_the_critical_angle(speeds, a):
    e = energy_density(Structure(PLATES, speeds), (0.6, 0.4), 1, a, resolution=0.6)
    exact = two_plates((2, 1.5), speeds, a, 0.6)
    agree(e.energies, exact, 0.004)
    agree(e.flows[0, 1], exact[1] * a[1] * speeds[1], 0.004)


def test_a_rectangle_in_pieces_with_a_t_junction_and_a_gap():
    pieces = [[(1, 0), (2, 0), (1, 0.5)], [(2, 0), (2, 1.3), (1, 1.3), (1, 0.5 + 1e-8)]]
    room = Structure([box(0, 0, 1 - 1e-7, 1.3), *map(Polygon, pieces)])
    assert room.interfaces == pytest.approx({(0, 1): 0.5, (0, 2): 0.8, (1, 2): 1.25**0.5})
    xs, ys = np.random.default_rng(0).random((2, 40)) * [[2], [1.3]]
    xs[:2] = 1, 1 - 5e-8
    e = energy_density(room, (0.61, 0.45), 0.9)
    agree(e(xs, ys), image_sources(2, 1.3, (0.61, 0.45), xs, ys, 0.9), 0.005)


def test_weak_damping_and_reciprocity_go_with_the_squared_speed():
    cells, a, b = Structure([A, B], [1, 0.5]), (0.5, 0.5), (3, 0.7)
    e = energy_density(cells, a, 1, 1e-6, resolution=0.5)
    agree(e(*b) / 4, e(1, 0.3), 1e-3)
    there, back = (energy_density(cells, z, 0.9, 0.1, resolution=0.5) for z in (a, b))
    agree(there(*b) / 4, back(*a), 0.01)


def test_a_partition_round_a_filled_hole_against_a_tracer():
    inner = [(1, 0.5), (2, 0.6), (1.7, 1.4), (0.9, 1.2)]
    losses = {"attenuation": 0.05, "reflectance": 0.8, "scattering": 0.3}
    cells = [
        {"corners": [(0, 0), (3, 0), (3, 2), (0, 2)], "holes": [inner], "speed": 1, **losses},
        {"corners": inner, "speed": 0.7, **losses},
    ]
    laws = {(0, 1): lambda t: np.cos(t) ** 2 / 2, (1, 0): lambda t: (1 - np.sin(t) ** 2 / 0.49) / 2}
    tracer, spots = CoupledTracer(cells, (0.4, 0.5), laws, 80_000), [(1.4, 0.9), (2.5, 1.5)]
    e = solve_cells(cells, (0.4, 0.5), transmission={(0, 1): laws[0, 1]}, resolution=0.5)
    agree(disc_means(e, spots, 0.25), tracer.in_discs(spots, 0.25), 0.02)
    agree(e.energies, tracer.energies, 0.015)
    agree(e.flows[0, 1], tracer.flows[0, 1] - tracer.flows[1, 0], 0.02)


def test_a_round_inclusion():
    # From the centre, 8/9 of the power passes at each meeting, and crosses the black ring once.
    ring = Outline(Arc((0, 0), 2), [Arc((0, 0), 1, 1, 1 + 2 * np.pi)])
    e = energy_density(Structure([ring, Circle()], [1, 0.5]), (0, 0), 0, resolution=0.5)
    agree(e.energies, [1, (1 + 2 / 8) / 0.5], 1e-3)


def test_a_lambert_disc_has_its_mean_free_path():
    e = energy_density(Circle(), (0, 0), 0.9, scattering=1, resolution=0.5)
    agree(e.energies, 1 + 9 * np.pi / 2, 1e-3)


def test_very_quiet_rooms_keep_their_digits():
    rooms = Structure([box(n, 0, n + 1, 1) for n in range(4)])
    loud, quiet = (
        energy_density(rooms, (0.4, 0.3), 0.8, scattering=1, transmission=share, resolution=0.5)
        for share in (1e-4, 1e-6)
    )
    agree(quiet.energies / loud.energies, 0.01 ** np.arange(4), 0.01)


def test_a_plate_without_loss_fills_only_the_angles_that_reach_it():
    plates = Structure(PLATES, [1, 0.5])
    e = energy_density(plates, (0.6, 0.4), 1, [0.1, 0], resolution=0.5)
    agree(e.energies, two_plates((2, 1.5), (1, 0.5), (0.1, 1e-9), 0.6), 0.01)


def test_an_absorbing_cell_takes_what_enters():
    e = energy_density(Structure([A, B]), (0.5, 0.5), 1, [0.01, 1e4], resolution=0.5)
    agree(e.energies[1] * 1e4, e.flows[0, 1], 1e-4)


def test_sections_agree_with_the_operators_values():
    structure = Structure([A, B], [1, 0.6])
    losses = _read_losses(structure, 0.8, [0.1, 0.3], 0.3, 0.5)
    panels = panels_for(losses.joined, np.empty(0), 0.25)
    f, g = map(
        panels.series, np.random.default_rng(0).random((2, *panels.shape)) + np.array([3, 0, 0])
    )
    points, scheme = panels.domain.sample(50_000), of.Galerkin(panels)
    for operator in (
        Flight(ChordRule(losses.joined, panels), (0.1, 0.3)),
        Collision(losses, panels),
    ):
        image = scheme.linear_operator(operator) @ f.coefficients.ravel()
        agree(image @ g.coefficients.ravel(), (operator(f)(*points) * g(*points)).mean(), 0.015)


def test_names_stay_text_in_files_and_pictures(tmp_path):
    names = ["=1+1", r"$\bad{$, "]
    plates = Structure(Structure(PLATES, names=names), {names[0]: 1, 1: 0.5})
    e = energy_density(plates, (0.6, 0.4), 0.5, {names[1]: 0.2, names[0]: 0.1}, resolution=0.5)
    e = pickle.loads(pickle.dumps(e))
    e.to_csv(tmp_path / "cells.csv")
    e.to_csv(tmp_path / "map.csv", pixels=7)
    cells, points = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("cells.csv", "map.csv")
    )
    assert [row["name"] for row in cells] == ["'=1+1", names[1]]
    assert [float(row["energy"]) for row in cells] == list(e.energies)
    agree(float(points[-1]["density"]), e(3.25, 0.75), 1e-9)
    ax = e.plot(pixels=20)
    ax.figure.savefig(tmp_path / "map.png")
    assert [text.get_text() for text in ax.texts] == names
    plt.close()


def test_cells_that_nearly_touch_get_a_warning():
    with pytest.warns(UserWarning, match=r"gap of 0.0001 .* at \(2, 0.5\)"):
        assert not Structure([PLATES[0], box(2.0001, 0, 3, 1)]).interfaces


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"cells": [PLATES[0], box(1.9, 0, 3, 1)]}, r"overlap.* at \(1.9"),
        ({"cells": [PLATES[0], box(0.5, 0.2, 1, 0.6)]}, "give the outer one a hole"),
        ({"cells": []}, "at least one"),
        ({"cells": [[(0, 0), (1, 0), (0, 1)]]}, "must be a table"),
        ({"speeds": [1, 0]}, "cell 1 must be positive"),
        ({"speeds": [1, 2, 3]}, "not 3"),
        ({"speeds": {"steel": 1}}, "none of the cells"),
        ({"names": ["a"]}, "1 names"),
    ],
)
def test_bad_structure(arguments, cause):
    with pytest.raises(of.InputError, match=cause):
        Structure(**{"cells": PLATES} | arguments)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"source": (2, 0.5)}, "interface"),
        ({"source": (5, 0.5)}, "outside"),
        ({"reflectance": [0.5] * 4}, "each of its cells, not 4"),
        ({"reflectance": [0.5, [0.5] * 3]}, "in cell 1 needs one reflectance"),
        ({"scattering": [0, 2]}, "scattering in cell 1 must lie"),
        ({"transmission": {(0, 0): 0.5}}, "share no wall"),
        ({"transmission": {0: 0.5}}, "pairs of cells"),
        ({"transmission": lambda angle: 2 * angle}, r"\[0, 1\].* angle"),
        ({"reflectance": [1, 0.5], "transmission": 0}, "no loss at all in reach of cell 0"),
    ],
)
def test_bad_losses(arguments, cause):
    with pytest.raises(of.InputError, match=cause):
        energy_density(Structure(PLATES), **{"source": (1, 0.5), "reflectance": 0.5} | arguments)
