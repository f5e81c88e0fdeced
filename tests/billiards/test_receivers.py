import numpy as np
import pytest
import shapely

import opframe as of
from opframe.billiards import Arc, Circle, Outline, Polygon, Segment, energy_density
from tracer import image_sources

BOX = [(0, 0), (4, 0), (4, 3), (0, 3)]


def on_circle(angles, source, w):
    """Each ray keeps its angle, so its n-th hit is known. A hit counts arriving and leaving."""
    u = np.exp(2j * np.pi * (np.arange(400_001)) / 400_000)
    seen = source * u.conj()
    cosine = np.sqrt(1 - seen.imag**2)
    first, step = np.angle(source + (cosine - seen.real) * u), np.pi + 2 * np.arcsin(seen.imag)
    total, width = np.zeros(len(angles)), 0.01
    for n in range(25):
        hits = (first + n * step) % (2 * np.pi)
        bins = np.stack([angles - width / 2, angles + width / 2], axis=1).ravel()
        total += np.histogram(hits, bins, weights=w**n * (1 + w) / cosine)[0][::2]
    return total / u.size / width


def test_receivers_on_a_hollow_wall():
    angles = np.radians(np.arange(12, 360, 9))
    found = energy_density(Circle(), (0.5, 0), 0.6)(np.cos(angles), np.sin(angles))
    assert found[12] == pytest.approx(0.4314, rel=0.003)
    assert np.quantile(abs(found / on_circle(angles, 0.5, 0.6) - 1), 0.9) < 0.01


def test_receivers_on_walls_and_in_corners():
    x, y = np.transpose([*BOX, (1, 0), (4, 2), (4 + 1e-9, 1)])
    found = energy_density(Polygon(BOX), (1, 1.2), 0.6)(x, y)
    np.testing.assert_allclose(found, image_sources(4, 3, (1, 1.2), x, y, 0.6), rtol=0.005)


@pytest.mark.parametrize("d", [1e-6, 1e-8])
def test_each_face_of_a_thin_partition(d):
    room = Polygon([(0, 0), (2, 0), (2, 2), (2 + d, 2), (2 + d, 0), (4, 0), (4, 3), (0, 3)])
    e, y = energy_density(room, (1, 1), 0.6), np.linspace(0.05, 1.9, 12)
    np.testing.assert_allclose(e(2, y), e(2 - 1e-3, y), rtol=0.01)
    np.testing.assert_allclose(e(2 + d, y), e(2 + 1e-3, y), rtol=0.01)
    assert (e(2 + d, y) < e(2, y) / 3).all()


def test_no_beam_passes_through_a_thin_curved_wall():
    r, ends = 1 + 1e-6, np.array([(np.cos(1), np.sin(1)), (np.cos(1), -np.sin(1))])
    screen = [Arc((0, 0), 1, -1, 1), Segment(ends[0], r * ends[0])]
    screen += [Arc((0, 0), r, 1, -1), Segment(r * ends[1], ends[1])]
    # Only the screen's hollow face reflects, so that all is dark behind it.
    room = Outline([(-1, -2), (3, -2), (3, 2), (-1, 2)], [screen])
    e = energy_density(room, (0.1, 0.2), [0, 0, 0, 0, 0.9, 0, 0, 0], resolution=0.5)
    z = np.exp(1j * np.linspace(-0.8, 0.8, 41))
    np.testing.assert_allclose(e(z.real, z.imag), 1.9 * e.direct(z.real, z.imag), rtol=0.01)
    assert e(r * z.real, r * z.imag).max() < 1e-4


def test_a_reflectance_of_single_numbers():
    def rule(x, y, angle):
        return 0 if x < 1 else 0.8

    room = Polygon(BOX)
    true = energy_density(room, (2, 1), lambda x, y, angle: 0.8 * (x >= 1))(3, 2)
    for given in (rule, np.vectorize(rule)):
        assert energy_density(room, (2, 1), given)(3, 2) == pytest.approx(true, rel=1e-9)


def test_polygons_as_other_programs_write_them():
    assert Polygon([(0, 0), (4, 0), (4, 0), (4, 3), (0, 3), (0, 0), (0, 0)]) == Polygon(BOX)
    hall = shapely.Polygon(BOX).difference(shapely.box(1, 1, 2, 2))
    for shape in (hall, shapely.MultiPolygon([hall]), shapely.force_3d(hall, 2)):
        assert (Polygon(shape).area, Polygon(shape).perimeter) == pytest.approx((11, 18))
    assert Polygon(hall.exterior, [shapely.box(1, 1, 3, 2)]).area == pytest.approx(10)
    angles = np.linspace(0, 2 * np.pi, 13, dtype="f")
    ring = Polygon(np.transpose([np.cos(angles), np.sin(angles)]))
    assert (len(ring.walls), ring.area) == (12, pytest.approx(3))
    for shape in (shapely.Point(0, 0), shapely.Polygon(), hall | shapely.box(7, 7, 8, 8)):
        with pytest.raises(of.InputError, match="one polygon or ring"):
            Polygon(shape)
