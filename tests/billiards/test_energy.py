import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.integrate

import opframe as of
from common import close
from opframe.billiards import Arc, Circle, Ellipse, Outline, Polygon, Sinai, energy_density
from opframe.billiards.energy import operators
from tracer import RayTracer, disc_means, image_sources

BOX = [(0, 0), (2, 0), (2, 1.3), (0, 1.3)]
ELL = [(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4)]
HALL, PILLAR = [(0, 0), (4, 0), (4, 3), (0, 3)], [(1.5, 1), (2.3, 1), (2.3, 1.9), (1.5, 1.9)]
box, ell, hall = Polygon(BOX), Polygon(ELL), Polygon(HALL, [PILLAR])
XS, YS = np.random.default_rng(0).random((2, 40)) * [[2], [1.3]]
#: Receivers in both rooms. Some are hidden from each source.
SPOTS = [(0.5, 0.4), (3.6, 1.5), (1.2, 2.6), (0.3, 2.8), (2.7, 1.4), (1.7, 2.3)]


def agree(a, b, tol):
    np.testing.assert_allclose(a, b, rtol=tol)


@pytest.mark.parametrize(
    ("w", "a"), [(0, 0), (0.5, 0), (0.9, 0), (0.8, 0.3), (1, 0.4), ([0.9, 0.2, 0.7, 1], 0.1)]
)
def test_rectangle_against_image_sources(w, a):
    e = energy_density(box, (0.6, 0.45), w, a)
    errors = abs(e(XS, YS) / image_sources(2, 1.3, (0.6, 0.45), XS, YS, w, a) - 1)
    assert errors.max() < 0.005
    assert np.quantile(errors, 0.9) < 2 * e.error + 1e-4
    close(e.absorbed.sum() + e.absorbed_in_flight, 1, 1e-4)


@pytest.mark.parametrize(
    ("w", "a", "values"),
    [
        (0.8, 0, [1.98944255, 2.12692130, 2.17688120]),
        ([0.9, 0.5, 0.8, 0.7], 0.1, [0.95588069, 1.11029210, 1.15929503]),
    ],
)
def test_rectangle_against_a_separate_script(w, a, values):
    agree(energy_density(box, (0.6, 0.45), w, a)([1.5, 1.2, 0.3], [0.9, 0.3, 1.0]), values, 0.002)


@pytest.mark.parametrize("source", [(0.6, 1e-7), (1e-6, 1e-6), (1, 0.65), (0.65, 0.65)])
def test_source_by_a_wall_or_in_line_with_corners(source):
    xs, ys = np.append(XS, [0.25, 1.5, 0, 2, 0.7]), np.append(YS, [0.25, 0.975, 0, 1.3, 0])
    exact = image_sources(2, 1.3, source, xs, ys, 0.7)
    far = np.hypot(xs - source[0], ys - source[1]) > 0.01
    agree(energy_density(box, source, 0.7)(xs, ys)[far], exact[far], 0.005)


def test_a_single_table_keeps_the_values_of_version_0_1():
    e = energy_density(box, (0.6, 0.45), 0.95)
    agree(e([0.1, 0.5, 0.7], [0.4, 0.1, 0.5]), [9.661038, 9.774277, 10.624446], 1e-5)


def test_higher_resolution_is_closer():
    exact = image_sources(2, 1.3, (0.6, 0.45), XS, YS, 0.95)
    coarse, fine = (energy_density(box, (0.6, 0.45), 0.95, resolution=r) for r in (0.5, 2))
    assert abs(fine(XS, YS) / exact - 1).max() < abs(coarse(XS, YS) / exact - 1).max() / 3
    assert fine.error < coarse.error / 3


def test_disc_against_its_closed_form():
    # From the centre each ray runs along one diameter, and passes the radius r twice a chord.
    r, w = np.linspace(0.2, 0.99, 9), 0.9
    e = energy_density(Circle(), (0, 0), w)
    agree(e(r * np.cos(7 * r), r * np.sin(7 * r)), (1 + w) / (1 - w) / (2 * np.pi * r), 0.002)
    close(e.absorbed, [1], 1e-4)


def by_angle(x, y, angle):
    return 0.9 - 0.5 * np.cos(angle) ** 2


def patch(x, y, angle):
    return np.where((abs(x - 1.3) < 0.4) & (y < 0.1), 0.1, 0.85)


@pytest.mark.parametrize(
    ("table", "loops", "w", "a"),
    [
        (ell, [ELL], 0.8, 0),
        (ell, [ELL], [0.9, 0.1, 1, 0, 0.5, 0.95], 0.1),
        (ell, [ELL], by_angle, 0),
        (ell, [ELL], patch, 0),
        (hall, [HALL, PILLAR], 0.9, 0),
        (Polygon(HALL, [Arc((1.9, 1.4), 0.4)]), [HALL, (1.9, 1.4, 0.4)], 0.7, 0),
    ],
)
def test_against_a_ray_tracer(table, loops, w, a):
    e, tracer = energy_density(table, (3, 0.7), w, a), RayTracer(loops, (3, 0.7), w, a, 60_000)
    agree(disc_means(e, SPOTS, 0.15), tracer.in_discs(SPOTS, 0.15), 0.015)
    close(e.absorbed, tracer.absorbed, 2e-3)
    close(e.absorbed.sum() + e.absorbed_in_flight, 1, 1e-4)


def test_smooth_table_holds_the_energy_that_attenuation_needs():
    e = energy_density(Ellipse(1.2, 1), (0.1, 0.2), 0.4, 0.5, resolution=0.7)
    # In polar coordinates round the source, where the direct field is no longer singular.
    u = np.exp(2j * np.pi * (np.arange(200) + 0.5) / 200)
    A, B = (u.real / 1.2) ** 2 + u.imag**2, 0.1 * u.real / 1.2**2 + 0.2 * u.imag
    reach = (np.sqrt(B**2 + A * (1 - (0.1 / 1.2) ** 2 - 0.2**2)) - B) / A
    t = (np.arange(150)[:, None] + 0.5) / 150
    z = 0.1 + 0.2j + t * reach * u
    total = 2 * np.pi * (e(z.real, z.imag) * t * reach**2).mean()
    agree(0.5 * total, e.absorbed_in_flight, 0.005)


def test_source_and_receiver_can_be_swapped():
    a, b, w = (3, 0.7), (0.6, 3.3), [0.9, 0.95, 0.8, 0.9, 0.85, 0.9]
    agree(energy_density(ell, a, w)(*b), energy_density(ell, b, w)(*a), 0.005)


def test_direct_field_and_shadows():
    e = energy_density(ell, (3, 1), 0.6, 0.2)
    d = np.hypot(2, 0.5)
    close(e.direct([1, 1.5], [1.5, 3.5]), [np.exp(-0.2 * d) / (2 * np.pi * d), 0])
    close(
        e.direct(*np.transpose(SPOTS)) + e.reflected(*np.transpose(SPOTS)), e(*np.transpose(SPOTS))
    )
    assert np.isnan(e([3, -1, 1e9], [3, 1, 0])).all()
    assert e(3, 1) == np.inf


def test_edge_of_a_shadow_has_the_value_of_one_side():
    e = energy_density(ell, (2 + np.sqrt(2), 1), 0.6)
    edge, lit, dark = e(2 - np.sqrt(2) * 0.77, 2.77 + np.array([0, -1e-4, 1e-4]))
    assert min(abs(edge / lit - 1), abs(edge / dark - 1)) < 1e-3
    assert lit > 1.2 * dark


def test_power_at_a_black_wall_is_the_angle_it_subtends():
    e = energy_density(box, (0.6, 0.45), 0, 0.3, power=5)
    bottom = scipy.integrate.quad(
        lambda t: np.exp(-0.3 * 0.45 / np.cos(t)), -np.arctan(0.6 / 0.45), np.arctan(1.4 / 0.45)
    )[0]
    agree(e.absorbed[0], 5 * bottom / (2 * np.pi), 1e-4)


def test_several_sources_add_up():
    sources, powers = [(0.6, 0.45), (1.7, 1.0)], [2, 0.5]
    e = energy_density(box, sources, 0.7, power=powers)
    parts = (image_sources(2, 1.3, source, XS, YS, 0.7) for source in sources)
    agree(e(XS, YS), np.dot(powers, list(parts)), 0.002)
    close(e.absorbed.sum(), 2.5, 1e-4)


def test_reflectance_on_the_phase_space():
    p, spots = ell.phase_space.symbols[1], np.transpose(SPOTS)
    results = (energy_density(ell, (3, 0.7), w)(*spots) for w in (0.4 + p**2 / 2, by_angle))
    agree(*results, 1e-4)


W = np.array([0.9, 0.3, 0.8, 0.6, 0.7, 0.85, 0.2, 0.5])


@pytest.mark.parametrize(
    ("corners", "hole", "walls", "scale", "shift"),
    [
        (HALL[::-1], PILLAR, [2, 1, 0, 3, 4, 5, 6, 7], 1, 0),
        (HALL, PILLAR[::-1], [0, 1, 2, 3, 6, 5, 4, 7], 1, 0),
        (np.array(HALL + HALL[:1], int), PILLAR + PILLAR[:1], range(8), 1, 0),
        ([(0, 0), (1, 0), *HALL[1:]], PILLAR, [0, *range(8)], 1, 0),
        (HALL, PILLAR, range(8), 1e-3, 0),
        (HALL, PILLAR, range(8), 1e3, 5e8),
        (HALL, PILLAR, range(8), 1, -4e6),
    ],
)
def test_the_same_room_written_differently(corners, hole, walls, scale, shift):
    def moved(points):
        return np.asarray(points) * scale + shift

    walls, spots = list(walls), np.transpose(SPOTS)
    plain = energy_density(hall, (3, 0.7), W, 0.05, resolution=0.5)
    table = Polygon(moved(corners), [moved(hole)])
    e = energy_density(table, moved((3, 0.7)), W[walls], 0.05 / scale, resolution=0.5)
    agree(e(*moved(spots)) * scale, plain(*spots), 1e-3)
    close(np.bincount(walls, e.absorbed), plain.absorbed, 1e-4)


def test_the_operator_is_set_up_once(monkeypatch):
    table, calls = Polygon(BOX), []
    rule = operators.chord_rule
    monkeypatch.setattr(operators, "chord_rule", lambda *a: calls.append(1) or rule(*a))
    energy_density(table, (0.6, 0.45), 0.9)
    assert calls
    calls.clear()
    energy_density(table, (1.5, 1), [0.1, 0.8, 0.9, 0.7])
    again = energy_density(table, (1.5, 1), 0.9, 0.2)
    assert not calls
    agree(again(XS, YS), image_sources(2, 1.3, (1.5, 1), XS, YS, 0.9, 0.2), 0.005)


def test_result_pickles():
    e = energy_density(box, (0.6, 0.45), 0.8)
    close(pickle.loads(pickle.dumps(e))(XS, YS), e(XS, YS))


def test_plot_is_in_decibels():
    e = energy_density(Polygon(BOX), (0.6, 0.45), 0.5)
    levels = e.plot(pixels=20, reference=1e-3).images[0].get_array()
    rows, columns = levels.shape
    close(levels[0, 0], 10 * np.log10(e(1 / columns, 0.65 / rows) / 1e-3), 1e-3)
    plt.close()


def test_trapped_rays_are_reported():
    with pytest.warns(of.AccuracyWarning, match="parallel walls"):
        assert energy_density(box, (0.6, 0.45), [1, 0.5, 1, 0.5]).error == np.inf


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"source": (3, 3)}, r"\(3, 3\) lies outside"),
        ({"table": hall, "source": (2, 1.5)}, "outside"),
        ({"source": (1, 0)}, "on a wall"),
        ({"source": (1, 2, 3)}, r"\(x, y\)"),
        ({"source": (1, np.nan)}, "NaN|finite"),
        ({"reflectance": 1.1}, r"\[0, 1\], but is 1.1"),
        ({"reflectance": [0.5, -0.1, 0.5, 0.5, 0.5, 0.5]}, "of wall 1"),
        ({"reflectance": [0.5] * 5}, "6 walls, not 5"),
        ({"reflectance": lambda x, y, angle: x / 3}, r"\[0, 1\].* at \("),
        ({"reflectance": lambda s, p: 0.5}, r"\(x, y, angle\)"),
        ({"reflectance": "0.5"}, "string"),
        ({"reflectance": 1}, "no loss"),
        ({"table": Sinai(), "source": (0.7, 0), "reflectance": lambda x, y, angle: 1}, "no loss"),
        ({"attenuation": -1}, "negative"),
        ({"power": [1, 2]}, "1 sources"),
        ({"resolution": 0}, "at least"),
        ({"table": ELL}, "takes a table"),
        ({"table": Outline(Arc((0, 0), 1))}, "outside"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(of.OpframeError, match=cause):
        energy_density(**{"table": ell, "source": (3, 0.7), "reflectance": 0.5} | arguments)
