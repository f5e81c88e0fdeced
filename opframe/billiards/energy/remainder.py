"""The late reflections: a density f on the walls, with (I − L) f = f0 solved by `Galerkin`."""

import math

import numpy as np

from opframe.bases.basis import Basis, subspace, tensor_factors
from opframe.bases.polynomials import Legendre
from opframe.bases.series import Series
from opframe.billiards.energy import settings
from opframe.billiards.energy.beams import Beams
from opframe.billiards.energy.losses import Reflectance
from opframe.billiards.outline import Outline
from opframe.core.arrays import Numbers, Points, Reals
from opframe.core.errors import admitted_errors
from opframe.functions.function import function_of
from opframe.galerkin.scheme import Galerkin
from opframe.operators.algebra import Operator
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication, Projection
from opframe.quadrature.cut_cells import ragged


def wall_basis(table: Outline, jumps: Reals, resolution: float) -> Basis:
    """Lines on panels of each wall, times parabolas on equal sectors of the angle."""
    perimeter, omega = table.perimeter, table.phase_space
    fewest, most = settings.PANELS
    step = np.clip(table.area / perimeter, perimeter / most, perimeter / fewest) / resolution
    ends = np.sort(np.concatenate([[0, perimeter], table.breakpoints, jumps]))
    ends = ends[np.diff(ends, prepend=-perimeter) > settings.SAME_PLACE * perimeter]
    parts = np.ceil(np.diff(ends) / step * (1 - 1e-6)).astype(np.int64)  # none for rounding
    wall, n = ragged(parts)
    panels = ends[wall] + (np.diff(ends) / parts)[wall] * n
    count = 2 * math.ceil(settings.SIDE_SECTORS * resolution) + 1
    sectors = np.sin(np.linspace(-np.pi / 2, np.pi / 2, count + 1))
    along = Legendre(omega.axis("s"), 2, breakpoints=panels)
    return along * Legendre(omega.axis("p"), 3, breakpoints=sectors)


class Remainder:
    """The power that leaves the walls, per ds dp, of beams that are not followed further.

    L = M_w P M_a C: a flight, and then a reflection. The projection between the two lets the costly
    section of the flight serve every reflectance.
    """

    def __init__(
        self, reflectance: Reflectance, attenuation: float, resolution: float, beams: Beams
    ) -> None:
        table = reflectance.table._outline
        basis, omega = wall_basis(table, reflectance.jumps(), resolution), table.phase_space
        scheme = table._schemes.pop(basis, None) or Galerkin(
            basis, settings.SOLVER_TOL, quadrature_tol=settings.QUADRATURE_TOL
        )
        table._schemes[basis] = scheme
        while len(table._schemes) > settings.KEPT_SCHEMES:
            del table._schemes[next(iter(table._schemes))]
        w = function_of(reflectance) if reflectance.constant is None else reflectance.constant
        back = Composition(table.collision_map.inverse)
        flight = Multiplication(omega, table.flight_damping(attenuation)) @ back
        reflection = Multiplication(omega, w)
        self._table, self._scheme, self._volume = table, scheme, 2 * table.perimeter
        # Quadrature that falls short shows in the comparison of two resolutions.
        with admitted_errors():
            L = reflection @ Projection(basis) @ flight
            self.density = scheme.solve(1 - L, self._project(beams, attenuation)).function
            self.absorbed, self.in_flight = self._losses(flight, reflection)

    def _project(self, beams: Beams, attenuation: float) -> Series:
        """Each beam as a row of point masses on its wall."""
        basis, extent = self._scheme.basis, np.abs(beams.z[1] - beams.z[0])
        parts = 2 + (extent * 2 * tensor_factors(basis)[0].size / self._table.perimeter).astype(
            np.int64
        )
        beam, n = ragged(parts)
        share = (n + 0.5) / parts[beam]
        # Across the seam of a closed wall, s cannot be interpolated.
        whole = (np.abs(beams.s[1] - beams.s[0]) <= 2 * extent)[beam]
        along = np.where(whole, beams.along(beam, share), share > 0.5)
        (s0, s1), (p0, p1) = beams.s[:, beam], beams.p[:, beam]
        points: Points = s0 + along * (s1 - s0), p0 + share * (p1 - p0)
        masses = (beams.carried(attenuation) / parts)[beam] / self._volume
        return basis.series(subspace(basis).values(points).T @ masses)

    def _losses(self, flight: Operator, reflection: Operator) -> tuple[Reals, float]:
        """The power lost at each wall, and in flight. Neither is found from the balance."""
        basis, f = self._scheme.basis, self.density.coefficients.real
        sectors = np.diff([-1.0, *subspace(basis).breakpoints[1], 1]) / 2
        edges = np.concatenate([[0], subspace(basis).breakpoints[0], [self._table.perimeter]])
        one = np.zeros(basis.shape)
        one[:, 0, :, 0] = np.sqrt(np.outer(np.diff(edges) / edges[-1], sectors))

        def times(operator: Operator, c: Numbers) -> Reals:
            image = self._scheme.linear_operator(operator).matvec(c.ravel())
            return np.asarray(image.real.reshape(basis.shape))

        lost = (times(flight, f) * (one - times(reflection, one))).sum(axis=(1, 2, 3))
        walls = self._table.wall_at((edges[1:] + edges[:-1]) / 2)
        # A ray that leaves loses what the ray that arrives along it has lost: p turns into −p.
        fading = (one - times(flight, one))[:, :, ::-1] * (-1) ** np.arange(basis.shape[3])
        absorbed = np.bincount(walls, self._volume * lost, len(self._table.walls))
        return np.asarray(absorbed, float), self._volume * float(np.vdot(f, fading))
