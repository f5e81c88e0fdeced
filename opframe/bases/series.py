"""Functions that are finite Fourier series."""

import functools
import zlib
from dataclasses import dataclass

import numpy as np

from opframe.bases.modes import Modes, union
from opframe.bases.transforms import Transform
from opframe.core.arrays import Complexes, Numbers, chunks, norm
from opframe.functions.nodes import Node, add, constant, split_scale, terms_of
from opframe.maps.cloud import Cloud


@dataclass(frozen=True, repr=False, eq=False)
class Trigonometric(Node):
    """Σ c_k e_k. The coefficients are flat, and are made read-only."""

    modes: Modes
    coefficients: Complexes

    def __post_init__(self) -> None:
        self.coefficients.flags.writeable = False

    def evaluate(self, cloud: Cloud) -> Numbers:
        values = Transform(self.domain, self.modes, cloud.points).synthesise(self.coefficients)
        return values.real if self.is_real else values

    @functools.cached_property
    def is_real(self) -> bool:
        """Whether c_(−k) = conj(c_k), but for rounding."""
        c, modes = self.coefficients, self.modes
        if modes == Modes.centred(modes.reach):
            mirrored = c[::-1]
        else:
            mirrored = Modes.of(-modes.indices).transfer(c, modes)
        gaps = [norm(c[part] - mirrored[part].conj()) for part in chunks(c.size, 2**18)]
        return norm(np.array(gaps)) <= 1e-13 * norm(c)

    def derivative(self, axis: int) -> Node:
        factor = 1j * self.domain._frequencies[axis] * self.modes.axes()[axis]
        slopes = factor * self.coefficients.reshape(self.modes.shape)
        return Trigonometric(self.domain, self.modes, slopes.ravel())

    @property
    def reach(self) -> int:
        return max(self.modes.reach)

    def _parts(self) -> tuple[object, ...]:
        return self.domain, self.modes

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Trigonometric)
            and self._parts() == other._parts()
            and np.array_equal(self.coefficients, other.coefficients)
        )

    def __hash__(self) -> int:
        # Adding 0 turns −0 into +0, which equals it.
        some = self.coefficients[:: 1 + self.modes.size // 1024] + 0
        return hash((self.modes, zlib.crc32(some.tobytes())))

    def __repr__(self) -> str:
        return f"series of {' × '.join(map(str, self.modes.shape))} modes"

    def _tex(self) -> str:
        return r"\sum_k c_k e_k"


def split_series(node: Node) -> tuple[Trigonometric | None, Node | None]:
    """The terms of a function that are series, gathered into one, and the other terms."""
    domain = node.domain
    found: list[tuple[complex, Trigonometric]] = []
    others = []
    for term in terms_of(node):
        scale, rest = split_scale(term)
        if isinstance(rest, Trigonometric):
            found.append((scale, rest))
        elif rest == constant(domain, 1) and domain._is_torus:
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
