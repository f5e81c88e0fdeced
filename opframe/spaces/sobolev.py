"""Anisotropic Sobolev spaces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from opframe.core.domains import Domain, require_domain
from opframe.core.errors import InputError
from opframe.core.formulas import Scalar, as_formula, latex, rational, text
from opframe.operators.algebra import Identity, Operator, add
from opframe.operators.elementary import Derivative
from opframe.operators.multipliers import FourierMultiplier
from opframe.spaces.space import Space
from opframe.spaces.structure import sobolev_form


@dataclass(frozen=True, init=False, repr=False)
class Sobolev(Space):
    """The space H^s with (f, g) = Σ_k (1 + Σ_j |ω_j k_j|^(2 s_j)) c_k(f) conj(c_k(g)).

    Here ω_j = 2π / period_j. For whole orders this is (f, g) + Σ_j (D_j^s_j f, D_j^s_j g) in L²,
    which is the definition on a domain with an interval. An order 0 adds the L² term once more,
    so order (0, 0) has √3 times the L² norm.

    Parameters
    ----------
    order
        The real orders s_j ≥ 0: one for each axis, or one for all.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> circle = of.Domain(x=of.Periodic(0, 2 * sp.pi))
    >>> (x,) = circle.symbols
    >>> round(of.Sobolev(circle, 0.5).norm(sp.exp(3 * sp.I * x)), 12)
    2.0
    """

    _by_fields = True

    domain: Domain
    order: tuple[sp.Expr, ...]

    def __init__(self, domain: Domain, order: Scalar | Sequence[Scalar]) -> None:
        dimension = require_domain(domain, "Sobolev").dimension
        several = isinstance(order, list | tuple) or np.ndim(order) == 1  # type: ignore[arg-type]
        given = list(order) if several else [order] * dimension  # type: ignore[arg-type]
        if len(given) != dimension:
            raise InputError(f"Sobolev needs one order for each axis of {domain!r}, not {order}.")
        orders = [as_formula(s, "A Sobolev order") for s in given]
        orders = [sp.Integer(s) if s.is_Float and float(s).is_integer() else s for s in orders]
        for s in orders:
            if s.is_nonnegative is False:
                raise InputError(f"A Sobolev order must be real and not negative, not {text(s)}.")
            if s.is_number and not s.is_Integer and not domain.is_torus:
                raise InputError(f"The order {text(s)} needs periodic axes, unlike {domain!r}.")
        self._set(domain=domain, order=tuple(orders))

    def gram_operator(self) -> Operator:
        """I + Σ_j (D_j*)^s_j D_j^s_j, which on a torus multiplies each mode by a number."""
        domain = self.domain
        derivatives = [Derivative(domain, symbol) for symbol in domain.symbols]
        pairs = zip(derivatives, self.order, strict=True)
        if not domain.is_torus:
            return add(Identity(domain), *(D.adjoint**s @ D**s for D, s in pairs))
        terms = (sp.Abs(D.fourier_symbol()) ** (2 * rational(s)) for D, s in pairs)
        return FourierMultiplier(domain, 1 + sp.Add(*terms))

    def __repr__(self) -> str:
        return f"H^({', '.join(map(text, self.order))})"

    def _tex(self) -> str:
        return f"H^{{({', '.join(map(latex, self.order))})}}"


def as_sobolev(space: Space) -> Sobolev | None:
    """The Sobolev space with the very same inner product, if there is one."""
    if (form := sobolev_form(space)) is None:
        return None
    twin = Sobolev(space.domain, form.orders)
    return twin if sobolev_form(twin) == form else None
