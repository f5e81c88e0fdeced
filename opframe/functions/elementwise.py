"""NumPy's elementwise functions, applied to the values of functions on a domain."""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from opframe.core.arrays import largest
from opframe.core.errors import InputError, held_warnings
from opframe.core.formulas import exactly, unknowns
from opframe.core.values import unknowns_in
from opframe.functions.expressions.arithmetic import (
    IMAGINARY_PART,
    REAL_PART,
    Applied,
    FunctionProduct,
    FunctionSum,
)
from opframe.functions.expressions.formula import Formula, constant_value
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.support import Support
from opframe.functions.kinks import Kinked
from opframe.maps.cached_points import CachedPoints


class ElementwiseRule(NamedTuple):
    """A function of numbers.

    Attributes
    ----------
    switches
        Gives the expressions in its arguments at whose zeros it is not smooth.
    """

    formula: Callable[..., sp.Expr]
    switches: Callable[..., Sequence[sp.Expr]] = lambda *_: ()
    takes_complex: bool = True


def _at_zero(u: sp.Expr) -> list[sp.Expr]:
    """A root or a logarithm of a complex number also jumps where that crosses the real axis."""
    return [u] if u.is_real else [u, sp.im(u)]


def _at_one(u: sp.Expr) -> list[sp.Expr]:
    return _at_zero(1 - u**2)


def _of_power(base: sp.Expr, exponent: sp.Expr) -> list[sp.Expr]:
    return [] if base.is_number or (exponent - sp.floor(exponent)).is_zero else _at_zero(base)


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    is_whole = exponent.is_Float and float(exponent).is_integer()
    return base ** (sp.Integer(int(exponent)) if is_whole else exponent)


_SMOOTH = "exp sin cos tan sinh cosh tanh"
#: By the name of NumPy's ufunc.
OPERATIONS: dict[str, ElementwiseRule] = {
    **{name: ElementwiseRule(getattr(sp, name)) for name in _SMOOTH.split()},
    "arctan": ElementwiseRule(sp.atan),
    "arcsinh": ElementwiseRule(sp.asinh),
    "arcsin": ElementwiseRule(sp.asin, _at_one),
    "arccos": ElementwiseRule(sp.acos, _at_one),
    "arccosh": ElementwiseRule(sp.acosh, _at_one),
    "arctanh": ElementwiseRule(sp.atanh, _at_one),
    "exp2": ElementwiseRule(lambda u: 2**u),
    "expm1": ElementwiseRule(lambda u: sp.exp(u) - 1),
    "square": ElementwiseRule(lambda u: u**2),
    "reciprocal": ElementwiseRule(lambda u: 1 / u),
    "sqrt": ElementwiseRule(sp.sqrt, _at_zero),
    "cbrt": ElementwiseRule(lambda u: sp.sign(u) * abs(u) ** sp.Rational(1, 3), _at_zero, False),
    "log": ElementwiseRule(sp.log, _at_zero),
    "log2": ElementwiseRule(lambda u: sp.log(u, 2), _at_zero),
    "log10": ElementwiseRule(lambda u: sp.log(u, 10), _at_zero),
    "log1p": ElementwiseRule(lambda u: sp.log(1 + u), lambda u: _at_zero(1 + u)),
    "logaddexp": ElementwiseRule(lambda u, v: sp.log(sp.exp(u) + sp.exp(v)), takes_complex=False),
    "erf": ElementwiseRule(sp.erf),
    "erfc": ElementwiseRule(sp.erfc),
    "sinc": ElementwiseRule(lambda u: sp.sinc(sp.pi * u)),
    **dict.fromkeys(("deg2rad", "radians"), ElementwiseRule(lambda u: u * sp.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), ElementwiseRule(lambda u: u * 180 / sp.pi)),
    **dict.fromkeys(("power", "float_power"), ElementwiseRule(_power, _of_power)),
    **dict.fromkeys(("absolute", "fabs"), ElementwiseRule(sp.Abs, lambda u: [u])),
    "sign": ElementwiseRule(sp.sign, _at_zero, False),
    "heaviside": ElementwiseRule(sp.Heaviside, lambda u, _: [u], False),
    "floor": ElementwiseRule(sp.floor, lambda u: [sp.sin(sp.pi * u)], False),
    "ceil": ElementwiseRule(sp.ceiling, lambda u: [sp.sin(sp.pi * u)], False),
    "remainder": ElementwiseRule(
        lambda u, p: u - p * sp.floor(u / p), lambda u, p: [sp.sin(sp.pi * u / p)], False
    ),
    **dict.fromkeys(("maximum", "fmax"), ElementwiseRule(sp.Max, lambda u, v: [u - v], False)),
    **dict.fromkeys(("minimum", "fmin"), ElementwiseRule(sp.Min, lambda u, v: [u - v], False)),
    "hypot": ElementwiseRule(lambda u, v: sp.sqrt(u**2 + v**2), lambda u, v: [u + sp.I * v], False),
    "arctan2": ElementwiseRule(sp.atan2, lambda y, x: [x if y.is_zero else y], False),
}


def elementwise(name: str, *arguments: Node) -> Node:
    """One of the `OPERATIONS`, applied to some functions on one domain."""
    operation, domain = OPERATIONS[name], arguments[0].domain
    nodes = [_joined(node) for node in arguments]
    are_real = [is_real(node) for node in nodes]
    if name == "absolute" and not are_real[0] and nodes[0].formula is None:
        return elementwise("hypot", real_part(nodes[0]), imaginary_part(nodes[0]))
    if not (operation.takes_complex or all(are_real) or any(map(unknowns_in, nodes))):
        raise InputError(f"{name} takes real functions. Write f.real, or abs(f).")
    variables, values, varying = [], [], []
    for n, (node, real) in enumerate(zip(nodes, are_real, strict=True)):
        if (value := constant_value(node)) is None:
            value = sp.Dummy("value", dummy_index=n + 1, real=real or None)
            variables.append(value)
            varying.append(_as_real(node) if real else node)
        values.append(value)

    def applied(formula: sp.Expr) -> Node:
        if formula.has(sp.nan, sp.zoo):
            raise InputError(f"{name} has no finite value at {', '.join(map(repr, arguments))}.")
        if not varying:
            return Formula(domain, Support.whole(domain), formula)
        return _applied(sp.Lambda(tuple(variables), formula), varying)

    function = applied(operation.formula(*values))
    switches = tuple(applied(u) for u in operation.switches(*values) if u.has(*variables))
    if constant_value(function) is not None or (isinstance(function, Formula) and not switches):
        return function
    return (
        Kinked(domain, function, switches) if switches or function.formula is not None else function
    )


def _applied(outer: sp.Lambda, nodes: Sequence[Node]) -> Node:
    """One formula if the arguments are formulas, and their support can be kept."""
    first, *others = nodes
    formulas = [node for node in nodes if isinstance(node, Formula)]
    if len(formulas) == len(nodes) and len({formula.support for formula in formulas}) == 1:
        support = formulas[0].support
        if support.is_whole or outer(*[0] * len(nodes)) == 0:
            value = exactly(lambda f, *u: f(*u), outer, *(f.expression for f in formulas))
            return Formula(first.domain, support, value)
    if outer.expr == outer.variables[0]:
        return first
    return Applied(first.domain, outer, first, tuple(others))


def _joined(node: Node) -> Node:
    """Sums and products of formulas on the whole domain, as one formula."""
    leaves = [n for n in node.walk() if not isinstance(n, FunctionSum | FunctionProduct)]
    if all(isinstance(leaf, Formula) and leaf.support.is_whole for leaf in leaves):
        return Formula(node.domain, Support.whole(node.domain), node.formula)
    return node


def is_real(node: Node) -> bool:
    """Whether a function's values are real but for rounding, as far as a sample shows."""
    if isinstance(node, Formula) and node.expression.is_real:
        return True
    if unknowns_in(node):
        return False
    points = [node.domain.sample(256)]
    points += [
        box.domain.fold(box.sample(16))
        for _, box in node.supports()
        if not box.is_whole and box.domain == node.domain
    ]
    with held_warnings():
        values = node.evaluate(CachedPoints(tuple(map(np.concatenate, zip(*points, strict=True)))))
    if np.iscomplexobj(values) and node.formula is not None and not values.imag.any():
        return bool(sp.im(node.formula).is_zero or not node.formula.has(sp.I))
    return largest(values.imag) <= 1e-13 * largest(values)


def _as_real(node: Node) -> Node:
    """A function that `is_real`, with values of a real type."""
    with held_warnings(), contextlib.suppress(InputError):
        if not np.iscomplexobj(node.evaluate(CachedPoints(node.domain.sample(2)))):
            return node
    return node if unknowns_in(node) else real_part(node)


def real_part(node: Node) -> Node:
    return _part(REAL_PART, _joined(node))


def imaginary_part(node: Node) -> Node:
    return _part(IMAGINARY_PART, _joined(node))


def _part(outer: sp.Lambda, node: Node) -> Node:
    if isinstance(node, Formula):
        part = exactly(lambda f, u: f(u), outer, node.expression)
        # SymPy may write the parts of a root or a quotient at great length, and with cuts.
        if unknowns(part) - set(node.domain.symbols) or not part.has(
            sp.re, sp.im, sp.arg, sp.atan2
        ):
            return Formula(node.domain, node.support, part)
    return Applied(node.domain, outer, node)


def require_real(node: Node, what: str) -> None:
    if not is_real(node):
        raise InputError(f"{what} needs a real function, unlike {node!r}. Write f.real, or abs(f).")
