"""Tensor products of bases."""

import functools
import math
from collections.abc import Sequence
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from opframe.bases.basis import Basis, require_basis
from opframe.bases.evaluation import split_factors
from opframe.bases.fourier import Fourier
from opframe.bases.gram import Gram
from opframe.bases.index_sets import Box
from opframe.bases.matrices import Matrix, row_products
from opframe.core.arrays import Integers, Points, Reals
from opframe.core.domains import Domain
from opframe.core.errors import InputError


def tensor_product(*bases: Basis) -> Basis:
    """The products of one function from each basis. Boxes of Fourier modes stay a box."""
    factors = [factor for basis in bases for factor in _split(require_basis(basis))]
    axes = [pair for f in factors for pair in zip(f.domain.symbols, f.domain.axes, strict=True)]
    domain = Domain(**{symbol.name: axis for symbol, axis in axes})
    if domain.dimension < len(axes):
        raise InputError(
            f"The factors of a tensor product need coordinates of their own, unlike "
            f"{' and '.join(repr(basis.domain) for basis in bases)}. Use domain.axis(x) for one."
        )
    boxes = [box for f in factors if isinstance(box := getattr(f, "_index_set", None), Box)]
    if len(boxes) == len(factors):
        return Fourier(domain, [box.sizes[0] for box in boxes])
    return TensorProduct(domain, tuple(factors))


def _split(basis: Basis) -> Sequence[Basis]:
    if isinstance(basis, Fourier) and isinstance(basis._index_set, Box):
        sizes = zip(basis.domain.symbols, basis._index_set.sizes, strict=True)
        return [Fourier(basis.domain.axis(symbol), K) for symbol, K in sizes]
    return basis._factors


class TensorProduct(Basis):
    """Whatever is known of it is found one factor at a time."""

    def __init__(self, domain: Domain, factors: tuple[Basis, ...]) -> None:
        super().__init__(domain, math.prod(factor.size for factor in factors))
        self._own = factors

    def evaluate(self, points: Points) -> Matrix:
        return self._matrix(points)

    def derivative(self, points: Points, orders: tuple[int, ...]) -> Matrix:
        return self._matrix(points, orders)

    def breakpoints(self, axis: int) -> ArrayLike:
        return [edges for factor in self._own for edges in factor._breakpoints][axis]

    def refined(self) -> Basis:
        return tensor_product(*(factor.refined() for factor in self._own))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n for factor in self._own for n in factor.shape)

    @property
    def _factors(self) -> tuple[Basis, ...]:
        return self._own

    def _matrix(self, points: Points, orders: tuple[int, ...] = ()) -> Matrix:
        return row_products([factor.matrix() for factor in split_factors(self, points, orders)])

    @functools.cached_property
    def _gram(self) -> Gram:
        grams = [factor._gram for factor in self._own]
        return Gram(
            [factor.size for factor in self._own],
            [gram.matrices[0] for gram in grams],
            [gram.roots[0] for gram in grams],
            sum(gram.error for gram in grams),
        )

    @functools.cached_property
    def _edges(self) -> tuple[Reals, ...]:
        return tuple(edges for factor in self._own for edges in factor._edges)

    @property
    def _mirror(self) -> Integers | None:
        mirrors = [mirror for factor in self._own if (mirror := factor._mirror) is not None]
        if len(mirrors) < len(self._own):
            return None
        return np.ravel(np.ravel_multi_index(np.ix_(*mirrors), [m.size for m in mirrors]))

    @property
    def _reach(self) -> int:
        return max(factor._reach for factor in self._own)

    def _parts(self) -> tuple[object, ...]:
        return self._own

    def __repr__(self) -> str:
        return " * ".join(map(repr, self._own))


class OnEachAxis(Basis):
    """A family of functions of one variable. On more axes, its constructor gives their product."""

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        self = super().__new__(cls, *args, **kwargs)
        domain = args[0] if args else kwargs.get("domain")
        if not isinstance(domain, Domain) or domain.dimension == 1:
            return self
        options = self._arguments().arguments
        size = options["size"]
        sizes = size if isinstance(size, list | tuple) else [size] * domain.dimension
        if len(sizes) != domain.dimension:
            raise InputError(f"size must be one number, or one for each axis of {domain!r}.")
        del options["self"]
        pairs = zip(domain.symbols, sizes, strict=True)
        factors = (cls(**options | {"domain": domain.axis(s), "size": n}) for s, n in pairs)
        return cast("Self", tensor_product(*factors))
