"""The weight of a Sobolev space as an operator, which adjoints in that space are made of."""

import functools
from dataclasses import dataclass

import numpy as np

from opframe.bases.fourier_coefficients import Spectral, expand
from opframe.bases.modes import Modes
from opframe.bases.series import Projected
from opframe.bases.trigonometric import Trigonometric
from opframe.core.arrays import Numbers, Reals, norm
from opframe.expressions.nodes import Node
from opframe.maps.cached_points import CachedPoints
from opframe.operators.algebra import Operator
from opframe.quadrature.adaptive import check_accuracy
from opframe.spaces.sobolev import Sobolev, finite_modes


@dataclass(frozen=True, init=False, repr=False)
class Weighting(Operator):
    """e_k ↦ w(k)^sign e_k, where (f, g) in the space is (W f, g) in L²."""

    space: Sobolev
    sign: int

    def __init__(self, space: Sobolev, sign: int) -> None:
        self._set(domain=space.domain, space=space, sign=sign)

    def _values(self, modes: Modes) -> Reals:
        return self.space._weights(modes).ravel() ** self.sign

    def _act(self, function: Node) -> Node:
        function._require_numeric()
        weighted, modes = Weighted(self.domain, self, function), finite_modes(function)
        if modes is None:
            return weighted
        return Trigonometric(self.domain, modes, weighted.expansion(modes, 1e-13).coefficients)

    def _inverted(self) -> Operator:
        return Weighting(self.space, -self.sign)

    def __repr__(self) -> str:
        return f"W[{self.space!r}]" + "**-1" * (self.sign < 0)

    def _tex(self) -> str:
        return f"W_{{{self.space._tex()}}}" + "^{-1}" * (self.sign < 0)


@dataclass(frozen=True, repr=False)
class Weighted(Spectral):
    """W f for an f with infinitely many modes. Coefficients are accurate; values are truncated."""

    operator: Weighting
    function: Node

    def expansion(self, modes: Modes, tol: float) -> Projected:
        found, values = expand(self.function, modes, tol), self.operator._values(modes)
        coefficients = found.coefficients * values
        return Projected(
            coefficients, found.relative_error * norm(coefficients), norm(coefficients)
        )

    @functools.cached_property
    def _series(self) -> tuple[Trigonometric, float]:
        """A long partial sum, and the share of its outer half."""
        reach = int(2 ** (16 / self.domain.dimension)) // 2
        modes, core = (Modes.centred([k] * self.domain.dimension) for k in (reach, reach // 2))
        c = self.expansion(modes, 1e-10).coefficients
        outer = c - core.transfer(modes.transfer(c, core), modes)
        return Trigonometric(self.domain, modes, c), float(
            np.abs(outer).sum() / (np.abs(c).sum() or 1)
        )

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        series, error = self._series
        check_accuracy(repr(self), error, 1e-8, "Its Fourier series converges slowly.")
        return series.evaluate(cloud)

    def __repr__(self) -> str:
        return f"{self.operator!r}({self.function!r})"
