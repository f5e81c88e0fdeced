"""The matrix [j, k] = e_k(z_j) of any basis, applied in the cheapest way that it allows."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from opframe.bases.matrices import (
    Matrix,
    along_axes,
    dense,
    is_sparse,
    row_products,
    scale_rows,
    times,
)
from opframe.bases.modes import Modes
from opframe.bases.nufft import Transform
from opframe.core.arrays import Integers, Numbers, Points, Reals, chunks
from opframe.core.interpolation import chebyshev_series

if TYPE_CHECKING:
    from opframe.bases.subspace import Subspace

#: Bytes of values that a sampler keeps between uses.
_KEPT = 2**29


class Sampler(Protocol):
    def synthesise(self, coefficients: Numbers, /) -> Numbers:
        """Σ_k c_k e_k(z_j), for each point."""

    def analyse(self, values: Numbers, /) -> Numbers:
        """Σ_j v_j conj(e_k(z_j)), for each function."""


class AngleSeries(NamedTuple):
    """e_k(t) = Σ_n matrix[n, k] exp(i n angle(t)), with n centred on 0."""

    angle: Callable[[Reals], Reals]
    matrix: Matrix


class Factor(NamedTuple):
    """A factor of a tensor product, with its share of the coordinates and of the derivative."""

    basis: "Subspace"
    points: Points
    orders: tuple[int, ...]

    def matrix(self, rows: slice | Integers = slice(None)) -> Matrix:
        return self.basis.values(tuple(p[rows] for p in self.points), self.orders)


def split_factors(basis: "Subspace", points: Points, orders: tuple[int, ...]) -> list[Factor]:
    factors, start = [], 0
    for factor in basis.factors:
        own = slice(start, start := start + factor.domain.dimension)
        factors.append(Factor(factor, points[own], orders[own]))
    return factors


def choose_sampler(
    basis: "Subspace", points: Points, orders: tuple[int, ...], eps: float
) -> Sampler:
    factors, count = split_factors(basis, points, orders), points[0].size
    if len(factors) < len(points) or count * basis.size < 2**20 or _all_local(factors):
        return _Direct(factors)
    if len(factors) > 1:
        found = [np.unique(p, return_index=True, return_inverse=True)[1:] for p in points]
        if math.prod(first.size for first, _ in found) <= 3 * count:
            return _OnGrid(factors, found)
    if count > 8 * max(factor.basis.size for factor in factors) and basis.size > 128:
        waves = [w for f in factors if (w := f.basis.angle_series(sum(f.orders))) is not None]
        if len(waves) == len(factors):
            return _ByWaves(waves, points, eps)
    return _Direct(factors)


def _all_local(factors: Sequence[Factor]) -> bool:
    return all(factor.basis.is_local for factor in factors)


class _Direct:
    """Each factor's values at each point. The sparsest factor is summed first."""

    def __init__(self, factors: Sequence[Factor]) -> None:
        self._order = sorted(range(len(factors)), key=lambda i: not factors[i].basis.is_local)
        self._factors = [factors[i] for i in self._order]
        self._shape = [factor.basis.size for factor in factors]
        self._count, self._uses = factors[0].points[0].size, 0
        self._kept: list[tuple[Matrix, Matrix]] = []
        #: How many factors are multiplied out into the first matrix.
        self._joined = max(1, sum(factor.basis.is_local for factor in factors))

    def _matrices(self) -> Iterator[tuple[slice, Matrix, Matrix]]:
        first, others = self._factors[: self._joined], self._factors[self._joined :]
        width = math.prod(f.basis.width for f in first)
        width += math.prod(f.basis.size for f in others)
        self._uses += 1
        for n, part in enumerate(chunks(self._count, 2**20 // width)):
            if n < len(self._kept):
                yield part, *self._kept[n]
                continue
            rest = row_products(
                [np.ones((part.stop - part.start, 1)), *(f.matrix(part) for f in others)]
            )
            pair = row_products([factor.matrix(part) for factor in first]), rest
            if self._uses > 1 and 16 * width * part.stop <= _KEPT:
                self._kept.append(pair)
            yield part, *pair

    def synthesise(self, coefficients: Numbers) -> Numbers:
        c = coefficients.reshape(self._shape).transpose(self._order)
        c = c.reshape(math.prod(c.shape[: self._joined]), -1)
        parts = [
            np.einsum("jk,jk->j", times(first, c), dense(rest))
            for _, first, rest in self._matrices()
        ]
        return np.concatenate([np.empty(0), *parts])

    def analyse(self, values: Numbers) -> Numbers:
        total: Numbers = np.zeros(math.prod(self._shape), complex)
        for part, first, rest in self._matrices():
            total += times(first.T, dense(scale_rows(rest, values[part].conj()))).ravel()
        ordered = total.conj().reshape([self._shape[i] for i in self._order])
        return np.asarray(ordered.transpose(np.argsort(self._order)).ravel())


class _Separated:
    """A matrix for each factor, followed by something else."""

    _matrices: list[Matrix]

    def _forwards(self, coefficients: Numbers) -> Numbers:
        actions = [functools.partial(times, matrix) for matrix in self._matrices]
        return along_axes(actions, [matrix.shape[1] for matrix in self._matrices], coefficients)

    def _backwards(self, values: Numbers) -> Numbers:
        actions = [functools.partial(times, matrix.T) for matrix in self._matrices]
        sizes = [matrix.shape[0] for matrix in self._matrices]
        return along_axes(actions, sizes, values.conj()).conj()


class _OnGrid(_Separated):
    """Points that fill most of a tensor grid: the axes are summed one at a time."""

    def __init__(self, factors: Sequence[Factor], found: Sequence[Sequence[Integers]]) -> None:
        first, where = zip(*found, strict=True)
        self._matrices = [f.matrix(rows) for f, rows in zip(factors, first, strict=True)]
        self._shape = [rows.size for rows in first]
        self._at = np.ravel_multi_index(where, self._shape)

    def synthesise(self, coefficients: Numbers) -> Numbers:
        return np.asarray(self._forwards(coefficients)[self._at])

    def analyse(self, values: Numbers) -> Numbers:
        grid = np.zeros(math.prod(self._shape), values.dtype)
        np.add.at(grid, self._at, values)
        return self._backwards(grid)


class _ByWaves(_Separated):
    """Smooth factors become Fourier series in some angles, and one NUFFT sums those."""

    def __init__(self, waves: Sequence[AngleSeries], points: Points, eps: float) -> None:
        self._matrices = [factor.matrix for factor in waves]
        modes = Modes.centred([matrix.shape[0] // 2 for matrix in self._matrices])
        angles = [factor.angle(p) for factor, p in zip(waves, points, strict=True)]
        # A polynomial's peaks at the ends magnify the transform's error.
        self._transform = Transform(modes, angles, eps / 10)

    def synthesise(self, coefficients: Numbers) -> Numbers:
        return self._transform.synthesise(self._forwards(coefficients).astype(complex))

    def analyse(self, values: Numbers) -> Numbers:
        return self._backwards(self._transform.analyse(values))


def chebyshev_in_angle(basis: "Subspace", order: int) -> AngleSeries | None:
    """T_n(cos θ) = cos nθ, so any smooth function on an interval is a Fourier series in θ."""
    if is_sparse(basis.sample_values) or basis.size > 4096:
        return None
    line, least = basis.domain.axes[0], 3 * basis.size // 2 + 16
    series = chebyshev_series(
        lambda t: dense(basis.values((t,), (order,))), line.ends, least, 4 * least
    )
    if series is None:
        return None

    def angle(t: Reals) -> Reals:
        return 2 * np.arctan2(np.sqrt(line.ends[1] - t), np.sqrt(t - line.ends[0]))

    return AngleSeries(angle, np.concatenate([series[:0:-1] / 2, series[:1], series[1:] / 2]))
