"""Smooth tables, given by a polar radius."""

import functools
from dataclasses import dataclass

import numpy as np
import sympy as sp

from opframe.billiards.outline import Outline, WallMap
from opframe.billiards.polar_curve import PolarCurve
from opframe.billiards.polar_map import PHASE_SPACE, InvariantDensity, PolarMap
from opframe.billiards.table import Table
from opframe.billiards.walls import Arc, Curve
from opframe.core.arrays import Complexes, Points, Reals
from opframe.core.domains import Domain
from opframe.core.errors import InputError
from opframe.core.formulas import as_count, as_real
from opframe.core.values import require_concrete, tex_of
from opframe.functions.function import Function, FunctionLike, tree_of
from opframe.maps.map import Map

_X, _Y = PHASE_SPACE.symbols


class PolarTable(Table):
    """The table with the boundary r(x) (cos x, sin x).

    A collision is a pair (x, y): the polar angle x of the point that is hit, and the angle y from
    the inward normal to the outgoing ray, positive towards growing x. A convex table gets the
    fast chord quadrature; any other goes the way of an `Outline`.

    Parameters
    ----------
    radius
        A smooth, positive function with period 2π: a number, a SymPy expression in a symbol named
        x, or a callable.

    Examples
    --------
    >>> import numpy as np
    >>> from opframe import billiards
    >>> egg = billiards.PolarTable(lambda x: 1 + 0.1 * np.cos(2 * x) + 0.02 * np.sin(3 * x))
    >>> xs, ys = egg.orbit(1.0, 0.4, 100)
    >>> xs.shape
    (101,)
    """

    _radius: Function
    _curve: PolarCurve

    def __init__(self, radius: FunctionLike) -> None:
        self._set(_radius=Function(PHASE_SPACE.axis(_X), radius))
        require_concrete(self._radius)
        self._set(_curve=PolarCurve(self._radius, repr(self)))

    @property
    def phase_space(self) -> Domain:
        """The collisions (x, y). The two grazing directions y = ±π/2 count as one."""
        return PHASE_SPACE

    @property
    def perimeter(self) -> float:
        """The length of the boundary."""
        return self._curve.perimeter

    @property
    def invariant_density(self) -> Function:
        """The density that T preserves: cos y times arc length per angle, scaled to integral 1."""
        return Function(PHASE_SPACE, InvariantDensity(self))

    def _position(self, x: Reals) -> Complexes:
        return self._curve.jet(x, 0)[0]

    def _map(self, direction: int) -> Map:
        return (PolarMap if self._curve.is_convex else WallMap)(self, direction)

    @functools.cached_property
    def _outline(self) -> Outline:
        return Outline(Curve(self._curve.cartesian, 0, 2 * np.pi))

    def _to_birkhoff(self, points: Points) -> Points:
        return self._curve.arc_length(points[0]), np.sin(points[1])

    def _from_birkhoff(self, points: Points) -> Points:
        return self._curve.angle_at(points[0]), np.arcsin(points[1])

    def _stretch(self, points: Points) -> Reals:
        return np.array([np.abs(self._curve.jet(points[0], 1)[1]), np.cos(points[1])])

    def _parts(self) -> tuple[object, ...]:
        return (self._radius,)

    def __repr__(self) -> str:
        return f"PolarTable({tree_of(self._radius)!r})"

    def _tex(self) -> str:
        return f"r(x) = {tex_of(self._radius)}"


@functools.cache
def _twist() -> Map:
    return Map(PHASE_SPACE, (_X + sp.pi - 2 * _Y, _Y))


@dataclass(frozen=True, init=False)
class Circle(PolarTable):
    """The unit disc. Its collision map (x + π − 2y, y), chords and density are formulas."""

    def __init__(self) -> None:
        super().__init__(1)

    @property
    def invariant_density(self) -> Function:
        return Function(PHASE_SPACE, sp.pi / 2 * sp.cos(_Y))

    def _map(self, direction: int) -> Map:
        return _twist() if direction > 0 else _twist().inverse

    @functools.cached_property
    def _outline(self) -> Outline:
        return Outline(Arc((0, 0), 1))

    def _chord_length(self, direction: int) -> Function:
        return Function(PHASE_SPACE, 2 * sp.cos(_Y))


@dataclass(frozen=True)
class Limacon(PolarTable):
    """The table r(x) = 1 + δ cos(m x), with |δ| < 1. It is convex for |δ| ≤ 1/(1 + m²)."""

    delta: float
    m: int = 3

    def __post_init__(self) -> None:
        self._set(delta=as_real(self.delta, "delta"), m=as_count(self.m, "m", 1))
        if abs(self.delta) >= 1:
            raise InputError(f"{self!r} needs |delta| < 1, so that its radius is positive.")
        super().__init__(1 + self.delta * sp.cos(self.m * _X))


@dataclass(frozen=True)
class Ellipse(PolarTable):
    """The ellipse with the semi-axes a (at x = 0) and b. Here too x is the polar angle."""

    a: float
    b: float

    def __post_init__(self) -> None:
        a, b = as_real(self.a, "The semi-axis a"), as_real(self.b, "The semi-axis b")
        self._set(a=a, b=b)
        if min(a, b) <= 0:
            raise InputError(f"The semi-axes of {self!r} must be positive.")
        super().__init__(a * b / sp.sqrt((b * sp.cos(_X)) ** 2 + (a * sp.sin(_X)) ** 2))
