"""What passes an interface, and in which direction."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from opframe.billiards.energy.wall_shares import as_shares, takes
from opframe.billiards.joined_cells import JoinedCells
from opframe.core.arrays import Flags, Integers, Reals
from opframe.core.callables import Routine, evaluate
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_real, is_scalar

Law: TypeAlias = Scalar | Callable[[Reals], object]
TransmissionLike: TypeAlias = Law | Mapping[tuple[Any, Any], Law] | None


class Transmission:
    """Snell's law, and the share that passes: that of a scalar wave, or the user's.

    Attributes
    ----------
    ratio
        For each piece, the speed beyond it over the speed before it.
    is_open
        Whether a piece is an interface without a law of the user's. It then loses nothing.
    """

    def __init__(self, joined: JoinedCells, given: object) -> None:
        own, other, speeds = joined.boundary.cell, joined.beyond, joined.speeds
        self.ratio: Reals = speeds[other] / speeds[own]
        self._laws: list[float | Routine] = []
        #: For each piece the number of its law, or −1; and whether that takes the angle beyond.
        self._law, self._from_beyond = np.full(own.size, -1), np.zeros(own.size, bool)
        pairs, known = dict(_pairs(joined, given)), dict[int, int]()
        for n in np.flatnonzero(own != other):
            pair = int(own[n]), int(other[n])
            self._from_beyond[n] = pair not in pairs
            if (law := pairs.get(pair, pairs.get(pair[::-1]))) is not None:
                if id(law) not in known:
                    known[id(law)] = len(self._laws)
                    self._laws.append(_read_law(law))
                self._law[n] = known[id(law)]
        self.is_open: Flags = (own != other) & (self._law < 0)
        self.varies = any(isinstance(law, Routine) for law in self._laws)

    def refracted(self, piece: Integers, p: Reals) -> Reals:
        """The p beyond, where s runs the other way. Past the critical angle it is ±1."""
        return np.asarray(np.clip(-p * self.ratio[piece], -1, 1))

    def at(self, piece: Integers, p: Reals) -> Reals:
        q, law = self.refracted(piece, p), self._law[piece]
        near, far = self.ratio[piece] * np.sqrt(1 - p * p), np.sqrt(1 - q * q)  # cos θ / c, scaled
        shares = np.where(self.is_open[piece], 4 * near * far / ((near + far) ** 2 + 1e-300), 0)
        numbers = [0.0 if isinstance(rule, Routine) else rule for rule in self._laws]
        shares += np.array([*numbers, 0.0])[law]
        for n, rule in enumerate(self._laws if self.varies else ()):
            if isinstance(rule, Routine) and (own := np.flatnonzero(law == n)).size:
                angles = (np.arcsin(np.abs(np.where(self._from_beyond[piece], q, p)[own])),)
                values = evaluate(rule.function, angles, "The transmission")
                shares[own] = as_shares(values, "transmission", angles)
        return np.where(np.abs(q) < 1, np.minimum(shares, 1), 0)


def _pairs(joined: JoinedCells, given: object) -> Iterator[tuple[tuple[int, int], object]]:
    """Cells that touch, with the one first in which the law's angle is taken."""
    if given is None:
        return
    touching = joined.interfaces
    if not touching:
        raise InputError("transmission= is for interfaces, but no two cells share a wall.")
    if not isinstance(given, Mapping):
        yield from ((pair, given) for pair in touching)
        return
    for key, law in given.items():
        if not isinstance(key, tuple) or len(key) != 2 or law is None:
            raise InputTypeError(
                f"transmission= takes pairs of cells, as in {{(0, 1): 0.1}}, not {key!r}: {law!r}."
            )
        pairs = itertools.product(*(joined.numbers(cell, "transmission") for cell in key))
        if not (found := [pair for pair in pairs if (min(pair), max(pair)) in touching]):
            raise InputError(f"The transmission is given for {key!r}, but those share no wall.")
        yield from (((i, j), law) for i, j in found)


def _read_law(law: object) -> float | Routine:
    if callable(law) and not is_scalar(law):
        if not takes(law, 1):
            raise InputTypeError("A transmission function takes the angle to the normal alone.")
        return Routine.of(law, (np.linspace(0, 1.57, 32),), [(0, np.pi / 2)])
    if not 0 <= (share := as_real(law, "The transmission")) <= 1:
        raise InputError(f"The transmission must lie in [0, 1], but is {share:g}.")
    return share
