import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, strategies as st
from scipy.special import ellipe

import opframe as of
from common import XS, YS, circle, close, omega, same_angle, slow_collision, x
from opframe import billiards


def egg(a):
    return 1 + 0.08 * np.cos(2 * a) + 0.02 * np.sin(3 * a + 1)


limacon, ellipse = billiards.Limacon(0.1), billiards.Ellipse(2, 1)
TABLES = [circle, limacon, billiards.Limacon(-0.2, 2), ellipse, billiards.PolarTable(egg)]
tables, positions = st.sampled_from(TABLES), st.floats(0, 2 * np.pi)


def test_collision_against_plane_geometry():
    def slope(a):
        return -0.16 * np.sin(2 * a) + 0.06 * np.cos(3 * a + 1)

    expected = np.array([slow_collision(egg, slope, a, b) for a, b in zip(XS, YS, strict=True)])
    xs, ys = billiards.PolarTable(egg).collision_map(XS, YS)
    same_angle(xs, expected[:, 0])
    close(ys, expected[:, 1])


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-9, 1e-13])
@pytest.mark.parametrize("start", [0.4, np.pi / 3 - 0.01, np.pi])  # the last is a flat point
def test_grazing_ray_against_sixty_digits(start, gap, side):
    angle = np.pi / 2 - (np.pi / 2 - gap)
    x1, y1 = limacon.collision_map(start, side * (np.pi / 2 - gap))
    with mpmath.workdps(60):
        start = mpmath.mpf(start)

        def z(a):
            return (1 + mpmath.cos(3 * a) / 10) * mpmath.expj(a)

        def miss(s):
            return side * mpmath.arg((z(start + side * s) - z(start)) / s / side / tangent) - angle

        tangent = mpmath.diff(z, start)
        s = side * mpmath.findroot(
            miss, (mpmath.mpf("1e-20"), 1), solver="bisect", tol=1e-50, maxsteps=400
        )
        landing = float(start + s)
        arrival = mpmath.arg(mpmath.diff(z, start + s) * s / (z(start + s) - z(start)))
    close(x1, landing, 1e-15 + 1e-15 * abs(float(s)) ** 2 / gap + 1e-13 * abs(float(s)))
    close(y1, side * np.pi / 2 - float(arrival), 2e-15)


@pytest.mark.parametrize("table", TABLES)
def test_ray_along_the_wall_stays(table):
    for side in (np.pi / 2, -np.pi / 2):
        close(table.collision_map(XS, side), (XS, np.full(4, side)))


@given(tables, positions, st.floats(-np.pi / 2, np.pi / 2))
def test_time_reversal(table, a, b):
    T = table.collision_map
    a1, b1 = T(a, b)
    for back, angle in ((T(a1, -b1), -b), (T.inverse(a1, b1), b)):
        # By a flat point the position goes like the cube root of a grazing angle.
        same_angle(back[0], a, 1e-13 / (np.cos(b) + 1e-12) ** (2 / 3))
        close(back[1], angle)


@given(tables, positions, st.floats(-1.5, 1.5))
def test_measure_is_preserved_and_the_jacobian_is_right(table, a, b):
    for T in (table.collision_map, table.collision_map.inverse):
        h, rho = 1e-6, table.invariant_density
        xs, ys = T(a + h * np.array([1, 0, -1, 0]), b + h * np.array([0, 1, 0, -1]))
        slopes = np.array([np.angle(np.exp(1j * (xs[:2] - xs[2:]))), ys[:2] - ys[2:]]) / (2 * h)
        close(np.linalg.det(slopes) * rho(*T(a, b)) / rho(a, b), 1, 1e-6)
        close(T.jacobian(a, b), slopes, 1e-6 * abs(slopes).max())


@pytest.mark.parametrize("table", TABLES[1:])
def test_every_ray_lands(table):
    rng = np.random.default_rng(0)
    xs, ys = rng.uniform(0, 2 * np.pi, 200_000), np.pi / 2 * np.sin(rng.uniform(-1.6, 1.6, 200_000))
    close(table.collision_map.inverse(*table.collision_map(xs, ys))[1], ys)


@pytest.mark.parametrize("table", TABLES)
def test_mean_free_path(table):
    space = of.L2(omega, density=table.invariant_density)
    area = np.pi * np.mean(np.square(table.boundary(np.arange(256) * np.pi / 128)).sum(axis=0))
    close(space.norm(1), 1, 1e-11)
    close(space.inner(table.chord_length, 1), np.pi * area / table.perimeter, 1e-10)


def test_ellipse_keeps_the_product_of_the_angular_momenta_about_its_foci():
    xs, ys = ellipse.orbit([0.3, 1.0], [0.4, -1.2], 50)
    assert xs.shape == ys.shape == (51, 2)
    z = np.array(ellipse.boundary(xs)).transpose(1, 2, 0) @ [1, 1j]
    direction = np.diff(z, axis=0) / abs(np.diff(z, axis=0))
    product = ((z[:-1] - 3**0.5) / direction).imag * ((z[:-1] + 3**0.5) / direction).imag
    close(product - product[0], 0, 1e-11)
    close(ellipse.perimeter, 8 * ellipe(0.75))


def test_flight_damping_belongs_to_the_arriving_chord():
    a = sp.Symbol("a")
    weight = limacon.flight_damping(a).subs(a, 0.3)
    close(weight(*limacon.collision_map(XS, YS)), np.exp(-0.3 * limacon.chord_length(XS, YS)))
    close(circle.flight_damping(0.3)(XS, YS), billiards.Limacon(0).flight_damping(0.3)(XS, YS))


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_size_of_the_table_does_not_matter(scale):
    table = billiards.PolarTable(scale * (1 + sp.cos(3 * x) / 10))
    close(table.collision_map(XS, YS), limacon.collision_map(XS, YS))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: billiards.Limacon(-1), r"needs \|delta\| < 1"),
        (lambda: billiards.Limacon(0.01, 2.5), "m must be a whole"),
        (lambda: billiards.Limacon(float("nan")), "NaN"),
        (lambda: billiards.Ellipse(1, 0), "positive"),
        (lambda: billiards.PolarTable(sp.cos(x)), "positive"),
        (lambda: billiards.PolarTable(1 + x / 100), "period"),
        (lambda: billiards.PolarTable(lambda a: 2 - abs(np.sin(a)) / 9), "smooth"),
        (lambda: billiards.PolarTable(1 + sp.Symbol("d") * sp.cos(x)), "free symbol d"),
        (lambda: limacon.orbit(0, 0, -1), "steps"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(of.InputError, match=cause):
        make()
