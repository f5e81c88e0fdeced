import numpy as np
import pytest
from scipy.integrate import quad

import opframe as of
from common import XS, YS, close, same_angle, transfer
from opframe import billiards


@pytest.mark.parametrize(
    "polar", [billiards.Circle(), billiards.Limacon(0.1), billiards.Ellipse(2, 1)], ids=repr
)
def test_same_rays_in_coordinates_that_keep_area(polar):
    table = billiards.Birkhoff(polar)
    start = table.from_polar(XS, YS)
    x1, y1 = table.to_polar(*table.collision_map(*start))
    same_angle((x1, y1), polar.collision_map(XS, YS), 1e-11)
    close(np.linalg.det(table.collision_map.jacobian(*start).T), 1, 1e-9)
    close(table.boundary(start[0]), polar.boundary(XS))
    close(table.flight_damping(0.3)(*start), polar.flight_damping(0.3)(XS, YS))


def test_arc_length_against_quadrature():
    found = billiards.Birkhoff(billiards.Limacon(0.1)).from_polar(2.0, 0.3)
    length = quad(lambda x: np.hypot(1 + np.cos(3 * x) / 10, 0.3 * np.sin(3 * x)), 0, 2)[0]
    close(found, (length, np.sin(0.3)))


def test_section_of_the_inverse_map_is_the_adjoint():
    table = billiards.Birkhoff(billiards.Limacon(0.1))
    s, p = map(table.phase_space.axis, "sp")
    scheme = of.Galerkin(of.Fourier(s, 4) * of.Legendre(p, 5))
    close(
        scheme.matrix(transfer(table)),
        scheme.matrix(of.Composition(table.collision_map)).conj().T,
        1e-10,
    )
    close(
        of.L2(table.phase_space).inner(table.chord_length, 1),
        np.pi**2 * 1.005 / table.perimeter,
        1e-10,
    )
