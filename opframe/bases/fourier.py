"""The Fourier basis."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from opframe.bases.basis import Basis, larger
from opframe.bases.evaluation import AngleSeries, Sampler
from opframe.bases.fourier_coefficients import expand
from opframe.bases.gram import Gram
from opframe.bases.index_sets import Box, Given, IndexSet, LinearImage, Listed, read_matrix
from opframe.bases.matrices import banded, row_products
from opframe.bases.modes import Modes
from opframe.bases.nufft import Transform, mode_values
from opframe.bases.row_fft import row_transform
from opframe.bases.series import Projected, Series
from opframe.bases.trigonometric import Trigonometric
from opframe.core.arrays import Complexes, Integers, Numbers, Points, Reals
from opframe.core.domains import Domain, require_domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar
from opframe.expressions.nodes import Node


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
        return np.asarray(row_products(mode_values(self._modes, self.domain._angles(points))))

    def derivative(self, points: Points, orders: tuple[int, ...]) -> Complexes:
        return self.evaluate(points) * self._slopes(orders)

    def refined(self) -> "Fourier":
        return Fourier(self.domain, [larger(k + 1) for k in self._modes.reach])

    @classmethod
    def _of(cls, domain: Domain, modes: Modes) -> "Fourier":
        basis = object.__new__(cls)
        basis._set(domain=domain, _index_set=Given(modes), _modes=modes)
        return basis

    def _slopes(self, orders: tuple[int, ...]) -> Complexes:
        """The factor that each mode gains from a mixed derivative."""
        values = np.ones(self.shape, complex)
        for k, w, order in zip(self._modes.axes(), self.domain._frequencies, orders, strict=True):
            values *= 1j**order * (w * k) ** order
        return values.ravel()

    def _sampler(self, points: Points, orders: tuple[int, ...] = (), eps: float = 0.0) -> Sampler:
        assert not any(orders), "a derivative is a diagonal matrix here"
        angles = self.domain._angles(points)
        return row_transform(self._modes, angles, eps) or Transform(self._modes, angles, eps)

    def _series(self, coefficients: Numbers) -> Series:
        values = np.asarray(coefficients, complex)
        return Series._of(Trigonometric(self.domain, self._modes, values))

    def _expand(self, function: Node, tol: float) -> Projected:
        return expand(function, self._modes, tol)

    def _outermost(self) -> list[int]:
        axes = self._modes.axes()
        corners = itertools.product((1, -1), repeat=len(axes))
        return [int(np.argmax(sum(map(np.multiply, signs, axes)))) for signs in corners]

    def _waves(self, order: int) -> AngleSeries:
        (frequency,), (reach,) = self.domain._frequencies, self._modes.reach
        matrix = banded(self.indices[:, 0] + reach, self._slopes((order,))[:, None], 2 * reach + 1)
        return AngleSeries(lambda t: frequency * t, matrix.T)

    @functools.cached_property
    def _gram(self) -> Gram:
        return Gram([self.size], [None], [None])

    @functools.cached_property
    def _edges(self) -> tuple[Reals, ...]:
        return self._breakpoints

    _is_local = _is_real = False

    @property
    def _mirror(self) -> Integers | None:
        if self._modes.is_centred:
            return np.arange(self.size)[::-1]
        at = self._modes.locate(-self._modes.indices)
        return at if at.min() >= 0 else None

    @property
    def _reach(self) -> int:
        return max(self._modes.reach)

    def _parts(self) -> tuple[object, ...]:
        return self.domain, self._index_set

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
