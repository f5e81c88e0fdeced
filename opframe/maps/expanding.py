"""Maps of an interval or a circle that are made of monotone branches."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.core.arrays import Points, Reals
from opframe.core.compiler.checked import compiled
from opframe.core.domains import (
    Domain,
    read_breakpoints,
    read_codomain,
    read_coordinates,
    read_formula,
    require_domain,
)
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, as_count, rational, text
from opframe.maps.map import Map
from opframe.maps.moebius import OneToOne, exact_branches, exact_end_of
from opframe.maps.monotone import Monotone
from opframe.maps.rules import Rule


class Branch(NamedTuple):
    """An inverse branch, and the ends between which it is defined."""

    inverse: Map
    ends: tuple[float, float]


class BranchFamily(NamedTuple):
    """One formula for the inverse branches with all indices from `first` on."""

    formula: sp.Expr
    symbol: sp.Symbol
    first: int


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
    codomain
        Another interval or circle for the images.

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
        self,
        domain: Domain,
        branches: Rule | Sequence[Rule],
        breakpoints: ArrayLike = (),
        *,
        codomain: Domain | None = None,
    ) -> None:
        line = _require_line(domain).axes[0]
        codomain = _require_line(read_codomain(domain, codomain))
        ends = [line.ends[0], *read_breakpoints(line, breakpoints, "the map"), line.ends[1]]
        pieces = list(itertools.pairwise(ends))
        rules = _listed(branches, len(pieces))
        if len(rules) != len(pieces):
            raise InputError(
                f"{len(rules)} branches need {len(rules) - 1} breakpoints inside the domain, "
                f"not {len(pieces) - 1}."
            )
        maps = (Map(domain, rule, codomain=codomain) for rule in rules)
        self._pieces = list(map(Monotone, maps, pieces))
        self._branches = [branch for piece in self._pieces for branch in _invert(piece)]
        super().__init__(domain, codomain=codomain)

    @staticmethod
    def from_inverse(
        domain: Domain,
        branches: Rule | Sequence[Rule],
        index: tuple[sp.Symbol, int, Scalar] | None = None,
        *,
        codomain: Domain | None = None,
    ) -> "ExpandingMap":
        """The map with these inverse branches, each defined on the whole codomain.

        With ``index=(n, first, last)``, one formula in n gives them all, and `last` may be
        ``sympy.oo``. The images may leave gaps, as for a repeller; the map is not defined there.
        """
        codomain = _require_line(read_codomain(_require_line(domain), codomain))
        if index is None:
            return _FromInverse(domain, _listed(branches, 1), codomain)
        if not (
            isinstance(index, tuple | list) and len(index) == 3 and isinstance(index[0], sp.Symbol)
        ):
            raise InputTypeError("index must be (symbol, first, last).")
        formula = read_formula(codomain, branches, "An indexed family of branches")
        n, first = index[0], as_count(index[1], "The first index", -(2**31))
        if index[2] == math.inf or index[2] == sp.oo:
            return InfiniteMap(domain, BranchFamily(formula, n, first), codomain)
        last = as_count(index[2], "The last index", first)
        return _FromInverse(domain, [formula.subs(n, k) for k in range(first, last + 1)], codomain)

    def evaluate(self, points: Points) -> Points:
        return (self._by_piece(points[0], 0),)

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        (t,), shape = read_coordinates(self.domain, coordinates)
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


def inverse_branches(map: Map) -> list[Branch] | BranchFamily | None:
    """The inverse branches that a map knows of itself. A branch has the one leading back."""
    if isinstance(map, _OneBranch):
        return [map.way_back()]
    if isinstance(map, ExpandingMap):
        return map._family if isinstance(map, InfiniteMap) else map._branches
    return None


def as_expanding(map: Map) -> ExpandingMap:
    """Any map of a line, split at its breakpoints."""
    rule = map.formulas[0] if map.formulas else map
    return ExpandingMap(map.domain, rule, map.breakpoints(0), codomain=map.codomain)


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
    (start, stop), length = piece.line.ends, piece.line.length
    if (exact := exact_branches(piece.map, piece.ends)) is not None:
        return [_exact_branch(piece, *pair) for pair in exact]
    lowest, highest = ((end - start) / length for end in piece.range)
    branches, slack = [], 1e-13 * (1 + highest - lowest)
    for turn in range(math.floor(lowest + slack), math.ceil(highest - slack)):
        lower = start if lowest - turn < slack else piece.range[0] - turn * length
        upper = stop if highest - turn > 1 - slack else piece.range[1] - turn * length
        inverse = _OneBranch(piece.map, piece.ends, turn, (lower, upper), True, None, piece)
        branches.append(Branch(inverse, inverse.ends))
    return branches


def _exact_branch(piece: Monotone, forward: OneToOne, inverse: OneToOne) -> Branch:
    middle, reached = (
        (forward.lower + forward.upper) / 2,
        (float(inverse.lower), float(inverse.upper)),
    )
    turn = round(
        (piece.value(np.array([float(middle)]))[0] - float(forward(middle))) / piece.line.length
    )
    exact = forward, inverse
    return Branch(_OneBranch(piece.map, piece.ends, turn, reached, True, exact, piece), reached)


def exact_formulas(map: Map) -> tuple[sp.Expr, ...] | None:
    """The `formulas`; or, for a map of several branches, one that holds but at their ends."""
    if not isinstance(map, ExpandingMap) or isinstance(map, InfiniteMap):
        return map.formulas
    (t,), (line,), (y,) = map.domain.symbols, map.domain.axes, map.codomain.symbols
    parts = []
    for piece in map._pieces:
        if piece.map.formulas is None:
            return None
        formula = rational(piece.map.formulas[0])
        if isinstance(map, _FromInverse):
            part = OneToOne(
                formula, y, piece.map.domain.axes[0].lower, piece.map.domain.axes[0].upper
            ).inverse(t)
        else:
            part = OneToOne(formula, t, *(exact_end_of(line, end) for end in piece.ends))
        if part is None:
            return None
        parts.append(part)
    parts.sort(key=lambda part: float(part.lower))
    if [line.lower, *(part.upper for part in parts)] != [
        *(part.lower for part in parts),
        line.upper,
    ]:
        return None
    cases = ((part.formula, t < part.upper) for part in parts[:-1])
    return (sp.Piecewise(*cases, (parts[-1].formula, True)),)


class _OfPiece(Map):
    """A map that a `Monotone` computes. The arguments before it say which one that is."""

    def _identity(self) -> object:
        return self._call[0][:-1]


class _OneBranch(_OfPiece):
    """One turn of a monotone piece, forwards or backwards. Beyond its `ends` it stands still."""

    def __init__(
        self,
        map: Map,
        stretch: tuple[float, float],
        turn: int,
        reached: tuple[float, float],
        is_inverse: bool,
        exact: tuple[OneToOne, OneToOne] | None,
        piece: Monotone,
    ) -> None:
        self._exact = exact
        self._piece, self._turn, self._reached, self._is_inverse = piece, turn, reached, is_inverse
        domain, codomain = (map.codomain, map.domain) if is_inverse else (map.domain, map.codomain)
        super().__init__(domain, codomain=codomain)

    @functools.cached_property
    def formulas(self) -> tuple[sp.Expr, ...] | None:
        return self._exact and (self._exact[self._is_inverse].held_still(self.domain.axes[0]),)

    def _preimages(self, y: Reals) -> Reals:
        return self._piece.invert(y + self._turn * self._piece.line.length)

    @functools.cached_property
    def ends(self) -> tuple[float, float]:
        if self._is_inverse:
            return self._reached
        if self._exact:
            return float(self._exact[0].lower), float(self._exact[0].upper)
        lower, upper = sorted(self._preimages(np.array(self._reached)).tolist())
        return lower, upper

    def way_back(self) -> Branch:
        piece = self._piece
        back = _OneBranch(
            piece.map,
            piece.ends,
            self._turn,
            self._reached,
            not self._is_inverse,
            self._exact,
            piece,
        )
        return Branch(back, back.ends)

    def evaluate(self, points: Points) -> Points:
        if self._is_inverse:
            return (self._preimages(points[0]),)
        lifted = self._piece.value(np.clip(points[0], *self.ends))
        return (np.clip(lifted - self._turn * self._piece.line.length, *self._reached),)

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        (t,), shape = read_coordinates(self.domain, coordinates)
        slope = self._piece.slope(self._preimages(t) if self._is_inverse else t)
        with np.errstate(divide="ignore"):
            return (1 / slope if self._is_inverse else slope).reshape(1, 1, *shape)

    def __repr__(self) -> str:
        if self._exact:
            formula, _, lower, upper = self._exact[self._is_inverse]
            line = self.domain.axes[0]
            where = f" on [{lower}, {upper}]" if (lower, upper) != (line.lower, line.upper) else ""
            return f"Map({text(formula)}{where})"
        turn = f", turn {self._turn}" if self._turn else ""
        a, b = self._piece.ends
        name = "inverse" if self._is_inverse else "branch"
        return f"{name}({self._piece.map!r} on [{a:.6g}, {b:.6g}]{turn})"


class _Smooth(_OfPiece):
    """A callable, with a better derivative than finite differences give."""

    def __init__(self, map: Map, piece: Monotone) -> None:
        self._piece = piece
        super().__init__(map.domain, codomain=map.codomain)

    def evaluate(self, points: Points) -> Points:
        return self._piece.map._apply(points)

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        (t,), shape = read_coordinates(self.domain, coordinates)
        return self._piece.slope(t).reshape(1, 1, *shape)

    def __repr__(self) -> str:
        return repr(self._piece.map)


class _FromInverse(ExpandingMap):
    def __init__(self, domain: Domain, rules: Sequence[Rule], codomain: Domain) -> None:
        line, ends = domain.axes[0], codomain.axes[0].ends
        if not rules:
            raise InputError("A map needs at least one branch.")
        given = (Map(codomain, rule, codomain=domain) for rule in rules)
        self._pieces = [Monotone(map, ends, is_inverse=True) for map in given]
        maps = (p.map if p.map.formulas else _Smooth(p.map, p) for p in self._pieces)
        self._branches = [Branch(map, ends) for map in maps]
        for a, b in itertools.permutations(self._pieces, 2):
            ahead = (b.range[0] - a.range[0]) % line.length
            if ahead < a.range[1] - a.range[0] - 1e-12 * line.length:
                raise InputError(
                    f"The images of {a.map!r} and {b.map!r} overlap, so they are not inverse "
                    "branches of one map. Add up their operators M @ C instead."
                )
        Map.__init__(self, domain, codomain=codomain)

    def _by_piece(self, t: Reals, order: int) -> Reals:
        result, length = np.full(t.size, np.nan), self.domain.axes[0].length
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

    def __init__(self, domain: Domain, family: BranchFamily, codomain: Domain) -> None:
        formula, index, first = self._family = family
        if not formula.has(index):
            raise InputError(f"The branches {formula} do not depend on their index {index}.")
        some = [formula.subs(index, first + n) for n in range(4)]
        _FromInverse(domain, some, codomain)  # for its checks
        Map.__init__(self, domain, codomain=codomain)

    def _branch(self, n: Reals, t: Reals | float, order: int = 0) -> Reals:
        symbols = self._family.symbol, *self.codomain.symbols
        function = compiled(self._family.formula.diff(symbols[1], order), symbols)
        with np.errstate(all="ignore"):
            return np.full(np.broadcast(n, t).shape, function(n, t), float)

    def _by_piece(self, t: Reals, order: int) -> Reals:
        n, y = locate_branch(self, t)
        return 1 / self._branch(n, _defined(self, t, y), 1) if order else _defined(self, t, y)

    def breakpoints(self, axis: int) -> ArrayLike:
        n = self._family.first + np.arange(256.0)
        return np.ravel([self._branch(n, end) for end in self.codomain.axes[0].ends])

    def __repr__(self) -> str:
        return "ExpandingMap.from_inverse({}, {} >= {})".format(*self._family)


def locate_branch(map: InfiniteMap, t: Reals) -> tuple[Reals, Reals]:
    """The first branch whose image reaches t, and the point that it sends there; NaN in a gap."""
    ends, first = map.codomain.axes[0].ends, np.full(t.size, float(map._family.first))
    onwards = np.sign(map._branch(first + 1, sum(ends) / 2) - map._branch(first, sum(ends) / 2))
    before, n = first - 1, first + 2.0**52
    for _ in range(53):
        middle = np.ceil((before + n) / 2)
        short = np.all([onwards * (map._branch(middle, end) - t) < 0 for end in ends], axis=0)
        before, n = np.where(short, [middle, n], [before, middle])
    a, b = (np.full(t.size, end) for end in ends)
    rising = np.sign(map._branch(n, b) - map._branch(n, a))
    for _ in range(56):
        middle = (a + b) / 2
        a, b = np.where(rising * (map._branch(n, middle) - t) < 0, [middle, b], [a, middle])
    return n, np.where(
        np.abs(map._branch(n, a) - t) <= 1e-12 * map.domain.axes[0].length, a, np.nan
    )
