"""The lines and curves of a drawing, before they are known to be walls."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from opframe.billiards.walls import Arc, Curve, Segment, Wall
from opframe.core.arrays import Complexes, Reals


class StraightPath(NamedTuple):
    a: complex
    b: complex

    def __call__(self, t: Reals) -> Complexes:
        return np.asarray((1 - t) * self.a + t * self.b)


class EllipticPath(NamedTuple):
    centre: complex
    major: complex
    minor: complex

    def __call__(self, t: Reals) -> Complexes:
        return np.asarray(self.centre + self.major * np.cos(t) + self.minor * np.sin(t))


@dataclass(frozen=True)
class Stroke:
    """A path for t from `start` to `end`, and the layers on which it is drawn."""

    path: Callable[[Reals], Complexes]
    start: float
    end: float
    layers: frozenset[str]

    def at(self, shares: Reals) -> Complexes:
        return self.path((1 - shares) * self.start + shares * self.end)

    def part(self, first: float, last: float) -> "Stroke":
        start, end = ((1 - share) * self.start + share * self.end for share in (first, last))
        return replace(self, start=start, end=end)

    @property
    def is_straight(self) -> bool:
        return isinstance(self.path, StraightPath)

    def points(self) -> Complexes:
        """The corners of a polygon that follows the stroke."""
        return self.at(np.linspace(0, 1, 2 if self.is_straight else 129))

    def nearest(self, z: complex) -> tuple[float, float]:
        """The share of the stroke at which it is nearest to z, and the distance."""
        points = self.points()[:-1]
        share = (int(np.abs(points - z).argmin()) + 0.5) / points.size
        for _ in range(8):
            before, here, after = self.at(share + np.array([-1e-4, 0, 1e-4]))
            share = float(np.clip(share + ((z - here) / (after - before)).real * 2e-4, 0, 1))
        return share, float(abs(self.at(np.array(share)) - z))

    def wall(self, a: complex, b: complex) -> Wall:
        """The stroke as a wall, with its ends moved to a and b, a rounding error away."""
        path, ends = self.path, self.at(np.array([0.0, 1.0]))
        if self.is_straight:
            return Segment((a.real, a.imag), (b.real, b.imag))
        if (
            not isinstance(path, EllipticPath)
            or abs(abs((path.minor / path.major).imag) - 1) > 1e-9
        ):
            return Curve(_Bent(self, a - ends[0], b - ends[1]), 0, 1)
        sense = np.sign((path.minor / path.major).imag)
        centre, arm, turn = path.centre, ends[0] - path.centre, sense * (self.end - self.start)
        if a != b and max(abs(a - ends[0]), abs(b - ends[1])) > 1e-10 * abs(arm * turn):
            centre = (a + b) / 2 + 0.5j * (b - a) / np.tan(turn / 2)
            arm = a - centre
        first = float(np.angle(arm))
        return Arc((centre.real, centre.imag), abs(arm), first, first + turn)


@dataclass(frozen=True)
class _Bent:
    """A stroke whose ends are moved by this much, as `Curve` takes it."""

    stroke: Stroke
    first: complex
    last: complex

    def __call__(self, t: Reals) -> tuple[Reals, Reals]:
        z = self.stroke.at(t) + (1 - t) * self.first + t * self.last
        return z.real, z.imag
