"""What all Hilbert spaces of functions share."""

import math

from opframe.core.domains import Domain
from opframe.core.formulas import as_tolerance
from opframe.core.values import Parametric
from opframe.functions.function import FunctionLike, as_node
from opframe.functions.nodes import Node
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
        return self._checked(as_node(self.domain, f), as_node(self.domain, g), tol)

    def norm(self, f: FunctionLike, *, tol: float = 1e-10) -> float:
        """The norm. It is exact for a series; else `tol` is the relative error of quadrature."""
        node = as_node(self.domain, f)
        return math.sqrt(max(self._checked(node, node, tol).real, 0.0))

    def __le__(self, other: "Space") -> bool:
        from opframe.analysis.order import embeds  # a convenience that reaches a later layer

        return embeds(self, other) if isinstance(other, Space) else NotImplemented

    def __lt__(self, other: "Space") -> bool:
        return self <= other and not other <= self

    def _checked(self, f: Node, g: Node, tol: float) -> complex:
        for value in (self, f, g):
            value._require_numeric()
        product, error = self._inner(f, g, as_tolerance(tol))
        what = f"The norm of {f!r}" if f is g else f"The inner product of {f!r} and {g!r}"
        check_accuracy(f"{what} in {self!r}", error, tol, _ADVICE)
        return product

    def _inner(self, f: Node, g: Node, tol: float) -> tuple[complex, float]:
        """The inner product, and its relative error."""
        raise NotImplementedError
