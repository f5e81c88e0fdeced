"""The Fourier basis."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from opframe.bases.coefficients import expand
from opframe.bases.index_sets import Box, Image, IndexSet, Listed, read_matrix
from opframe.bases.modes import Modes
from opframe.bases.series import Trigonometric
from opframe.core.arrays import Complexes, Integers
from opframe.core.domains import Domain, require_domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_tolerance
from opframe.core.values import Parametric
from opframe.functions.function import Function, FunctionLike, as_node
from opframe.quadrature.adaptive import check_accuracy


@dataclass(frozen=True, init=False, repr=False)
class Fourier(Parametric):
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
    _index_set: IndexSet

    def __init__(
        self,
        domain: Domain,
        K: Scalar | Sequence[Scalar] | None = None,
        *,
        indices: Iterable[Sequence[int] | int] | None = None,
    ) -> None:
        if not require_domain(domain, "Fourier")._is_torus:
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
        image = Image(self._index_set, read_matrix(matrix, self.domain.dimension))
        return self._rebuild((self.domain, image))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a coefficient array: 2K − 1 on each axis for a box, and else flat."""
        return self._modes.shape

    @property
    def size(self) -> int:
        """The number of modes."""
        return self._modes.size

    @property
    def indices(self) -> Integers:
        """One row k for each mode, in the order of the flattened coefficients."""
        self._modes.require_room(self.domain.dimension)
        return self._modes.indices.T.copy()

    def project(self, function: FunctionLike, *, tol: float = 1e-12) -> "Series":
        """The orthogonal projection of a function, to `tol` relative to its L² norm."""
        tol, node = as_tolerance(tol), as_node(self.domain, function)
        node._require_numeric()
        expansion = expand(node, self._modes, tol / 4)
        check_accuracy(f"The projection of {node!r}", expansion.relative_error, tol)
        return self._series(expansion.coefficients)

    def series(self, coefficients: ArrayLike) -> "Series":
        """The function Σ c_k e_k, from coefficients that have this basis's shape or are flat."""
        values = np.asarray(coefficients)
        if values.shape not in {self.shape, (self.size,)}:
            raise InputError(f"{self!r} takes coefficients of shape {self.shape}: {values.shape}.")
        if values.dtype.kind not in "biufc" or not np.isfinite(values).all():
            raise InputError("Coefficients must be finite numbers, without NaN.")
        return self._series(np.array(values, complex, order="C").ravel())

    def _series(self, coefficients: Complexes) -> "Series":
        return Series._of(Trigonometric(self.domain, self._modes, coefficients))

    @functools.cached_property
    def _modes(self) -> Modes:
        self._require_numeric()
        return self._index_set.modes()

    def _rebuild(self, parts: tuple[object, ...]) -> Self:
        basis = object.__new__(type(self))
        basis._set(domain=parts[0], _index_set=parts[1])
        return basis

    def __repr__(self) -> str:
        return f"Fourier({self._index_set!r})"

    def _tex(self) -> str:
        return rf"\left\{{e_k : k \in {self._index_set._tex()}\right\}}"


class Series(Function):
    """A function in the span of a basis, as `Fourier.project` and `Fourier.series` return it.

    Its values are real if its coefficients are those of a real function, to rounding.
    """

    _node: Trigonometric

    @property
    def coefficients(self) -> Complexes:
        """The coefficients, read-only, in the shape of the basis."""
        return self._node.coefficients.reshape(self._node.modes.shape)
