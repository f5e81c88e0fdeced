"""The section of a weight times a lattice map, which is a convolution."""

import functools

import numpy as np
import scipy.fft
import scipy.sparse

from opframe.bases.bandwidth import bandwidth
from opframe.bases.fourier_coefficients import expand
from opframe.bases.modes import Modes
from opframe.bases.nufft import attainable
from opframe.core.arrays import Complexes, chunks, norm
from opframe.functions.expressions.nodes import Node
from opframe.galerkin.sections.mode_shifts import shift
from opframe.galerkin.sections.section import Section, Sparse
from opframe.maps.lattice import LatticeMap


class WeightSpectrum:
    """The Fourier coefficients of a weight up to `limits`, cut where only rounding is left."""

    def __init__(self, weight: Node, limits: tuple[int, ...], tol: float) -> None:
        self.limits = limits
        self.modes = Modes.centred(bandwidth(weight, limits))
        values, error, self.size = expand(weight, self.modes, tol)
        small = np.abs(values) < 0.1 * attainable(self.modes) * self.size
        self.values = np.where(small, 0, values)
        self.error = error + norm(values[small])


class Convolution(Section):
    """A weight times a lattice map: the modes move, and then mix by the weight's coefficients."""

    def __init__(self, spectrum: WeightSpectrum, lattice: LatticeMap, rows: Modes, columns: Modes):
        self.rows, self.columns, self.spectrum = rows, columns, spectrum
        self.shape = rows.size, columns.size
        self.size, self.error = spectrum.size, spectrum.error
        self.entries = columns.size * min(rows.size, int(np.count_nonzero(spectrum.values)))
        # Only the modes that land within the weight's reach of the rows matter.
        reach = np.array(spectrum.modes.reach)
        lower, upper = lattice.bounds(columns.lower, columns.upper)
        lower, upper = np.maximum(lower, rows.lower - reach), np.minimum(upper, rows.upper + reach)
        self._landing = Modes(list(lower), list(np.maximum(lower, upper)))
        self._shift = shift(lattice, self._landing, columns)

    def apply(self, v: Complexes) -> Complexes:
        if self.entries <= 16 * self.columns.size:
            return np.asarray(self._matrix @ v)
        return self._convolve(self._shift.apply(v), self._landing, self.rows, self._symbol)

    def adjoint(self, v: Complexes) -> Complexes:
        return self._shift.adjoint(self._convolve(v, self.rows, self._landing, self._symbol.conj()))

    @functools.cached_property
    def _padded_box(self) -> Modes:
        """A box for circular convolution, so wide that nothing wraps from a column onto a row."""
        a, b = self.rows, self._landing
        lower, upper = np.minimum(a.lower, b.lower), np.maximum(a.upper, b.upper)
        apart = np.maximum(np.subtract(a.upper, b.lower), np.subtract(b.upper, a.lower))
        reach = np.array(self.spectrum.modes.reach)
        needed = np.maximum(upper - lower, np.where(reach, np.maximum(apart, reach) + reach, 0)) + 1
        sizes = [
            scipy.fft.next_fast_len(int(n)) if k else n for n, k in zip(needed, reach, strict=True)
        ]
        padded = Modes(list(lower), list(lower + sizes - 1))
        padded.require_room(4)
        return padded

    @functools.cached_property
    def _symbol(self) -> Complexes:
        """The weight's values on the padded grid: one value only along an axis that it ignores."""
        modes = self.spectrum.modes
        pairs = zip(self._padded_box.shape, modes.reach, strict=True)
        kernel = np.zeros([n if k else 1 for n, k in pairs], complex)
        kernel[tuple(modes.axes())] = self.spectrum.values.reshape(modes.shape)
        return np.asarray(scipy.fft.fftn(kernel))

    def _convolve(self, v: Complexes, source: Modes, sink: Modes, symbol: Complexes) -> Complexes:
        padded, axes = self._padded_box, np.flatnonzero(self.spectrum.modes.reach).tolist()
        values = (
            scipy.fft.fftn(source.transfer(v, padded).reshape(padded.shape), axes=axes) * symbol
        )
        return padded.transfer(scipy.fft.ifftn(values, axes=axes, overwrite_x=True).ravel(), sink)

    def sparse(self) -> Sparse:
        used = np.flatnonzero(self.spectrum.values)
        offsets, values = self.spectrum.modes.indices[:, used], self.spectrum.values[used]
        landed = self._shift.sparse()
        moved = self._landing.indices[:, landed.indices]
        counts = np.zeros(landed.nnz + 1, np.int64)
        rows, data = [np.empty(0, np.int64)], [np.empty(0, complex)]
        for part in chunks(landed.nnz, 2**20 // max(used.size, 1)):
            targets = moved[:, part, None] + offsets[:, None, :]
            at = self.rows.locate(targets.reshape(len(targets), -1)).reshape(targets.shape[1:])
            rows.append(at[at >= 0])
            data.append((landed.data[part, None] * values)[at >= 0])
            counts[1:][part] = (at >= 0).sum(axis=1)
        parts = np.concatenate(data), np.concatenate(rows), np.cumsum(counts)[landed.indptr]
        return scipy.sparse.csc_array(parts, shape=(self.rows.size, self.columns.size))

    @functools.cached_property
    def _matrix(self) -> Sparse:
        return self.sparse()
