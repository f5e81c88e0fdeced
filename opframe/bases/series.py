"""Functions in the span of a basis."""

import functools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, cast, overload

import numpy as np

from opframe.core.arrays import Numbers, distance, norm
from opframe.core.formulas import Scalar, as_formula, is_scalar, unknowns
from opframe.core.values import fill, parts_of
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import Function, function_of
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

    @functools.cached_property
    def is_real(self) -> bool:
        """Whether the coefficients are those of a real function, but for rounding."""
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

    Its values are real if its coefficients are those of a real function, to rounding. Sums and
    multiples of series in one basis are series again.
    """

    _node: Coefficients

    @property
    def coefficients(self) -> Numbers:
        """The coefficients, read-only, in the shape of the basis."""
        return self._node.coefficients.reshape(self._node.shape)

    @overload
    def __add__(self, other: "Series") -> "Series": ...
    @overload
    def __add__(self, other: Function | Scalar) -> Function: ...
    def __add__(self, other: Function | Scalar) -> Function:
        return self._plus(1, other) or super().__add__(other)

    @overload
    def __sub__(self, other: "Series") -> "Series": ...
    @overload
    def __sub__(self, other: Function | Scalar) -> Function: ...
    def __sub__(self, other: Function | Scalar) -> Function:
        return self._plus(-1, other) or super().__sub__(other)

    def __radd__(self, other: Function | Scalar) -> Function:
        return self + other

    @overload
    def __mul__(self, other: complex) -> "Series": ...
    @overload
    def __mul__(self, other: Function | Scalar) -> Function: ...
    def __mul__(self, other: Function | Scalar) -> Function:
        return self._times(other, 1) or super().__mul__(other)

    __rmul__ = __mul__

    @overload
    def __truediv__(self, other: complex) -> "Series": ...
    @overload
    def __truediv__(self, other: Function | Scalar) -> Function: ...
    def __truediv__(self, other: Function | Scalar) -> Function:
        return self._times(other, -1) or super().__truediv__(other)

    def __neg__(self) -> "Series":
        return self * -1

    def _plus(self, sign: int, other: object) -> "Series | None":
        """None unless the other is a series in the same basis, or the 0 that starts a `sum`."""
        if isinstance(other, int) and other == 0:
            return self
        if not isinstance(other, Series) or self._node._parts() != other._node._parts():
            return None
        with np.errstate(over="ignore"):
            total = self._node.coefficients + sign * other._node.coefficients
        return self._with(total, self._node.is_real and other._node.is_real)

    def _times(self, other: object, exponent: int) -> "Series | None":
        """None unless the other is a plain number, to multiply or divide by."""
        if not is_scalar(other) or unknowns(factor := as_formula(other, "A factor")):
            return None
        value = complex(factor)
        if not (1e-200 < abs(value) < 1e200 or (factor.is_zero and exponent > 0)):
            return None
        number, c = value if value.imag else value.real, self._node.coefficients
        with np.errstate(over="ignore"):
            scaled = c * number if exponent > 0 else c / number
        return self._with(scaled, self._node.is_real and not value.imag)

    def _with(self, coefficients: Numbers, is_real: bool) -> "Series | None":
        """Where real series cancel, what is left of their rounding need not look real."""
        if not np.isfinite(coefficients).all():
            return None
        node = replace(self._node, coefficients=coefficients)  # type: ignore[call-arg]
        if is_real:
            fill(node, is_real=True)
        return cast("Series", function_of(node, Series))
