"""The public face of a function on a domain."""

import html
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias, cast, overload

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.core.arrays import Numbers, Reals, require_finite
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
from opframe.core.formulas import (
    Scalar,
    as_formula,
    as_tolerance,
    is_scalar,
    kind_of,
    latex,
    reject_string,
)
from opframe.core.values import Parametric, fill, require_concrete, tex_of
from opframe.functions.drawing import draw_function, html_picture
from opframe.functions.elementwise import (
    OPERATIONS,
    elementwise,
    imaginary_part,
    real_part,
    require_real,
)
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.formula import Formula, constant, constant_value
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.sampled import Sampled
from opframe.functions.expressions.support import Support
from opframe.functions.extremes import maximum_of
from opframe.functions.quadrature.adaptive import check_accuracy, integrate
from opframe.functions.roots import roots_of
from opframe.functions.suprema import formula_of
from opframe.maps.cached_points import CachedPoints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A number, a SymPy expression, a callable or a `Function`.
FunctionLike: TypeAlias = Scalar | Callable[..., object]


class Function(Parametric):
    """A function on a domain. It evaluates on arrays, and behaves like a number.

    Arithmetic, powers, `abs` and NumPy's elementwise functions, such as ``np.exp(f)``, give
    functions again. A formula stays a formula, and quadrature knows of each new kink.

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

    @property
    def real(self) -> "Function":
        """The real part."""
        return function_of(real_part(self._node))

    @property
    def imag(self) -> "Function":
        """The imaginary part."""
        return function_of(imaginary_part(self._node))

    def roots(self) -> Reals:
        """The points at which a function of one variable is zero, to rounding, in order.

        A multiple root comes once. A change of sign at a jump or a pole is no root.
        """
        require_concrete(self)
        if self.domain.dimension > 1:
            raise InputError(f"roots needs a function of one variable, not on {self.domain!r}.")
        return roots_of(self._node)

    def max(self) -> float:
        """The largest value of a real function, or its limit at a jump. It may be infinite."""
        require_concrete(self)
        require_real(self._node, "max")
        return maximum_of(self._node)

    def min(self) -> float:
        """The least value of a real function, or its limit at a jump. It may be infinite."""
        require_concrete(self)
        require_real(self._node, "min")
        return 0.0 - maximum_of((-self)._node)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a function of one variable as a curve, and one of two variables in colour.

        A complex curve shows both its parts, and a complex picture the modulus.
        """
        return draw_function(self._node, ax)

    def _repr_html_(self) -> str | None:
        """The hook of notebooks. A function without a formula shows its graph."""
        if formula_of(self._node) is not None or self.free_symbols:
            return None
        picture = html_picture(lambda ax: draw_function(self._node, ax, pixels=160))
        return f"<pre>{html.escape(repr(self))}</pre>{picture}"

    def _elementwise(self, name: str, *operands: object) -> "Function":
        for operand in operands:
            reject_string(operand, "An operand")
            if not (isinstance(operand, Function) or is_scalar(operand)):
                raise InputTypeError(
                    f"{name} combines a Function with numbers and Functions, not with "
                    f"{kind_of(operand)}. For an array of values, call the function on points."
                )
        nodes = [as_node(self.domain, operand) for operand in operands]
        if name in _ARITHMETIC:
            return _ARITHMETIC[name](
                *(u if isinstance(u, Function) else as_formula(u, "An operand") for u in operands)
            )
        return function_of(elementwise(name, *nodes))

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **options: object
    ) -> Any:
        name = ufunc.__name__
        if (
            name in {"equal", "not_equal"}
            and any(isinstance(u, np.generic | np.ndarray) for u in inputs)
            and not any(getattr(u, "ndim", 0) for u in inputs)
        ):
            return name == "not_equal"  # NumPy's scalars come here for ==
        if method != "__call__" or options or name not in OPERATIONS.keys() | _ARITHMETIC.keys():
            raise _no_numpy_function(name)
        return self._elementwise(name, *inputs)

    def __array_function__(
        self,
        function: Callable[..., Any],
        types: object,
        args: Sequence[Any],
        options: Mapping[str, Any],
    ) -> Any:
        name = function.__name__
        if name in _OF_ONE_ITEM:
            return _OF_ONE_ITEM[name]
        if options or name not in _NUMPY_FUNCTIONS or len(args) != (3 if name == "clip" else 1):
            raise _no_numpy_function(name)
        return _NUMPY_FUNCTIONS[name](*args)

    def __abs__(self) -> "Function":
        return self._elementwise("absolute", self)

    def __pow__(self, exponent: "Function | Scalar") -> "Function":
        return self._elementwise("power", self, exponent)

    def __rpow__(self, base: Scalar) -> "Function":
        return self._elementwise("power", base, self)

    def __pos__(self) -> "Function":
        return self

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


def _clipped(
    f: Function, lower: Function | Scalar | None, upper: Function | Scalar | None
) -> Function:
    f = f if lower is None else f._elementwise("maximum", f, lower)
    return f if upper is None else f._elementwise("minimum", f, upper)


#: NumPy's ufuncs that a `Function` has methods for.
_ARITHMETIC: dict[str, Callable[..., Function]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "positive": operator.pos,
    "conjugate": Function.conjugate,
}
#: NumPy's other functions that have a meaning for a `Function`.
_NUMPY_FUNCTIONS: dict[str, Callable[..., object]] = {
    "real": lambda f: f.real,
    "imag": lambda f: f.imag,
    "angle": lambda f: f._elementwise("arctan2", f.imag, f.real),
    "sinc": lambda f: f._elementwise("sinc", f),
    "clip": _clipped,
    "mean": Function.mean,
    **dict.fromkeys(("max", "amax"), Function.max),
    **dict.fromkeys(("min", "amin"), Function.min),
}
#: To these, a function is one item.
_OF_ONE_ITEM = {"ndim": 0, "shape": (), "size": 1}


def _no_numpy_function(name: str) -> InputTypeError:
    return InputTypeError(
        f"NumPy's {name} cannot be applied to a Function in this way. "
        "Call the function on points first, and apply it to those values."
    )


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
