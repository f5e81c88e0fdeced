"""The basis interface."""

import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from opframe.bases import defaults
from opframe.bases.evaluation import AngleSeries, Sampler, chebyshev_waves, choose_sampler
from opframe.bases.gram import Gram, moments
from opframe.bases.matrices import Matrix, dense, is_sparse
from opframe.bases.series import Projected, Series, Spanned
from opframe.core.arrays import Complexes, Integers, Numbers, Points, Reals, norm
from opframe.core.domains import Domain, read_breakpoints, require_domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_count, as_tolerance
from opframe.core.plugins import PlugIn
from opframe.expressions.nodes import Node, constant
from opframe.functions.function import FunctionLike, as_node
from opframe.quadrature.adaptive import check_accuracy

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

    domain: Domain
    #: The number of functions.
    size: int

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
        """Like `evaluate`, for the derivative with these orders. The default interpolates."""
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
        tol, node = as_tolerance(tol), as_node(require_basis(self).domain, function)
        node._require_numeric()
        expansion = self._expand(node, tol / 4)
        check_accuracy(f"The projection of {node!r}", expansion.relative_error, tol)
        return self._series(self._gram.solve(expansion.coefficients))

    def series(self, coefficients: ArrayLike) -> Series:
        """The function Σ c_k e_k, from coefficients that have this basis's shape or are flat."""
        values = np.asarray(coefficients)
        if values.shape not in {require_basis(self).shape, (self.size,)}:
            raise InputError(f"{self!r} takes coefficients of shape {self.shape}: {values.shape}.")
        if values.dtype.kind not in "biufc" or not np.isfinite(values).all():
            raise InputError("Coefficients must be finite numbers, without NaN.")
        return self._series(np.array(values, complex, order="C").ravel())

    def __mul__(self, other: "Basis") -> "Basis":
        from opframe.bases.tensor import tensor_product  # a subclass

        return tensor_product(self, other) if isinstance(other, Basis) else NotImplemented

    # What the library finds out about a basis. "Coordinates" are coefficients after Gram–Schmidt.

    @property
    def _factors(self) -> tuple["Basis", ...]:
        return (self,)

    def _matrix(self, points: Points, orders: tuple[int, ...] = ()) -> Matrix:
        """The checked values or derivatives. They are sparse if the basis is piecewise."""
        return defaults.checked_values(self, points, orders)

    def _sampler(self, points: Points, orders: tuple[int, ...] = (), eps: float = 0.0) -> Sampler:
        return choose_sampler(self, points, orders, eps)

    def _series(self, coefficients: Numbers) -> Series:
        return Series._of(Spanned.of(self, coefficients))

    def _expand(self, function: Node, tol: float) -> Projected:
        """The coordinates of the projection."""
        return moments(self, function, tol)

    def _constant(self) -> Numbers:
        """The coordinates of the projection of 1."""
        return self._expand(constant(self.domain, 1), 1e-13).coefficients

    def _probe(self, seed: int = 0) -> Complexes:
        """Fixed coordinates on which two quadratures are compared.

        Half of them are random. The other half sit on the outermost functions, which are the
        hardest to integrate and would be lost in an average.
        """
        generator = np.random.default_rng(seed)
        v: Complexes = np.exp(2j * np.pi * generator.random(self.size))
        v /= norm(v)
        for at in self._outermost():
            v[at] = np.exp(2j * np.pi * generator.random())
        return v

    def _outermost(self) -> list[int]:
        corners = np.ix_(*([0, factor.size - 1] for factor in self._factors))
        flat = np.ravel_multi_index(corners, [factor.size for factor in self._factors])
        return [] if self._is_local else np.ravel(flat).tolist()

    def _typical(self, seed: int = 0) -> Node:
        """The function with the coordinates `_probe`."""
        return self._series(self._gram.solve(self._probe(seed)))._node

    def _waves(self, order: int) -> AngleSeries | None:
        """The functions of one variable as Fourier series in an angle, if they are smooth."""
        if order not in self._known_waves:
            self._known_waves[order] = chebyshev_waves(self, order)
        return self._known_waves[order]

    @functools.cached_property
    def _known_waves(self) -> dict[int, AngleSeries | None]:
        return {}

    @functools.cached_property
    def _gram(self) -> Gram:
        return Gram.of(self)

    @functools.cached_property
    def _breakpoints(self) -> tuple[Reals, ...]:
        axes = enumerate(self.domain.axes)
        return tuple(read_breakpoints(line, self.breakpoints(i), self) for i, line in axes)

    @functools.cached_property
    def _edges(self) -> tuple[Reals, ...]:
        """The breakpoints, with the seam of a periodic axis unless it is passed smoothly."""
        return defaults.edges(self)

    @functools.cached_property
    def _glimpse(self) -> Matrix:
        return self._matrix(self.domain._sample(5))

    @property
    def _is_local(self) -> bool:
        return is_sparse(self._glimpse)

    @property
    def _is_real(self) -> bool:
        return not np.iscomplexobj(self._glimpse)

    @property
    def _mirror(self) -> Integers | None:
        """The position of each function's complex conjugate, if the basis holds them all."""
        return np.arange(self.size) if self._is_real else None

    @property
    def _reach(self) -> int:
        """Roughly the most functions along one axis."""
        return math.ceil(math.pow(self.size, 1 / self.domain.dimension))

    @functools.cached_property
    def _key(self) -> Hashable:
        # Equal arguments are not enough: a constructor may draw random numbers.
        answer = dense(self._glimpse @ np.cos(np.arange(self.size))).round(8)
        return frozenset([(self._identity(), answer.tobytes())])

    def _parts(self) -> tuple[object, ...]:
        return self.domain, self._key

    def __repr__(self) -> str:
        return self._written_call()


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
