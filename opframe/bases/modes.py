"""Finite sets of lattice points, as the numerical code holds them."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from opframe.core.arrays import Complexes, Integers, Numbers
from opframe.core.resources import require_memory


class Modes:
    """An ordered set of integer vectors: a whole box in C order, or a list inside its box."""

    def __init__(
        self, lower: Sequence[int], upper: Sequence[int], listed: Integers | None = None
    ) -> None:
        self.lower, self.upper = tuple(map(int, lower)), tuple(map(int, upper))
        self.box_shape = tuple(b - a + 1 for a, b in zip(self.lower, self.upper, strict=True))
        self.listed = listed
        self.shape = self.box_shape if listed is None else (listed.shape[1],)
        self.size = math.prod(self.shape)
        self._key = self.lower, self.upper, None if listed is None else listed.tobytes()

    @classmethod
    def centred(cls, reach: Sequence[int]) -> "Modes":
        """The box |k_i| ≤ reach_i."""
        return cls([-k for k in reach], reach)

    @classmethod
    def of(cls, indices: Integers) -> "Modes":
        """The distinct columns of `indices`, in the order of their first appearance."""
        first = np.sort(np.unique(_as_keys(indices), return_index=True)[1])
        return cls(list(indices.min(axis=1)), list(indices.max(axis=1)), indices[:, first])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Modes) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def reach(self) -> tuple[int, ...]:
        """The largest |k_i| on each axis."""
        return tuple(max(-a, b) for a, b in zip(self.lower, self.upper, strict=True))

    @property
    def is_centred(self) -> bool:
        """Whether this is a box round 0, in which k → −k reverses the order."""
        return self == Modes.centred(self.reach)

    @property
    def indices(self) -> Integers:
        """One row for each axis, one column for each mode."""
        if self.listed is not None:
            return self.listed
        grid = np.indices(self.box_shape, dtype=np.int64).reshape(len(self.lower), -1)
        grid += np.array(self.lower)[:, None]
        return grid

    def axes(self) -> list[Integers]:
        """Each axis's indices, in a shape that broadcasts against `shape`."""
        if self.listed is not None:
            return list(self.listed)
        return list(np.ix_(*map(np.arange, self.lower, np.add(self.upper, 1))))

    def locate(self, indices: Integers | Sequence[Integers]) -> Integers:
        """The position in this set, or −1, from an array for each axis. The arrays broadcast."""
        if self.listed is not None:
            order, keys = self._sorted
            rows = np.array(np.broadcast_arrays(*indices))
            wanted = _as_keys(rows.reshape(len(rows), -1)).reshape(rows.shape[1:])
            at = np.minimum(np.searchsorted(keys, wanted), self.size - 1)
            return np.where(keys[at] == wanted, order[at], -1)
        position, inside = np.array(0), np.array(True)
        for row, lower, upper in zip(indices, self.lower, self.upper, strict=True):
            inside = inside & (lower <= row) & (row <= upper)
            position = position * (upper - lower + 1) + (row - lower)
        return np.where(inside, position, -1)

    @functools.cached_property
    def _sorted(self) -> tuple[Integers, Numbers]:
        keys = _as_keys(self.indices)
        order = np.argsort(keys)
        return order, keys[order]

    def between(self, axis: int, lower: int, upper: int) -> "Modes | None":
        """The modes with lower ≤ k_axis ≤ upper, or None if there are none."""
        if self.listed is not None:
            chosen = self.listed[:, (lower <= self.listed[axis]) & (self.listed[axis] <= upper)]
            return Modes.of(chosen) if chosen.size else None
        first, last = list(self.lower), list(self.upper)
        first[axis], last[axis] = max(first[axis], lower), min(last[axis], upper)
        return Modes(first, last) if first[axis] <= last[axis] else None

    def transfer(
        self, values: Complexes, target: "Modes", out: Complexes | None = None
    ) -> Complexes:
        """Flat coefficients on this set as flat coefficients on `target`, padded or cut."""
        if self == target and out is None:
            return values
        result = target.zeros() if out is None else out
        if self.listed is None and target.listed is None:
            lower, upper = (
                np.maximum(self.lower, target.lower),
                np.minimum(self.upper, target.upper),
            )
            if (lower <= upper).all():
                source, sink = (
                    tuple(map(slice, lower - side.lower, upper - side.lower + 1))
                    for side in (self, target)
                )
                result.reshape(target.shape)[sink] = values.reshape(self.shape)[source]
        elif self.size <= target.size:
            at = target.locate(self.indices)
            result[at[at >= 0]] = values[at >= 0]
        else:
            at = self.locate(target.indices)
            result[at >= 0] = values[at[at >= 0]]
        return result

    def zeros(self) -> Complexes:
        self.require_room(1)
        return np.zeros(self.size, complex)

    def require_room(self, vectors: float) -> None:
        """Refuse a job that needs more complex vectors on this set than memory holds."""
        what = f"Work on {' × '.join(map(str, self.shape))} Fourier modes"
        require_memory(16 * vectors * self.size, what, "Use a smaller basis.")


def _as_keys(indices: Integers) -> Numbers:
    """Each column as one sortable item."""
    rows = np.ascontiguousarray(indices.T, dtype=np.int64)
    return rows.view(f"V{8 * len(indices)}").ravel()


def union(sets: Sequence[Modes]) -> Modes:
    """A set that holds all of these: their bounding box if they are boxes."""
    if all(modes.listed is None for modes in sets):
        lower, upper = np.min([m.lower for m in sets], 0), np.max([m.upper for m in sets], 0)
        return Modes(list(lower), list(upper))
    return Modes.of(np.concatenate([modes.indices for modes in sets], axis=1))
