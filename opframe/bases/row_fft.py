"""Sums over Fourier modes in two variables, at points that lie on rows.

Across the rows that is a plain FFT, or a matrix product if they are unevenly spaced. Along each row
it is an FFT onto a finer grid, and then interpolation with a Kaiser–Bessel window. That is a real
sparse matrix, which can be kept between uses. A real function costs half as much as a complex one.
"""

import copy
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.polynomial import chebyshev, polynomial

from opframe.bases.matrices import Matrix
from opframe.bases.modes import Modes
from opframe.core.arrays import EPS, Complexes, Numbers, Reals, chunks, largest, scattered
from opframe.core.resources import machine_memory
from opframe.core.threads import for_each, get_threads

#: The finer grid has this many nodes for each mode.
_OVERSAMPLING = 3
#: The points that one thread takes at a time.
_BLOCK = 2**15
#: The bytes of the matrix that are kept. That is all of it at K = 256.
_KEPT = 420_000_000
#: The points whose powers fit in the cache.
_TILE = 2**13


class Rows(NamedTuple):
    """Angles `first` + 2π `row` / `number`."""

    first: float
    number: int
    row: Numbers
    #: The angle of each row instead, if they are not equally spaced.
    angles: Reals | None = None


def find_rows(angles: Reals) -> Rows | None:
    """The rows, if the angles take equally spaced values, and each of them many times."""
    most = min(4 * math.isqrt(angles.size), 2**16 - 1)
    some = angles[(scattered(4 * most, 1)[0] * angles.size).astype(np.int64)]
    gaps = np.diff(np.sort(some % (2 * np.pi)))
    count = round(2 * np.pi / gaps[gaps > 1e-9].min(initial=2 * np.pi))
    if not 1 < count <= most:
        return None
    first, row = float(angles[0]), np.empty(angles.size, np.uint16)
    for part in chunks(angles.size, _BLOCK):
        steps = (angles[part] - first) * (count / (2 * np.pi))
        nearest = np.rint(steps)
        if largest(steps - nearest) > 16 * EPS * count:
            return None
        row[part] = nearest.astype(np.int32) % count
    return Rows(first, count, row)


def _uneven_rows(angles: Reals) -> Rows | None:
    """The rows, if equal angles come in long runs."""
    starts = np.flatnonzero(np.append(True, angles[1:] != angles[:-1]))
    if starts.size > min(2 * math.isqrt(angles.size), 2**16 - 1):
        return None
    row = np.repeat(np.arange(starts.size, dtype=np.uint16), np.diff(starts, append=angles.size))
    return Rows(0.0, starts.size, row, angles[starts])


@functools.cache
def _window(width: int) -> tuple[float, Reals]:
    """β, and the weights of `width` nodes as polynomials in a point's offset t in [−½, ½]."""
    beta = 0.99 * np.pi * width * (1 - 0.5 / _OVERSAMPLING)
    t = chebyshev.chebpts1(width + 3) / 2
    z = (t[:, None] + (width - 1) / 2 - np.arange(width)) / (width / 2)
    return beta, np.asarray(polynomial.polyfit(t, np.i0(beta * np.sqrt(1 - z**2)), width))


class RowTransform:
    """The matrix with entries e_k(z_j), like `Transform`. Real functions get real values."""

    def __init__(self, modes: Modes, rows: Rows, along: Reals, eps: float) -> None:
        self._modes, self._box, self._count = modes, Modes.centred(modes.reach), rows.number
        self._k, self._first = np.arange(-modes.reach[0], modes.reach[0] + 1), rows.first
        self._across = None if rows.angles is None else np.exp(1j * np.outer(rows.angles, self._k))
        in_order = not np.any(rows.row[1:] < rows.row[:-1])
        self._order = None if in_order else np.argsort(rows.row, kind="stable").astype(np.uint32)
        self._along = along if self._order is None else along[self._order]
        self._sizes = np.bincount(rows.row, minlength=rows.number)
        self._starts = np.append(0, np.cumsum(self._sizes))
        self.is_small = along.size < 2**18
        share = (_BLOCK // 2 if self.is_small else _BLOCK) / along.size
        self._blocks = list(chunks(rows.number, math.ceil(share * rows.number)))
        self._prepare(eps, np.float64)

    def _prepare(self, eps: float, real: type[np.floating]) -> None:
        reach, decay = self._modes.reach[1], np.pi * math.sqrt(1 - 1 / _OVERSAMPLING)
        self._real, self._complex = np.dtype(real), np.result_type(real, np.complex64)
        self._width = width = math.ceil(math.log(10 / max(eps, 1e-15)) / decay)
        self._fine = scipy.fft.next_fast_len(_OVERSAMPLING * (2 * reach + 1) + width, real=True)
        # The window's Fourier transform is divided out, and the grid starts at its left edge.
        phase = 2 * np.pi * np.arange(reach + 1) / self._fine
        root = np.sqrt(_window(width)[0] ** 2 - (width / 2 * phase) ** 2)
        self._factors: Complexes = np.outer(
            np.exp(1j * self._k * self._first),
            np.exp(-1j * phase * (width / 2 - 1)) * root / (width * np.sinh(root)),
        )
        around = (np.arange(self._fine)[:, None] + np.arange(width)) % self._fine
        nodes = np.add.outer(self._fine * np.arange(self._blocks[0].stop), around)
        self._neighbours = nodes.reshape(-1, width).astype(np.int32)
        self._kept: dict[int, Matrix] = {}
        per_point = (self._real.itemsize + 4) * width + 4
        self._room, self._uses = min(_KEPT, machine_memory() // 16) // per_point, 0

    @functools.cached_property
    def single_precision(self) -> "RowTransform":
        """This transform in single precision: good to about 1e-5, with a third of the bytes."""
        rough = copy.copy(self)
        rough._prepare(1e-4, np.float32)
        self._uses = -16  # from now on this one is seldom used, and not worth its memory
        return rough

    def synthesise(self, coefficients: Complexes) -> Numbers:
        """Σ_k c_k e_k(z_j), for each point."""
        box = self._modes.transfer(coefficients, self._box).reshape(self._box.shape)
        reach = self._modes.reach[1]
        half, mirrored = box[:, reach:], box[::-1, reach::-1].conj()
        # The real and the imaginary part of the function, each by its modes with k2 ≥ 0.
        is_real = np.array_equal(half, mirrored)
        parts = [half] if is_real else [(half + mirrored) / 2, (half - mirrored) / 2j]
        if self._across is None:
            waves = self._spectra(len(parts))
            for part, out in zip(parts, waves, strict=True):
                out[self._k] = part * self._factors
            waves = scipy.fft.ifft(waves, None, 1, "forward", True, self._threads)
        else:
            waves = (self._across @ (parts * self._factors)).astype(self._complex)
        values = np.empty(self._along.size, self._real if is_real else self._complex)

        def interpolate(rows: slice) -> None:
            matrix, at = self._block(rows)
            for part, out in zip(waves[:, rows], _real_parts(values), strict=True):
                out[at] = matrix @ scipy.fft.irfft(part, self._fine, norm="forward").ravel()

        for_each(interpolate, self._blocks, self._threads)
        self._uses += 1
        return values

    def analyse(self, values: Numbers) -> Complexes:
        """Σ_j v_j conj(e_k(z_j)), for each mode."""
        parts, reach = _real_parts(values), self._modes.reach[1]
        waves = self._spectra(len(parts))

        def spread(rows: slice) -> None:
            matrix, at = self._block(rows)
            for part, out in zip(parts, waves, strict=True):
                fine = (matrix.T @ part[at]).reshape(-1, self._fine)
                out[rows] = scipy.fft.rfft(fine)[:, : reach + 1]

        for_each(spread, self._blocks, self._threads)
        self._uses += 1
        if self._across is None:
            halves = scipy.fft.fft(waves, None, 1, None, True, self._threads)[:, self._k]
        else:
            halves = (self._across.T @ waves.conj()).conj()
        halves = halves * self._factors.conj()
        halves[..., 0] = (halves[..., 0] + halves[:, ::-1, 0].conj()) / 2
        first, *second = np.concatenate([halves[:, ::-1, :0:-1].conj(), halves], axis=2)
        box = first + 1j * second[0] if second else first
        return self._box.transfer(box.ravel(), self._modes)

    def _spectra(self, parts: int) -> Complexes:
        """Zeros [part, row, k2]. Rows a power of two apart would clash in the cache."""
        length = self._modes.reach[1] + 1
        return np.zeros((parts, self._count, length | 4), self._complex)[..., :length]

    @property
    def _threads(self) -> int:
        return 1 if self.is_small else get_threads()

    def _block(self, rows: slice) -> tuple[Matrix, slice | Numbers]:
        """The matrix from these rows' fine grids to their points, and where those points are."""
        own = slice(self._starts[rows.start], self._starts[rows.stop])
        if (matrix := self._kept.get(rows.start)) is None:
            matrix = self._interpolation(self._along[own], self._sizes[rows])
            # One that only checks another grid is used once.
            if (self._uses > 0 or self.is_small) and own.stop <= self._room:
                self._kept[rows.start] = matrix
        return matrix, own if self._order is None else self._order[own]

    def _interpolation(self, angles: Reals, sizes: Numbers) -> Matrix:
        width, length = self._width, self._fine
        series, steps = _window(width)[1], angles * (self._fine / (2 * np.pi))
        cell = np.floor(steps)
        offsets, weights = steps - cell - 0.5, np.empty((angles.size, width), self._real)
        for part in chunks(angles.size, _TILE):
            np.matmul(
                polynomial.polyvander(offsets[part], len(series) - 1), series, out=weights[part]
            )
        first = cell.astype(np.int32) % length
        first += np.repeat(length * np.arange(sizes.size, dtype=np.int32), sizes)
        columns = self._neighbours.take(first, axis=0)
        starts = np.arange(0, columns.size + 1, width, dtype=np.int32)
        parts = weights.ravel(), columns.ravel(), starts
        return scipy.sparse.csr_array(parts, shape=(angles.size, sizes.size * length))


def _real_parts(values: Numbers) -> Sequence[Reals]:
    return (values.real, values.imag) if np.iscomplexobj(values) else (values,)


def row_transform(modes: Modes, angles: Sequence[Reals], eps: float) -> RowTransform | None:
    """The transform, if there are two angles and the first lies on enough rows."""
    if len(angles) != 2 or angles[0].size < max(4096, math.prod(Modes.centred(modes.reach).shape)):
        return None
    rows = find_rows(angles[0])
    if rows is None or rows.number <= 2 * modes.reach[0]:
        rows = _uneven_rows(angles[0])
    if rows is None or 2 * angles[0].size < rows.number * modes.reach[1]:  # nearly empty rows
        return None
    return RowTransform(modes, rows, angles[1], eps)
