"""The basis interface."""

import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from opframe.bases import defaults
from opframe.bases.index_sets import IndexSet
from opframe.bases.matrices import Matrix, dense
from opframe.bases.modes import Modes
from opframe.bases.recognised_modes import with_modes_recognised
from opframe.bases.series import Series
from opframe.bases.subspace import Subspace, TensorSubspace
from opframe.core.arrays import Complexes, Numbers, Points
from opframe.core.domains import Domain, require_domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_count, as_tolerance
from opframe.core.plugins import PlugIn, written_call
from opframe.core.values import require_concrete
from opframe.functions.function import FunctionLike, as_node
from opframe.functions.quadrature.adaptive import check_accuracy

#: The values of a basis: a NumPy array, or a SciPy sparse array if most are zero.
BasisValues = Numbers | scipy.sparse.sparray | scipy.sparse.spmatrix


class Basis(PlugIn, ABC):
    """Finitely many linearly independent functions on a domain. ``a * b`` is a tensor product.

    A new basis overrides `evaluate`, and `breakpoints` if its functions are piecewise. It need not
    be orthogonal. It is a value: it must not change after it has been constructed.

    Examples
    --------
    >>> import numpy as np, opframe as of
    >>> class Sines(of.Basis):
    ...     def evaluate(self, points):
    ...         return np.sin(np.pi * np.outer(points[0], np.arange(1, self.size + 1)))
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (Sines(unit, 3).project(1).coefficients * np.pi).round(9) + 0
    array([4.        , 0.        , 1.33333333])
    """

    _kind = "a basis"
    domain: Domain
    #: The number of functions.
    size: int
    #: The exact set of its Fourier modes, if it is defined by one.
    _index_set: IndexSet | None = None

    def __init__(self, domain: Domain, size: int) -> None:
        self._set(domain=require_domain(domain, type(self).__name__))
        self._set(size=as_count(size, "The size of a basis", 1))

    @abstractmethod
    def evaluate(self, points: Points) -> BasisValues:
        """The matrix [j, k] = e_k(z_j), from one flat array of coordinates for each axis."""

    def breakpoints(self, axis: int) -> ArrayLike:
        """The values of a coordinate at which some function jumps or has a kink."""
        return ()

    def derivative(self, points: Points, orders: tuple[int, ...]) -> BasisValues:
        """The matrix of a derivative's values, with these orders. The default interpolates."""
        values: BasisValues = defaults.differenced(self, points, orders)
        return values

    def refined(self) -> "Basis":
        """A larger basis of this kind. The default raises the constructor's argument `size`."""
        bound = self._arguments()
        bound.apply_defaults()
        size = bound.arguments.get("size")
        if not isinstance(size, int | np.integer):
            raise InputError(
                f"{self!r} cannot be refined: give it an argument size, or a method refined()."
            )
        bound.arguments["size"] = larger(int(size))
        return type(self)(*bound.args[1:], **bound.kwargs)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array of coefficients."""
        return (self.size,)

    def project(self, function: FunctionLike, *, tol: float = 1e-12) -> Series:
        """The orthogonal projection of a function, to `tol` relative to its L² norm."""
        found = _expanded(require_basis(self), function, as_tolerance(tol))
        return self._subspace.series(self._subspace.gram.solve(found))

    def series(self, coefficients: ArrayLike) -> Series:
        """The function Σ c_k e_k, from coefficients that have this basis's shape or are flat."""
        values = np.asarray(coefficients)
        if values.shape not in {require_basis(self).shape, (self.size,)}:
            raise InputError(f"{self!r} takes coefficients of shape {self.shape}: {values.shape}.")
        if values.dtype.kind not in "biufc" or not np.isfinite(values).all():
            raise InputError("Coefficients must be finite numbers, without NaN.")
        return self._subspace.series(np.array(values, complex, order="C").ravel())

    def __mul__(self, other: "Basis") -> "Basis":
        return tensor_product(self, other) if isinstance(other, Basis) else NotImplemented

    def _split(self) -> Sequence["Basis"]:
        """The factors that this basis brings to a larger tensor product."""
        return self._factors

    def _joined(self, domain: Domain, factors: Sequence["Basis"]) -> "Basis | None":
        """A tensor product that starts with this basis, if it has a simpler form."""
        return None

    @functools.cached_property
    def _subspace(self) -> Subspace:
        return with_modes_recognised(Subspace(self), self.shape)

    @property
    def _factors(self) -> tuple["Basis", ...]:
        return (self,)

    @functools.cached_property
    def _key(self) -> Hashable:
        # Equal arguments are not enough: a constructor may draw random numbers.
        answer = dense(self._subspace.sample_values @ np.cos(np.arange(self.size))).round(8)
        return frozenset([(self._identity(), answer.tobytes())])

    def _parts(self) -> tuple[object, ...]:
        return self.domain, self._key

    def __repr__(self) -> str:
        return written_call(self)


def tensor_product(*bases: Basis) -> Basis:
    """The products of one function from each basis. Boxes of Fourier modes stay a box."""
    factors = [factor for basis in bases for factor in require_basis(basis)._split()]
    axes = [pair for f in factors for pair in zip(f.domain.symbols, f.domain.axes, strict=True)]
    domain = Domain(**{symbol.name: axis for symbol, axis in axes})
    if domain.dimension < len(axes):
        raise InputError(
            f"The factors of a tensor product need coordinates of their own, unlike "
            f"{' and '.join(repr(basis.domain) for basis in bases)}. Use domain.axis(x) for one."
        )
    return factors[0]._joined(domain, factors) or TensorProduct(domain, tuple(factors))


class TensorProduct(Basis):
    def __init__(self, domain: Domain, factors: tuple[Basis, ...]) -> None:
        super().__init__(domain, math.prod(factor.size for factor in factors))
        self._own = factors

    def evaluate(self, points: Points) -> Matrix:
        return self._subspace.values(points)

    def derivative(self, points: Points, orders: tuple[int, ...]) -> Matrix:
        return self._subspace.values(points, orders)

    def breakpoints(self, axis: int) -> ArrayLike:
        return [edges for factor in self._own for edges in factor._subspace.breakpoints][axis]

    def refined(self) -> Basis:
        return tensor_product(*(factor.refined() for factor in self._own))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n for factor in self._own for n in factor.shape)

    @property
    def _factors(self) -> tuple[Basis, ...]:
        return self._own

    @functools.cached_property
    def _subspace(self) -> Subspace:
        product = TensorSubspace(self)
        are_modes = all(factor.modes for factor in product.factors)
        return with_modes_recognised(product, self.shape) if are_modes else product

    def _parts(self) -> tuple[object, ...]:
        return self._own

    def __repr__(self) -> str:
        return " * ".join(map(repr, self._own))


def subspace(basis: Basis) -> Subspace:
    return basis._subspace


def modes_of(basis: Basis) -> Modes | None:
    """The Fourier modes that its functions are, if they are such. It is for numerical work."""
    return basis._subspace.modes


def index_set_of(basis: Basis) -> IndexSet | None:
    """The set of modes that defines it, perhaps with symbols. Proofs may rely on it."""
    return basis._index_set


def exact_modes_of(basis: Basis) -> Modes | None:
    """The modes of its index set, which must hold no symbols."""
    return None if basis._index_set is None else basis._subspace.modes


def products_with(basis: Basis, function: FunctionLike, tol: float) -> Numbers:
    """The inner products (f, e_k)."""
    return basis._subspace.gram.apply(_expanded(basis, function, tol), adjoint=True)


def _expanded(basis: Basis, function: FunctionLike, tol: float) -> Complexes:
    """The orthonormal coefficients of the projection."""
    node = as_node(basis.domain, function)
    require_concrete(node)
    expansion = basis._subspace.expand(node, tol / 4)
    check_accuracy(f"The projection of {node!r}", expansion.relative_error, tol)
    return expansion.coefficients


def tensor_factors(basis: Basis) -> tuple[Basis, ...]:
    return basis._factors


def larger(size: int) -> int:
    """About half as much again. With a common factor, two sizes could share errors, and agree."""
    return next(n for n in itertools.count(size + max(size // 2, 2)) if math.gcd(n, size) == 1)


def require_basis(basis: object, what: str = "This") -> Basis:
    """Check an argument, and that a plug-in's constructor has done its part."""
    if not isinstance(basis, Basis):
        raise InputTypeError(f"{what} takes a basis, such as Fourier(domain, K), not {basis!r}.")
    if not isinstance(getattr(basis, "domain", None), Domain) or not (
        "size" in dir(basis) and isinstance(vars(basis).get("size", 0), int | np.integer)
    ):
        raise InputTypeError(
            f"{type(basis).__name__} lacks a domain or a size: call super().__init__(domain, size)."
        )
    return basis
