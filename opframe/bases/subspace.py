"""The span of a basis: all that the numerical code needs to know of it.

Inside the library a function in the span is held by its orthonormal coefficients. Those are its
coefficients after Gram–Schmidt, and their Euclidean norm is its norm in L².
"""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from opframe.bases import defaults
from opframe.bases.evaluation import (
    AngleSeries,
    Sampler,
    chebyshev_in_angle,
    choose_sampler,
    split_factors,
)
from opframe.bases.gram import Gram, moments
from opframe.bases.matrices import Matrix, is_sparse, row_products
from opframe.bases.modes import Modes
from opframe.bases.series import BasisSeries, Projected, Series
from opframe.core.arrays import Complexes, Integers, Numbers, Points, Reals, norm
from opframe.core.domains import read_breakpoints
from opframe.functions.expressions.arithmetic import split_scale
from opframe.functions.expressions.formula import constant
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import function_of, tree_of

if TYPE_CHECKING:
    from opframe.bases.basis import Basis


class Subspace:
    """The span of a basis. All is found from its values, unless a subclass knows better."""

    #: The Fourier modes that its functions are, in their order, if they are such.
    modes: Modes | None = None

    def __init__(self, basis: "Basis") -> None:
        self._basis, self.domain, self.size = basis, basis.domain, basis.size
        self._angle_series: dict[int, AngleSeries | None] = {}

    @property
    def factors(self) -> Sequence["Subspace"]:
        return (self,)

    def values(self, points: Points, orders: tuple[int, ...] = ()) -> Matrix:
        """[j, k] = e_k(z_j), checked, or a derivative. It is sparse if the basis is piecewise."""
        is_piecewise = any(edges.size for edges in self.breakpoints)
        return defaults.checked_values(self._basis, points, orders, is_piecewise)

    def sampler(self, points: Points, orders: tuple[int, ...] = (), eps: float = 0.0) -> Sampler:
        """The matrix of `values`, in the form that is cheapest to apply."""
        return choose_sampler(self, points, orders, eps)

    def series(self, coefficients: Numbers) -> Series:
        """The function with these flat coefficients in the basis itself."""
        return cast("Series", function_of(BasisSeries.of(self._basis, coefficients), Series))

    def member(self, k: int) -> Node:
        """The function e_k."""
        return tree_of(self.series(np.eye(1, self.size, k)[0]))

    def expand(self, function: Node, tol: float) -> Projected:
        """The orthonormal coefficients of the projection."""
        scale, bare = split_scale(function)
        if isinstance(bare, BasisSeries) and bare.basis == self._basis and not any(bare.orders):
            known = scale * self.gram.apply(bare.coefficients)
            return Projected(known, 0.0, norm(known))
        return moments(self, function, tol)

    def constant(self) -> Numbers:
        """The orthonormal coefficients of the constant function 1."""
        return self.expand(constant(self.domain, 1), 1e-13).coefficients

    def probe(self, seed: int = 0) -> Complexes:
        """Fixed orthonormal coefficients on which two quadratures are compared.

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
        corners = np.ix_(*([0, factor.size - 1] for factor in self.factors))
        flat = np.ravel_multi_index(corners, [factor.size for factor in self.factors])
        return [] if self.is_local else np.ravel(flat).tolist()

    def typical(self, seed: int = 0) -> Node:
        """The function of the `probe`."""
        return tree_of(self.series(self.gram.solve(self.probe(seed))))

    def angle_series(self, order: int) -> AngleSeries | None:
        """The functions of one variable as Fourier series in an angle, if they are smooth."""
        if order not in self._angle_series:
            self._angle_series[order] = chebyshev_in_angle(self, order)
        return self._angle_series[order]

    @functools.cached_property
    def gram(self) -> Gram:
        return Gram.of(self)

    @functools.cached_property
    def breakpoints(self) -> tuple[Reals, ...]:
        basis, axes = self._basis, enumerate(self.domain.axes)
        return tuple(read_breakpoints(line, basis.breakpoints(i), basis) for i, line in axes)

    @functools.cached_property
    def edges(self) -> tuple[Reals, ...]:
        """The breakpoints, with the seam of a periodic axis unless it is passed smoothly."""
        return defaults.edges(self)

    @functools.cached_property
    def sample_values(self) -> Matrix:
        """The values at five points."""
        return self.values(self.domain.sample(5))

    @property
    def width(self) -> int:
        """The number of stored values for each point."""
        return max(int(self.sample_values.size) // 5, 1)

    @property
    def is_local(self) -> bool:
        return is_sparse(self.sample_values)

    @property
    def is_real(self) -> bool:
        return not np.iscomplexobj(self.sample_values)

    @property
    def mirror(self) -> Integers | None:
        """The position of each function's complex conjugate, if the basis holds them all."""
        return np.arange(self.size) if self.is_real else None

    @property
    def reach(self) -> int:
        """Roughly the most functions along one axis."""
        return math.ceil(math.pow(self.size, 1 / self.domain.dimension))

    def __repr__(self) -> str:
        return repr(self._basis)


class TensorSubspace(Subspace):
    """Whatever is known of it is found one factor at a time."""

    @property
    def factors(self) -> Sequence[Subspace]:
        return [factor._subspace for factor in self._basis._factors]

    def values(self, points: Points, orders: tuple[int, ...] = ()) -> Matrix:
        return row_products([factor.matrix() for factor in split_factors(self, points, orders)])

    @functools.cached_property
    def gram(self) -> Gram:
        grams = [factor.gram for factor in self.factors]
        return Gram(
            [factor.size for factor in self.factors],
            [gram.matrices[0] for gram in grams],
            [gram.roots[0] for gram in grams],
            sum(gram.error for gram in grams),
        )

    @functools.cached_property
    def edges(self) -> tuple[Reals, ...]:
        return tuple(edges for factor in self.factors for edges in factor.edges)

    @property
    def mirror(self) -> Integers | None:
        mirrors = [mirror for factor in self.factors if (mirror := factor.mirror) is not None]
        if len(mirrors) < len(self.factors):
            return None
        return np.ravel(np.ravel_multi_index(np.ix_(*mirrors), [m.size for m in mirrors]))

    @property
    def reach(self) -> int:
        return max(factor.reach for factor in self.factors)
