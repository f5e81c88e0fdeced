"""What all Hilbert spaces of functions share."""

import contextlib
import math
from typing import cast

import sympy as sp

from opframe.core.arrays import largest
from opframe.core.domains import Domain, require_domain, require_same_domain
from opframe.core.errors import InputError, InputTypeError, held_warnings
from opframe.core.formulas import as_tolerance
from opframe.core.plugins import Constructed, DefaultDomain
from opframe.core.values import require_concrete
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.formula import constant
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import FunctionLike, as_node
from opframe.functions.quadrature.adaptive import check_accuracy
from opframe.maps.cached_points import CachedPoints
from opframe.operators.algebra import Operator
from opframe.spaces.embeddings import by_structure, embeds
from opframe.spaces.inner_products import inner_product

_ADVICE = (
    "The function is not smooth enough, and may lie outside the space. Declare each jump or kink "
    "as the edge of a support=, or choose a larger tol."
)


class Space(Constructed):
    """A Hilbert space of functions on a domain.

    ``H <= G`` says that H is known to embed continuously in G. It is a partial order, up to
    equivalent norms.

    A new space overrides `gram_operator`. Equality, `repr` and `subs` come from its constructor's
    arguments, so it must not change afterwards.

    Examples
    --------
    >>> import opframe as of
    >>> class H1(of.Space):
    ...     def gram_operator(self):
    ...         D = of.Derivative(self.domain, "t")
    ...         return 1 + D.adjoint @ D
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> round(3 * H1(unit).norm(*unit.symbols) ** 2, 12)
    4.0
    """

    _required = "gram_operator"

    domain: Domain = cast("Domain", DefaultDomain())

    def __init__(self, domain: Domain) -> None:
        self._set(domain=require_domain(domain, type(self).__name__))

    def gram_operator(self) -> Operator:
        """The W for which (f, g) is (W f, g) in plain L²: the one method that is required."""
        raise NotImplementedError

    def embeds_in(self, other: "Space", /) -> bool | None:
        """Optional: whether it embeds in a space on the same domain, or None if that is not known.

        The default answers for densities and for sums of squared derivatives.
        """
        return by_structure(self, other)

    def inner(self, f: FunctionLike, g: FunctionLike, *, tol: float = 1e-10) -> complex:
        """The inner product: linear in `f`, and conjugate-linear in `g`."""
        a, b = as_node(self.domain, f), as_node(self.domain, g)
        for value in (self, a, b):
            require_concrete(value)
        product, error = inner_product(self, a, b, as_tolerance(tol))
        check_accuracy(f"The inner product of {a!r} and {b!r} in {self!r}", error, tol, _ADVICE)
        return product

    def norm(self, f: FunctionLike, *, tol: float = 1e-10) -> float:
        """The norm. It is exact for a series; else `tol` is the relative error of quadrature."""
        node = as_node(self.domain, f)
        for value in (self, node):
            require_concrete(value)
        size, error = norm_with_error(self, node, as_tolerance(tol))
        check_accuracy(f"The norm of {node!r} in {self!r}", error, tol, _ADVICE)
        return size

    def __le__(self, other: "Space") -> bool:
        return bool(embeds(self, other)) if isinstance(other, Space) else NotImplemented

    def __lt__(self, other: "Space") -> bool:
        return self <= other and embeds(other, self) is False

    def _coordinates(self) -> tuple[sp.Symbol, ...]:
        modes = self.domain.wavenumbers if self.domain.is_torus and not self._by_fields else ()
        return *self.domain.symbols, *modes


def norm_with_error(space: Space, f: Node, tol: float) -> tuple[float, float]:
    """The norm, and its square's relative error. That square may be out of a float's range."""
    size = 0.0
    with contextlib.suppress(InputError), held_warnings():
        size = largest(f.evaluate(CachedPoints(space.domain.sample(4))))
    for exponent in [math.frexp(size)[1]] if size > 1e100 else [0, -400, -800]:
        factor = constant(space.domain, sp.Integer(2) ** -exponent)
        scaled = arithmetic.multiply(factor, f) if exponent else f
        square, error = inner_product(space, scaled, scaled, tol)
        if abs(square.real) > 1e-200 or (not square and size > 1e-100):
            break
    if square.real < 0 and error < 1e-3:
        raise InputError(
            f"{space!r} has no inner product: its gram_operator gives {f!r} a negative square."
        )
    return math.ldexp(math.sqrt(max(square.real, 0.0)), exponent), error


def require_space(space: object, operator: Operator, domain: Domain) -> Space:
    """Check the space on one side of an operator."""
    if not isinstance(space, Space):
        raise InputTypeError(f"An operator acts on a space such as L2(domain), not {space!r}.")
    if space.domain != domain and operator.domain != operator.codomain:
        raise InputError(
            f"The domains differ: {operator!r} goes from {operator.domain!r} to "
            f"{operator.codomain!r}, and needs a space on {domain!r} where {space!r} is on "
            f"{space.domain!r}."
        )
    require_same_domain(operator, domain, space, space.domain)
    return space
