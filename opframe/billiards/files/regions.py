"""What all readers give."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from opframe.billiards.walls import written
from opframe.core.arrays import Reals
from opframe.core.errors import InputError

MOST_WALLS = 50_000


class Region(NamedTuple):
    """An outline and its holes, each as corners or as walls. Its name and place may be empty."""

    name: str
    place: str
    loops: Sequence[Any]


def require_level(points: Reals) -> None:
    """Refuse rows (x, y, z) that do not lie in one horizontal plane."""
    if not np.isfinite(points).all():
        raise InputError("A coordinate is NaN or infinite.")
    if len(points) and points.shape[1] > 2:
        heights, size = points[:, 2], np.ptp(points[:, :2], axis=0).max()
        if abs(heights[n := np.abs(heights - heights[0]).argmax()] - heights[0]) > 1e-6 * size:
            a, b = (written(complex(*points[at, :2])) for at in (0, n))
            raise InputError(
                f"The shape is three-dimensional: z is {heights[0]:g} at {a}, but {heights[n]:g} "
                f"at {b}. It must lie in one plane of constant z."
            )


def from_lowest(loop: list[Any], starts: Sequence[complex]) -> list[Any]:
    """A loop that starts at the lowest of its leftmost points, whatever order a file had."""
    z = np.array(starts)
    leftmost = z.real <= z.real.min() + 1e-6 * np.abs(z - z[0]).max()
    first = int(np.where(leftmost, z.imag, np.inf).argmin())
    return loop[first:] + loop[:first]
