"""What all Hilbert spaces of functions share."""

import contextlib
import math

import sympy as sp

from opframe.core.arrays import largest
from opframe.core.domains import Domain
from opframe.core.errors import InputError, held_warnings
from opframe.core.formulas import as_tolerance
from opframe.core.values import Parametric
from opframe.expressions.nodes import Node, constant, multiply
from opframe.functions.function import FunctionLike, as_node
from opframe.maps.cached_points import CachedPoints
from opframe.quadrature.adaptive import check_accuracy

_ADVICE = (
    "The function is not smooth enough, and may lie outside the space. Declare each jump or kink "
    "as the edge of a support=, or choose a larger tol."
)


class Space(Parametric):
    """A Hilbert space of functions on a domain.

    ``H <= G`` says that H embeds continuously in G. It is a partial order, up to equivalent norms.
    """

    domain: Domain

    def inner(self, f: FunctionLike, g: FunctionLike, *, tol: float = 1e-10) -> complex:
        """The inner product: linear in `f`, and conjugate-linear in `g`."""
        a, b = as_node(self.domain, f), as_node(self.domain, g)
        for value in (self, a, b):
            value._require_numeric()
        product, error = self._inner(a, b, as_tolerance(tol))
        check_accuracy(f"The inner product of {a!r} and {b!r} in {self!r}", error, tol, _ADVICE)
        return product

    def norm(self, f: FunctionLike, *, tol: float = 1e-10) -> float:
        """The norm. It is exact for a series; else `tol` is the relative error of quadrature."""
        node = as_node(self.domain, f)
        for value in (self, node):
            value._require_numeric()
        size, error = self._norm(node, as_tolerance(tol))
        check_accuracy(f"The norm of {node!r} in {self!r}", error, tol, _ADVICE)
        return size

    def __le__(self, other: "Space") -> bool:
        from opframe.spaces.embeddings import embeds  # a convenience that reaches a later layer

        return embeds(self, other) if isinstance(other, Space) else NotImplemented

    def __lt__(self, other: "Space") -> bool:
        return self <= other and not other <= self

    def _norm(self, f: Node, tol: float) -> tuple[float, float]:
        """The norm, and its square's relative error. That square may be out of a float's range."""
        size = 0.0
        with contextlib.suppress(InputError), held_warnings():
            size = largest(f.evaluate(CachedPoints(self.domain._sample(4))))
        for exponent in [math.frexp(size)[1]] if size > 1e100 else [0, -400, -800]:
            scaled = (
                multiply(constant(self.domain, sp.Integer(2) ** -exponent), f) if exponent else f
            )
            square, error = self._inner(scaled, scaled, tol)
            if square.real > 1e-200 or (not square and size > 1e-100):
                break
        return math.ldexp(math.sqrt(max(square.real, 0.0)), exponent), error

    def _inner(self, f: Node, g: Node, tol: float) -> tuple[complex, float]:
        """The inner product, and its relative error."""
        raise NotImplementedError
