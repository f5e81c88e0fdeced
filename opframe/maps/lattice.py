"""Affine maps of a torus with an integer matrix: those that send Fourier modes to modes."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from opframe.core.arrays import Integers, Numbers, largest
from opframe.core.domains import Domain
from opframe.core.errors import InputError
from opframe.core.formulas import rational
from opframe.core.resources import require_at_most
from opframe.maps.closed_forms import nearest_integer


@dataclass(frozen=True)
class LatticeMap:
    """t ↦ N t + τ, with each coordinate t in units of its period.

    Composition with it sends the mode e_k to exp(2πi k·τ) e_(Nᵀk).
    """

    matrix: sp.ImmutableMatrix
    shift: sp.ImmutableMatrix

    @classmethod
    def identity(cls, dimension: int) -> "LatticeMap":
        return cls(sp.ImmutableMatrix.eye(dimension), sp.ImmutableMatrix.zeros(dimension, 1))

    @classmethod
    def find(cls, domain: Domain, formulas: tuple[sp.Expr, ...]) -> "LatticeMap | None":
        """The lattice form of these formulas, if they have one."""
        if not domain.is_torus:
            return None
        periods = sp.diag(*(axis.upper - axis.lower for axis in domain.axes))
        image = periods.inv() * sp.Matrix(formulas)
        matrix = (image.jacobian(domain.symbols) * periods).applyfunc(nearest_integer)
        # Mod and floor have a constant slope too, but they jump.
        affine = all(f.is_polynomial(*domain.symbols) for f in formulas)
        if not affine or not all(entry.is_Integer for entry in matrix):
            return None
        shift = image.subs(dict.fromkeys(domain.symbols, 0))
        return cls(sp.ImmutableMatrix(matrix), sp.ImmutableMatrix(shift))

    def after(self, other: "LatticeMap") -> "LatticeMap":
        return LatticeMap(self.matrix * other.matrix, self.matrix * other.shift + self.shift)

    def power(self, n: int) -> "LatticeMap":
        """The n-th iterate, for n ≥ 1."""
        if n == 1:
            return self
        half = self.power(n // 2)
        bits = 2 * int(max(map(abs, half.matrix))).bit_length()
        require_at_most(bits, 10**6, "The matrix of a map's power", "bits", "Use a lower power.")
        return half.after(half).after(self) if n % 2 else half.after(half)

    def keeps(self, axis: int) -> bool:
        """Whether every mode keeps its index along `axis`."""
        return all(entry == int(row == axis) for row, entry in enumerate(self.matrix[:, axis]))

    def _action(self, reach: int) -> Integers:
        if max(map(abs, self.matrix)) * max(reach, 1) >= 2**58:
            raise InputError("This power of the map moves indices beyond 2**58. Use a lower one.")
        return np.array(self.matrix.T.tolist(), dtype=np.int64)

    @functools.cached_property
    def turns(self) -> list[int]:
        """The shifts modulo 1, in units of 2⁻¹²⁸."""
        digits = (60 + max(0, int(sp.log(abs(s) + 1, 10))) for s in self.shift)
        values = (rational(s).evalf(n) for s, n in zip(self.shift, digits, strict=True))
        return [round(sp.Rational(value) * 2**128).p % 2**128 for value in values]

    def bounds(self, lower: Sequence[int], upper: Sequence[int]) -> tuple[Integers, Integers]:
        """The smallest box that holds the image of a box of indices."""
        action = self._action(max(map(abs, (*lower, *upper))))
        a, b = action * np.array(lower), action * np.array(upper)
        return np.minimum(a, b).sum(axis=1), np.maximum(a, b).sum(axis=1)

    def move(self, indices: Sequence[Integers]) -> tuple[list[Integers], Numbers]:
        """Where modes go, and the factors they gain. The arrays, one for each axis, broadcast."""

        def combined(weights: Iterable[float]) -> Numbers:
            terms = (w * k for w, k in zip(weights, indices, strict=True) if w)
            return np.asarray(sum(terms, 0 * indices[0]))

        moved = list(map(combined, self._action(max(int(largest(k)) for k in indices))))
        if not any(turn % 2**127 for turn in self.turns):
            return moved, 1.0 - 2 * (combined(turn >> 127 for turn in self.turns) & 1)
        # Integers wrap round as whole turns do, so a large index costs the phase no digits.
        high = [(turn + 2**63 >> 64) for turn in self.turns]
        low = [(turn - (h << 64)) / 2**64 for turn, h in zip(self.turns, high, strict=True)]
        with np.errstate(over="ignore"):
            turns = combined((h + 2**63) % 2**64 - 2**63 for h in high) + combined(low)
        return moved, np.exp(2j * np.pi / 2**64 * turns)
