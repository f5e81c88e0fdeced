"""The public face of a function on a domain."""

from collections.abc import Callable, Sequence
from typing import Self, TypeAlias, cast, overload

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.core.arrays import Numbers, require_finite
from opframe.core.callables import Routine
from opframe.core.domains import (
    Domain,
    read_coordinates,
    read_formula,
    remoteness,
    require_domain,
    require_same_domain,
    volume_of,
)
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_tolerance, is_scalar, latex, reject_string
from opframe.core.values import Parametric, fill, require_concrete, tex_of
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.formula import Formula, constant, constant_value
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.sampled import Sampled
from opframe.functions.expressions.support import Support
from opframe.functions.quadrature.adaptive import check_accuracy, integrate
from opframe.maps.cached_points import CachedPoints

#: A number, a SymPy expression, a callable or a `Function`.
FunctionLike: TypeAlias = Scalar | Callable[..., object]


class Function(Parametric):
    """A function on a domain. Functions add, multiply, scale, and evaluate on arrays.

    Parameters
    ----------
    domain
        Where the function lives. On a periodic axis it repeats what it is between the two ends.
    value
        A number, a SymPy expression in ``domain.symbols``, or a callable with one argument for
        each axis. One that works on NumPy arrays is far quicker than one for single numbers.
    support
        A (lower, upper) pair for each axis, or None for a whole axis. The function is zero outside
        this box and `value` is not evaluated there. Quadrature expects jumps and root
        singularities at the edges of the box and of the domain, and nowhere else.

    Examples
    --------
    >>> import opframe as of
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> ramp = of.Function(unit, t, support=(0, 0.5))
    >>> (2 * ramp + 1)([0.25, 0.75])
    array([1.5, 1. ])
    """

    __array_ufunc__ = None  # so that NumPy scalars defer to the reflected methods
    _node: Node

    def __init__(
        self,
        domain: Domain,
        value: FunctionLike,
        support: Sequence[Sequence[Scalar] | Scalar | None] | None = None,
    ) -> None:
        self._set(_node=as_node(require_domain(domain, "Function"), value, support))

    @property
    def domain(self) -> Domain:
        """Where the function lives."""
        return self._node.domain

    @property
    def formula(self) -> sp.Expr | None:
        """The function as a SymPy expression, or None if it has no closed form."""
        return self._node.formula

    @overload
    def __call__(self, *coordinates: float) -> np.float64 | np.complex128: ...
    @overload
    def __call__(self, *coordinates: ArrayLike) -> Numbers: ...
    def __call__(self, *coordinates: ArrayLike) -> Numbers | np.float64 | np.complex128:
        """The values at points. The coordinates broadcast against each other."""
        points, shape = read_coordinates(self.domain, coordinates)
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.array(self._node.evaluate(CachedPoints(points)))
        require_finite(values, "A value of this function")
        return values.reshape(shape)[()]

    def mean(self, *, tol: float = 1e-13) -> float | complex:
        """The integral in the domain's normalised measure, to `tol` relative to that of |f|."""
        require_concrete(self)
        tol = max(as_tolerance(tol), 1e-15 * self._node.reach * remoteness(self.domain))
        value, _, error = integrate(self._node, tol)
        check_accuracy(f"The mean of {self!r}", error, tol)
        return value if value.imag else value.real

    def integral(self, *, tol: float = 1e-13) -> float | complex:
        """The integral in Lebesgue's measure: the `mean` times the domain's volume."""
        return self.mean(tol=tol) * float(volume_of(self.domain))

    def conjugate(self) -> "Function":
        """The complex conjugate."""
        return function_of(arithmetic.conjugate(self._node))

    def _combine(self, how: Callable[[Node, Node], Node], other: object) -> "Function":
        reject_string(other, "An operand")
        if isinstance(other, Function):
            require_same_domain(self, self.domain, other, other.domain)
        elif not is_scalar(other):
            return NotImplemented  # type: ignore[no-any-return]
        return function_of(how(self._node, as_node(self.domain, other)))

    def __add__(self, other: "Function | Scalar") -> "Function":
        return self._combine(arithmetic.add, other)

    def __mul__(self, other: "Function | Scalar") -> "Function":
        return self._combine(arithmetic.multiply, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Function":
        return self * -1

    def __sub__(self, other: "Function | Scalar") -> "Function":
        return self._combine(_subtract, other)

    def __rsub__(self, other: Scalar) -> "Function":
        return -self + other

    def __truediv__(self, other: "Function | Scalar") -> "Function":
        return self._combine(_divide, other)

    def __rtruediv__(self, other: Scalar) -> "Function":
        return self._combine(lambda own, scalar: _divide(scalar, own), other)

    def _parts(self) -> tuple[object, ...]:
        return (self._node,)

    def _rebuild(self, parts: tuple[object, ...]) -> Self:
        assert isinstance(parts[0], Node)
        return cast("Self", function_of(parts[0], type(self)))

    def __repr__(self) -> str:
        return f"Function({self._node!r})"

    def _tex(self) -> str:
        formula = self.formula
        plain = formula is not None and not formula.has(sp.Piecewise, sp.Mod)
        return latex(formula) if plain else tex_of(self._node)


def tree_of(function: Function) -> Node:
    return function._node


def function_of(node: Node, kind: type[Function] = Function) -> Function:
    function = object.__new__(kind)
    fill(function, _node=node)
    return function


def vectorised(domain: Domain, values: Callable[..., Numbers], cuts: ArrayLike) -> Function:
    """A callable that is known to take arrays. It may jump at the `cuts` of the first axis."""
    ends, others = np.union1d(cuts, domain.axes[0].ends), [None] * (domain.dimension - 1)
    # Two supports must share no point, or the values there would add up.
    pairs = zip(ends[:-1], [*np.nextafter(ends[1:-1], -np.inf), ends[-1]], strict=True)
    boxes = [[pair, *others] for pair in pairs] if ends.size > 2 else [None]
    parts = (Sampled(domain, Support.read(domain, box), Routine(values, "")) for box in boxes)
    return function_of(arithmetic.add(*parts))


def _subtract(a: Node, b: Node) -> Node:
    return arithmetic.add(a, arithmetic.multiply(constant(b.domain, -1), b))


def _divide(a: Node, b: Node) -> Node:
    value = constant_value(b)
    if value is not None and value.is_zero:
        raise InputError("A function cannot be divided by zero.")
    return arithmetic.multiply(a, arithmetic.reciprocal(b))


def as_node(domain: Domain, value: object, box: object = None) -> Node:
    """Anything that stands for a function on `domain`, as a tree."""
    support = Support.read(domain, box)
    if isinstance(value, Function):
        require_same_domain(value, value.domain, "what it is used with", domain)
        return arithmetic.multiply(value._node, Formula(domain, support, sp.S.One))
    if isinstance(value, sp.Lambda) and len(value.variables) == domain.dimension:
        value = value(*domain.symbols)
    if isinstance(value, Parametric | sp.FunctionClass):
        raise InputTypeError(f"{value!r} is not a function on {domain!r}.")
    if callable(value) and not is_scalar(value):
        return Sampled(domain, support, Routine.of(value, support.sample(24), support.ends()))
    return Formula(domain, support, read_formula(domain, value, "A function"))
