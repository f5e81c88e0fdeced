"""Functions that are finite Fourier series."""

import functools
from dataclasses import dataclass

import numpy as np

from opframe.bases.modes import Modes, union
from opframe.bases.nufft import Transform
from opframe.bases.series import Coefficients
from opframe.core.arrays import Complexes, Numbers
from opframe.functions.expressions.arithmetic import add, split_scale, terms_of
from opframe.functions.expressions.formula import constant
from opframe.functions.expressions.nodes import Node
from opframe.maps.cached_points import CachedPoints


@dataclass(frozen=True, repr=False, eq=False)
class Trigonometric(Coefficients):
    """Σ c_k e_k, for Fourier modes."""

    modes: Modes
    coefficients: Complexes
    #: The shape in which a user sees the coefficients, if it is not that of the modes.
    shown_shape: tuple[int, ...] | None = None

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        values = Transform.at(self.domain, self.modes, point_set.points).synthesise(
            self.coefficients
        )
        return values.real if self.is_real else values

    @functools.cached_property
    def is_real(self) -> bool:
        """Whether c_(−k) = conj(c_k), but for rounding."""
        c, modes = self.coefficients, self.modes
        mirrored = c[::-1] if modes.is_centred else Modes.of(-modes.indices).transfer(c, modes)
        return self._is_conjugate(mirrored)

    def known_derivative(self, axis: int) -> Node:
        factor = 1j * self.domain.frequencies[axis] * self.modes.axes()[axis]
        slopes = factor * self.coefficients.reshape(self.modes.shape)
        return Trigonometric(self.domain, self.modes, slopes.ravel())

    @property
    def shape(self) -> tuple[int, ...]:
        return self.shown_shape or self.modes.shape

    @property
    def reach(self) -> int:
        return max(self.modes.reach)

    def _parts(self) -> tuple[object, ...]:
        return self.domain, self.modes

    def __repr__(self) -> str:
        return f"series of {' × '.join(map(str, self.shape))} modes"


def split_series(node: Node) -> tuple[Trigonometric | None, Node | None]:
    """The terms of a function that are series, gathered into one, and the other terms."""
    domain = node.domain
    found: list[tuple[complex, Trigonometric]] = []
    others = []
    for term in terms_of(node):
        scale, rest = split_scale(term)
        if isinstance(rest, Trigonometric):
            found.append((scale, rest))
        elif rest == constant(domain, 1) and domain.is_torus:
            one = Trigonometric(domain, Modes.centred([0] * domain.dimension), np.ones(1, complex))
            found.append((scale, one))
        else:
            others.append(term)
    series = None
    if len(found) == 1 and found[0][0] == 1:
        series = found[0][1]
    elif found:
        modes = union([part.modes for _, part in found])
        total = modes.zeros()
        for scale, part in found:
            total += scale * part.modes.transfer(part.coefficients, modes)
        series = Trigonometric(domain, modes, total)
    return series, add(*others) if others else None
