"""Maps of an interval or a circle that are made of monotone branches."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.compiler.checked import compiled
from opframe.core.arrays import Points, Reals
from opframe.core.domains import Domain, read_breakpoints, require_domain
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_count
from opframe.maps.map import Map, Rule
from opframe.maps.monotone import Monotone


class Branch(NamedTuple):
    """An inverse branch, and the ends between which it is defined."""

    inverse: Map
    ends: tuple[float, float]


class ExpandingMap(Map):
    """A map of an interval or a circle with monotone branches, for use with `transfer`.

    Expansion makes the spectrum converge quickly, but is not checked.

    Parameters
    ----------
    branches
        A formula or a callable, or a list with one for each piece between the
        breakpoints. A branch may rise or fall, and need not cover the domain. Where it wraps
        round, as ``sympy.Mod(3 * t, 1)`` does, it is split without being told.
    breakpoints
        The points between the pieces.

    Examples
    --------
    >>> import opframe as of
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> tent = of.ExpandingMap(unit, [2 * t, 2 - 2 * t], breakpoints=[0.5])
    >>> float(of.transfer(tent)(t)(0.3).round(12))
    0.5
    """

    def __init__(
        self, domain: Domain, branches: Rule | Sequence[Rule], breakpoints: ArrayLike = ()
    ) -> None:
        line = _require_line(domain).axes[0]
        ends = [line._ends[0], *read_breakpoints(line, breakpoints, "the map"), line._ends[1]]
        pieces = list(itertools.pairwise(ends))
        rules = _listed(branches, len(pieces))
        if len(rules) != len(pieces):
            raise InputError(
                f"{len(rules)} branches need {len(rules) - 1} breakpoints inside the domain, "
                f"not {len(pieces) - 1}."
            )
        self._pieces = [Monotone(Map(domain, r), p) for r, p in zip(rules, pieces, strict=True)]
        self._branches = [branch for piece in self._pieces for branch in _invert(piece)]
        super().__init__(domain)

    @staticmethod
    def from_inverse(
        domain: Domain,
        branches: Rule | Sequence[Rule],
        index: tuple[sp.Symbol, int, Scalar] | None = None,
    ) -> "ExpandingMap":
        """The map with these inverse branches, each defined on the whole domain.

        With ``index=(n, first, last)``, one formula in n gives them all, and `last` may be
        ``sympy.oo``. The images may leave gaps, as for a repeller; the map is not defined there.
        """
        if index is None:
            return _FromInverse(domain, _listed(branches, 1))
        if not (
            isinstance(index, tuple | list) and len(index) == 3 and isinstance(index[0], sp.Symbol)
        ):
            raise InputTypeError("index must be (symbol, first, last).")
        formula = _require_line(domain)._formula(branches, "An indexed family of branches")
        n, first = index[0], as_count(index[1], "The first index", -(2**31))
        if index[2] == math.inf or index[2] == sp.oo:
            return InfiniteMap(domain, formula, n, first)
        last = as_count(index[2], "The last index", first)
        return _FromInverse(domain, [formula.subs(n, k) for k in range(first, last + 1)])

    def evaluate(self, points: Points) -> Points:
        return (self._by_piece(points[0], 0),)

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        (t,), shape = self.domain._read(coordinates)
        return self._by_piece(t, 1).reshape(1, 1, *shape)

    def _by_piece(self, t: Reals, order: int) -> Reals:
        """The map, or its derivative."""
        which, result = np.searchsorted([p.ends[0] for p in self._pieces[1:]], t, "right"), 0 * t
        for n, piece in enumerate(self._pieces):
            own = t[which == n]
            result[which == n] = piece.slope(own) if order else piece.map._apply((own,))[0]
        return result

    def breakpoints(self, axis: int) -> ArrayLike:
        return np.ravel([b.inverse._apply((np.array(b.ends),))[0] for b in self._branches])


def markov_points(map: Map) -> list[float]:
    """The orbits of the points at which a branch stops short, if they close up soon."""
    if not isinstance(map, ExpandingMap) or isinstance(map, InfiniteMap):
        return []
    line = map.domain.axes[0]
    known, todo = list(line._ends), [end for branch in map._branches for end in branch.ends]
    while todo and len(known) < 16:
        if np.abs(np.subtract(known, point := todo.pop())).min() > 1e-11 * line._length:
            known.append(point)
            todo.append(float(map(point)))
    return [] if todo else known[2:]


def _listed(branches: Rule | Sequence[Rule], copies: int) -> list[Rule]:
    return (
        list(branches) if isinstance(branches, list | tuple) else [cast("Rule", branches)] * copies
    )


def _require_line(domain: Domain) -> Domain:
    if require_domain(domain, "ExpandingMap").dimension != 1:
        raise InputError(f"An ExpandingMap needs a domain with one axis, not {domain!r}.")
    return domain


def _invert(piece: Monotone) -> list[Branch]:
    """One inverse branch for each turn that the piece makes round the domain."""
    (start, stop), length = piece.line._ends, piece.line._length
    lowest, highest = ((end - start) / length for end in piece.range)
    branches, slack = [], 1e-13 * (1 + highest - lowest)
    for turn in range(math.floor(lowest + slack), math.ceil(highest - slack)):
        lower = start if lowest - turn < slack else piece.range[0] - turn * length
        upper = stop if highest - turn > 1 - slack else piece.range[1] - turn * length
        branches.append(Branch(_InverseBranch(piece.map, piece.ends, turn, piece), (lower, upper)))
    return branches


class _OfPiece(Map):
    """A map that a `Monotone` computes. The arguments before it say which one that is."""

    def _identity(self) -> object:
        return self._call[0][:-1]


class _InverseBranch(_OfPiece):
    def __init__(self, map: Map, ends: tuple[float, float], turn: int, piece: Monotone) -> None:
        self._piece, self._turn = piece, turn
        super().__init__(map.domain)

    def evaluate(self, points: Points) -> Points:
        return (self._piece.invert(points[0] + self._turn * self._piece.line._length),)

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        points, shape = self.domain._read(coordinates)
        with np.errstate(divide="ignore"):
            return 1 / self._piece.slope(*self.evaluate(points)).reshape(1, 1, *shape)

    def __repr__(self) -> str:
        turn = f", turn {self._turn}" * bool(self._turn)
        a, b = self._piece.ends
        return f"inverse({self._piece.map!r} on [{a:.6g}, {b:.6g}]{turn})"


class _Smooth(_OfPiece):
    """A callable, with a better derivative than finite differences give."""

    def __init__(self, map: Map, piece: Monotone) -> None:
        self._piece = piece
        super().__init__(map.domain)

    def evaluate(self, points: Points) -> Points:
        return self._piece.map._apply(points)

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        (t,), shape = self.domain._read(coordinates)
        return self._piece.slope(t).reshape(1, 1, *shape)

    def __repr__(self) -> str:
        return repr(self._piece.map)


class _FromInverse(ExpandingMap):
    def __init__(self, domain: Domain, rules: Sequence[Rule]) -> None:
        line = _require_line(domain).axes[0]
        if not rules:
            raise InputError("A map needs at least one branch.")
        self._pieces = [Monotone(Map(domain, rule), line._ends, is_inverse=True) for rule in rules]
        maps = (p.map if p.map.formulas else _Smooth(p.map, p) for p in self._pieces)
        self._branches = [Branch(map, line._ends) for map in maps]
        for a, b in itertools.permutations(self._pieces, 2):
            ahead = (b.range[0] - a.range[0]) % line._length
            if ahead < a.range[1] - a.range[0] - 1e-12 * line._length:
                raise InputError(
                    f"The images of {a.map!r} and {b.map!r} overlap, so they are not inverse "
                    "branches of one map. Add up their operators M @ C instead."
                )
        Map.__init__(self, domain)

    def _by_piece(self, t: Reals, order: int) -> Reals:
        result, length = np.full(t.size, np.nan), self.domain.axes[0]._length
        for turn, piece in itertools.product((1, -1, 0), self._pieces):
            lifted, (lower, upper) = t + turn * length, piece.range
            inside = (lower - 1e-14 * length <= lifted) & (lifted <= upper + 1e-14 * length)
            found = piece.invert(lifted[inside])
            result[inside] = 1 / piece.slope(found) if order else found
        return _defined(self, t, result)

    def __repr__(self) -> str:
        return f"ExpandingMap.from_inverse({', '.join(repr(p.map) for p in self._pieces)})"


def _defined(map: Map, t: Reals, images: Reals) -> Reals:
    if np.isnan(images).any():
        raise InputError(
            f"{map!r} is not defined at {t[np.isnan(images)][0]:.6g}: no branch ends there."
        )
    return images


class InfiniteMap(ExpandingMap):
    """A map with infinitely many branches, whose images follow each other in one direction."""

    def __init__(self, domain: Domain, formula: sp.Expr, index: sp.Symbol, first: int) -> None:
        if not formula.has(index):
            raise InputError(f"The branches {formula} do not depend on their index {index}.")
        self._formula, self._index, self._first = formula, index, first
        _FromInverse(domain, [formula.subs(index, first + n) for n in range(4)])  # for its checks
        Map.__init__(self, domain)

    def _branch(self, n: Reals, t: Reals | float, order: int = 0) -> Reals:
        symbols = self._index, *self.domain.symbols
        function = compiled(self._formula.diff(symbols[1], order), symbols)
        with np.errstate(all="ignore"):
            return np.full(np.broadcast(n, t).shape, function(n, t), float)

    def _by_piece(self, t: Reals, order: int) -> Reals:
        ends, first = self.domain.axes[0]._ends, np.full(t.size, float(self._first))
        onwards = np.sign(
            self._branch(first + 1, sum(ends) / 2) - self._branch(first, sum(ends) / 2)
        )
        # The first branch whose image reaches t, and then the point that it sends there.
        before, n = first - 1, first + 2.0**52
        for _ in range(53):
            middle = np.ceil((before + n) / 2)
            short = np.all([onwards * (self._branch(middle, end) - t) < 0 for end in ends], axis=0)
            before, n = np.where(short, [middle, n], [before, middle])
        a, b = (np.full(t.size, end) for end in ends)
        rising = np.sign(self._branch(n, b) - self._branch(n, a))
        for _ in range(56):
            middle = (a + b) / 2
            a, b = np.where(rising * (self._branch(n, middle) - t) < 0, [middle, b], [a, middle])
        found = np.abs(self._branch(n, a) - t) <= 1e-12 * (ends[1] - ends[0])
        return _defined(self, t, np.where(found, 1 / self._branch(n, a, 1) if order else a, np.nan))

    def breakpoints(self, axis: int) -> ArrayLike:
        n = self._first + np.arange(256.0)
        return np.ravel([self._branch(n, end) for end in self.domain.axes[0]._ends])

    def __repr__(self) -> str:
        return f"ExpandingMap.from_inverse({self._formula}, {self._index} >= {self._first})"
