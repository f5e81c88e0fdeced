"""The spans of the polynomial bases, of which one may lie in another."""

from typing import NamedTuple

import sympy as sp

from opframe.bases.basis import Basis, index_set_of, subspace, tensor_factors
from opframe.bases.index_sets import Box
from opframe.bases.polynomials import Chebyshev, Legendre
from opframe.bases.ulam import Ulam
from opframe.core.domains import Domain, as_meant
from opframe.core.values import unknowns_in

_MOST_CELLS = 4096


class _AxisSpan(NamedTuple):
    """On one axis: the polynomials below a degree between the `cuts`; or, with None, the modes."""

    size: int
    cuts: frozenset[sp.Expr] | None

    def lies_in(self, other: "_AxisSpan") -> bool:
        if self.cuts is None or other.cuts is None:
            return self == _CONSTANTS or (self.cuts == other.cuts and self.size <= other.size)
        return self.size <= other.size and self.cuts <= other.cuts


_CONSTANTS = _AxisSpan(1, frozenset())


class PolynomialSpan(NamedTuple):
    domain: Domain
    factors: tuple[_AxisSpan, ...]

    @property
    def is_constant(self) -> bool:
        return set(self.factors) == {_CONSTANTS}

    def lies_in(self, other: "PolynomialSpan") -> bool:
        return all(map(_AxisSpan.lies_in, self.factors, other.factors))


def polynomial_span(basis: Basis) -> PolynomialSpan | None:
    """The span of a built-in basis. A subclass has none: it may have changed the functions."""
    factors = []
    for factor in tensor_factors(basis):
        line, kind = factor.domain.axes[0], type(factor)
        if kind in {Legendre, Chebyshev}:
            cuts = frozenset(map(as_meant, subspace(factor).breakpoints[0].tolist()))
            factors.append(_AxisSpan(factor.shape[-1], cuts))
        elif kind is Ulam and factor.size <= _MOST_CELLS:
            step = (line.upper - line.lower) / factor.size
            factors.append(
                _AxisSpan(1, frozenset(line.lower + n * step for n in range(1, factor.size)))
            )
        elif isinstance(box := index_set_of(factor), Box) and not unknowns_in(box):
            factors += [_CONSTANTS if K == 1 else _AxisSpan(int(K), None) for K in box.sizes]
        else:
            return None
    return PolynomialSpan(basis.domain, tuple(factors))
