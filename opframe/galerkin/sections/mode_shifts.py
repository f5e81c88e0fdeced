"""Sections that send each mode to at most one mode, and the systems that they make."""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from opframe.bases.modes import Modes
from opframe.core.arrays import Complexes, Integers, Numbers, largest
from opframe.galerkin.sections.section import Section, Sparse
from opframe.maps.lattice import LatticeMap


class Shift(Section):
    """The matrix whose column k holds values[k] in row at[k], or nothing if that is −1."""

    def __init__(self, rows: int, at: Integers, values: Numbers) -> None:
        self.shape, self.at, self.values = (rows, at.size), at, values
        self.entries = int(np.count_nonzero(kept := at >= 0))
        self.size = largest(values[kept])

    def apply(self, v: Complexes) -> Complexes:
        image = np.zeros(self.shape[0] + 1, complex)
        np.add.at(image, self.at, np.multiply(self.values, v, dtype=complex))
        return image[:-1]

    def adjoint(self, v: Complexes) -> Complexes:
        return np.asarray(np.append(v, 0j)[self.at] * self.values.conj())

    def sparse(self) -> Sparse:
        kept = self.at >= 0
        index = np.int32 if max(self.shape) < 2**31 else np.int64
        starts: Numbers = np.zeros(self.at.size + 1, index)
        np.cumsum(kept, out=starts[1:])
        where: Numbers = self.at[kept].astype(index)
        return scipy.sparse.csc_array((self.values[kept] + 0j, where, starts), shape=self.shape)


def shift(lattice: LatticeMap, rows: Modes, columns: Modes) -> Shift:
    """Composition with a lattice map."""
    columns.require_room(6)
    moved, factors = lattice.move(columns.axes())
    return Shift(rows.size, *(_flat(a, columns) for a in (rows.locate(moved), factors)))


def _flat(values: Numbers, modes: Modes) -> Numbers:
    return np.broadcast_to(values, modes.shape).ravel()


def diagonal(modes: Modes, values: Numbers) -> Shift:
    return Shift(modes.size, np.arange(modes.size), values)


class Chains:
    """Solves (a I + b S) x = f, by substitution along the chains k → at[k] of a square shift S.

    All chains advance together. Once few are left, sparse LU takes the rest, with any cycles.
    """

    def __init__(self, a: complex, b: complex, shift: Shift) -> None:
        self._a, self._b, self._shift = a, b, shift
        # A chain starts at a mode that no other leads to.
        at, size = shift.at, shift.at.size
        waiting = np.bincount(at + 1, minlength=size + 1)[1:] > 0
        self._fronts: list[Integers] = []
        front = np.flatnonzero(~waiting)
        if shift.entries > np.count_nonzero(waiting):  # two chains merge
            front = front[:0]
        left = np.ones(size, bool)
        while front.size >= 24:
            self._fronts.append(front)
            left[front], front = False, at[front]
            front = front[front >= 0]
        self._rest = rest = np.flatnonzero(left)
        if rest.size:
            inside = np.where(at[rest] < 0, -1, np.searchsorted(rest, at[rest]))
            matrix = b / a * Shift(rest.size, inside, shift.values[rest]).sparse()
            matrix = matrix + scipy.sparse.eye_array(rest.size, format="csc", dtype=complex)
            self._factors = scipy.sparse.linalg.splu(matrix, panel_size=1, relax=1)

    def __call__(self, f: Complexes, adjoint: bool) -> Complexes:
        at, x = self._shift.at, np.zeros(f.size + 1, complex)  # with a slot for what leaves
        a, ratio = self._a, -self._b / self._a
        np.multiply(f, 1 / (a.conjugate() if adjoint else a), out=x[:-1])
        if not adjoint:
            for front in self._fronts:
                x[at[front]] += ratio * self._shift.values[front] * x[front]
        if self._rest.size:
            x[self._rest] = self._factors.solve(x[self._rest], "H" if adjoint else "N")  # type: ignore[call-overload]
        if adjoint:
            for front in reversed(self._fronts):
                x[front] += np.conj(ratio * self._shift.values[front]) * x[at[front]]
        return x[:-1]
