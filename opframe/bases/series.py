"""Functions in the span of a basis."""

import functools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from opframe.core.arrays import Numbers, distance, norm
from opframe.core.values import parts_of
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import Function
from opframe.maps.breakpoints import Break
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import chain

if TYPE_CHECKING:
    from opframe.bases.basis import Basis


class Projected(NamedTuple):
    """Flat orthonormal coefficients, the norm of their error, and the function's size in L²."""

    coefficients: Numbers
    error: float
    size: float

    @property
    def relative_error(self) -> float:
        return self.error / self.size if self.size else 0.0


class Coefficients(Node):
    """Σ c_k e_k. The coefficients are flat, and are made read-only."""

    coefficients: Numbers

    def __post_init__(self) -> None:
        self.coefficients.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        raise NotImplementedError

    def _is_conjugate(self, mirrored: Numbers) -> bool:
        """Whether the coefficients are the conjugates of these, but for rounding."""
        gap = distance(self.coefficients, mirrored, conjugate=True)
        return gap <= 1e-13 * norm(self.coefficients)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Coefficients)
            and self._parts() == parts_of(other)
            and np.array_equal(self.coefficients, other.coefficients)
        )

    def __hash__(self) -> int:
        # Adding 0 turns −0 into +0, which equals it.
        some = self.coefficients[:: 1 + self.coefficients.size // 1024] + 0j
        return hash((self._parts(), zlib.crc32(some.tobytes())))

    def _tex(self) -> str:
        return r"\sum_k c_k e_k"


@dataclass(frozen=True, repr=False, eq=False)
class BasisSeries(Coefficients):
    """A series in any basis, or a derivative of one."""

    basis: "Basis"
    coefficients: Numbers
    orders: tuple[int, ...]

    @classmethod
    def of(cls, basis: "Basis", coefficients: Numbers) -> "BasisSeries":
        series = cls(basis.domain, basis, coefficients, (0,) * basis.domain.dimension)
        if basis._subspace.is_real and series.is_real:
            return replace(series, coefficients=coefficients.real.copy())
        return series

    @functools.cached_property
    def is_real(self) -> bool:
        mirror = self.basis._subspace.mirror
        return mirror is not None and self._is_conjugate(self.coefficients[mirror])

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        values = self.basis._subspace.sampler(point_set.points, self.orders).synthesise(
            self.coefficients
        )
        return values.real if self.is_real else values

    def known_derivative(self, axis: int) -> Node:
        return replace(self, orders=tuple(n + (i == axis) for i, n in enumerate(self.orders)))

    def breaks(self) -> Iterator[Break]:
        return (
            (chain(self.domain), axis, edges)
            for axis, edges in enumerate(self.basis._subspace.edges)
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.basis.shape

    @property
    def reach(self) -> int:
        return self.basis._subspace.reach

    def _parts(self) -> tuple[object, ...]:
        return self.domain, self.basis, self.orders

    def __repr__(self) -> str:
        name = f"series in {self.basis!r}"
        return f"derivative of a {name}" if any(self.orders) else name


class Series(Function):
    """A function in the span of a basis, as `Basis.project` and `Basis.series` return it.

    Its values are real if its coefficients are those of a real function, to rounding.
    """

    _node: Coefficients

    @property
    def coefficients(self) -> Numbers:
        """The coefficients, read-only, in the shape of the basis."""
        return self._node.coefficients.reshape(self._node.shape)
