"""The Fourier basis."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from opframe.bases.basis import Basis, larger
from opframe.bases.fourier_coefficients import FourierSubspace
from opframe.bases.index_sets import Box, FoundModes, IndexSet, LinearImage, Listed, read_matrix
from opframe.bases.modes import Modes
from opframe.bases.subspace import Subspace
from opframe.core.arrays import Complexes, Integers, Points
from opframe.core.domains import Domain, require_domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar
from opframe.core.values import fill, require_concrete, tex_of


@dataclass(frozen=True, init=False, repr=False)
class Fourier(Basis):
    """The orthonormal modes e_k(z) = exp(i Σ 2π k_j z_j / period_j), for k in a finite set.

    Parameters
    ----------
    domain
        A domain whose axes are all periodic.
    K
        The box |k_j| < K. It is one size or one for each axis, and may be a symbol.
    indices
        Instead of `K`: any finite set of integer tuples. Coefficients follow their order.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> circle = of.Domain(x=of.Periodic(0, 2 * sp.pi))
    >>> (x,) = circle.symbols
    >>> of.Fourier(circle, 2).project(1 + sp.cos(x)).coefficients.real.round(12)
    array([0.5, 1. , 0.5])
    """

    domain: Domain
    _index_set: IndexSet = field()

    def __init__(
        self,
        domain: Domain,
        K: Scalar | Sequence[Scalar] | None = None,
        *,
        indices: Iterable[Sequence[int] | int] | None = None,
    ) -> None:
        if not require_domain(domain, "Fourier").is_torus:
            raise InputError(f"Fourier needs periodic axes, and {domain!r} has an interval.")
        if (K is None) == (indices is None):
            raise InputTypeError("Fourier takes either K or indices.")
        index_set: IndexSet
        if indices is not None:
            index_set = Listed.read(indices, domain.dimension)
        else:
            sizes = tuple(K) if isinstance(K, list | tuple) else (K,) * domain.dimension
            if len(sizes) != domain.dimension:
                raise InputError(f"K must be one size, or one for each axis of {domain!r}.")
            index_set = Box(sizes)
        self._set(domain=domain, _index_set=index_set)

    def transformed(self, matrix: object) -> "Fourier":
        """The basis on the indices A k, for an integer matrix A (SymPy, NumPy or nested lists)."""
        image = LinearImage(self._index_set, read_matrix(matrix, self.domain.dimension))
        return self._rebuild((self.domain, image))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a coefficient array: 2K − 1 on each axis for a box, and else flat."""
        return self._modes.shape

    @functools.cached_property
    def size(self) -> int:  # type: ignore[override]
        """The number of modes."""
        return self._modes.size

    @property
    def indices(self) -> Integers:
        """One row k for each mode, in the order of the flattened coefficients."""
        self._modes.require_room(self.domain.dimension)
        return self._modes.indices.T.copy()

    def evaluate(self, points: Points) -> Complexes:
        return np.asarray(self._subspace.values(points))

    def derivative(self, points: Points, orders: tuple[int, ...]) -> Complexes:
        return np.asarray(self._subspace.values(points, orders))

    def refined(self) -> "Fourier":
        return Fourier(self.domain, [larger(k + 1) for k in self._modes.reach])

    @functools.cached_property
    def _subspace(self) -> Subspace:
        return FourierSubspace(self.domain, self._modes, repr(self))

    def _split(self) -> Sequence[Basis]:
        if not isinstance(self._index_set, Box):
            return (self,)
        sizes = zip(self.domain.symbols, self._index_set.sizes, strict=True)
        return [Fourier(self.domain.axis(symbol), K) for symbol, K in sizes]

    def _joined(self, domain: Domain, factors: Sequence[Basis]) -> Basis | None:
        sets = [factor._index_set for factor in factors]
        sizes = [box.sizes[0] for box in sets if isinstance(box, Box)]
        return Fourier(domain, sizes) if len(sizes) == len(factors) else None

    def _parts(self) -> tuple[object, ...]:
        return self.domain, self._index_set

    @functools.cached_property
    def _modes(self) -> Modes:
        require_concrete(self)
        return self._index_set.modes()

    def _rebuild(self, parts: tuple[object, ...]) -> Self:
        basis = object.__new__(type(self))
        fill(basis, domain=parts[0], _index_set=parts[1])
        return basis

    def __repr__(self) -> str:
        return f"Fourier({self._index_set!r})"

    def _tex(self) -> str:
        return rf"\left\{{e_k : k \in {tex_of(self._index_set)}\right\}}"


def fourier_basis(domain: Domain, modes: Modes) -> Fourier:
    basis = object.__new__(Fourier)
    fill(basis, domain=domain, _index_set=FoundModes(modes), _modes=modes)
    return basis
