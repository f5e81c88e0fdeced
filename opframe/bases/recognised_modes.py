"""A user's basis whose functions turn out to be Fourier modes.

Each function's wavenumbers are read from the phase that it gains over a tiny step, and the guess is
then compared with its values at scattered points. Such a basis takes the numerical routes of
`Fourier`. The comparison is a sample, so proofs and certified bounds do not use it.
"""

import numpy as np

from opframe.bases.fourier_coefficients import FourierSubspace
from opframe.bases.matrices import Matrix, dense
from opframe.bases.modes import Modes
from opframe.bases.subspace import Subspace
from opframe.core.arrays import Points, largest
from opframe.core.domains import remoteness

#: The share of a period over which the phase is compared. Faster modes are not recognised.
_STEP = 2.0**-22


class RecognisedModes(FourierSubspace):
    """Sums and projections come from the modes. Single values still come from the user's code."""

    def __init__(self, given: Subspace, modes: Modes, shape: tuple[int, ...]) -> None:
        super().__init__(given.domain, modes, repr(given), shape)
        self._given = given

    def values(self, points: Points, orders: tuple[int, ...] = ()) -> Matrix:
        return self._given.values(points, orders)


def with_modes_recognised(given: Subspace, shape: tuple[int, ...]) -> Subspace:
    """A subspace that knows its modes, if the functions of the `given` one are distinct modes."""
    domain = given.domain
    if not domain.is_torus or any(edges.size for edges in given.breakpoints):
        return given
    points = domain.sample(8)
    values = dense(given.values(points))
    if largest(np.abs(values) - 1) > 1e-13:
        return given
    wavenumbers = []
    for axis, line in enumerate(domain.axes):
        moved = [p[:1] for p in points]
        moved[axis] = moved[axis] + _STEP * line.length
        turns = np.angle(dense(given.values(tuple(moved)))[0] / values[0]) / (2 * np.pi)
        wavenumbers.append(np.rint(turns / _STEP))
    indices = np.array(wavenumbers, np.int64)
    modes = Modes.of(indices)
    if modes.size < given.size:
        return given
    box = Modes(modes.lower, modes.upper)
    if box.size == modes.size and np.array_equal(box.indices, indices):
        modes = box
    exact = dense(FourierSubspace(domain, modes, "").values(points))
    rounding = 1e-14 * (1 + sum(modes.reach)) * max(remoteness(domain), 1)
    return RecognisedModes(given, modes, shape) if largest(values - exact) <= rounding else given
