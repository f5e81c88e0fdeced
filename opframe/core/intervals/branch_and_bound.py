"""The essential maximum of a real formula on some boxes, by branch and bound.

Each cell has an upper bound from interval arithmetic and the mean value theorem, and its centre
gives a value that is reached. The cell with the highest bound is halved until the two meet.
"""

import functools
import heapq
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from flint import arb

from opframe.core.evidence import Evidence
from opframe.core.intervals import arithmetic as ia
from opframe.core.intervals.arithmetic import INFINITY, RealInterval
from opframe.core.intervals.evaluation import Behaviour, IntervalProgram, NoEnclosure, enclose
from opframe.core.intervals.limits import TaylorSeries, near_singularities
from opframe.core.intervals.pieces import ExactBox, Piece, pieces

#: The steps of programs that a search may run: about half a second.
_WORK = 60_000
#: A cell this narrow, as a share of its piece, is not divided again.
_NARROWEST, _AT_A_POLE = 2.0**-200, 2.0**-120


class Maximum(NamedTuple):
    """An interval round a maximum. It is `SAMPLED` if some values were only seen to settle."""

    interval: RealInterval
    evidence: Evidence


@functools.lru_cache(maxsize=256)
def search(found: tuple[Piece, ...], tol: float) -> Maximum:
    """The maximum over all these pieces, to a relative tolerance if the work allows."""
    return _BranchAndBound(found, tol).run()


def _in_fewest_variables(piece: Piece) -> Piece:
    """A function of x + 2y or of x² + y² has its maxima on curves, which would take many cells."""
    formula = piece.formula
    box = tuple(side for side in piece.box if formula.has(side[0]))
    sums = formula.atoms(sp.Add) if len(box) > 1 and sp.count_ops(formula) < 200 else ()
    for total in sorted(sums, key=sp.default_sort_key):
        terms = [term for term in total.args if not term.is_number]
        ranges = [_range(term, box) for term in terms]
        symbols = [symbol for term in terms for symbol in term.free_symbols]
        if None in ranges or len(symbols) != len(box) or len(set(symbols)) != len(box):
            continue
        u, (c, first) = sp.Dummy(real=True), terms[0].as_independent(*symbols)
        candidate = formula.xreplace({first: (u - sp.Add(*terms[1:])) / c})
        for reduced in (candidate, sp.expand_mul(candidate)):
            if reduced.free_symbols <= {u}:
                lower, upper = (sp.Add(*(r[end] for r in ranges if r)) for end in (0, 1))
                return Piece(reduced, ((u, lower, upper),))
    return Piece(formula, box)


def _range(term: sp.Expr, box: ExactBox) -> tuple[sp.Expr, sp.Expr] | None:
    """The least and the greatest value of a line or a parabola."""
    for symbol, lower, upper in box:
        if term.free_symbols == {symbol} and term.is_polynomial() and sp.degree(term, symbol) <= 2:
            vertex = [t for t in sp.roots(term.diff(symbol), symbol) if lower < t < upper]
            values = [term.subs(symbol, t) for t in (lower, upper, *vertex)]
            return min(values), max(values)
    return None


Cell = tuple[RealInterval, ...]


class _CompiledPiece:
    """A piece, ready to be evaluated on its cells."""

    def __init__(self, piece: Piece, series: TaylorSeries | None = None) -> None:
        symbols = [symbol for symbol, _, _ in piece.box]
        self.program = IntervalProgram(piece.formula, symbols)
        self.ends = [(enclose(lower), enclose(upper)) for _, lower, upper in piece.box]
        self.whole: Cell = tuple(RealInterval(lower.lo, upper.hi) for lower, upper in self.ends)
        self.series, self.axes = None, [axis for _, axis in series.unknowns] if series else []
        if series is not None:
            try:
                self.series = IntervalProgram(
                    series.formula, symbols + [s for s, _ in series.unknowns]
                )
            except NoEnclosure:
                self.axes = []

    def point(self, axis: int, t: arb) -> RealInterval:
        """An interval that holds a point of the piece: t, unless that was rounded outwards."""
        lower, upper = self.ends[axis]
        return lower if t <= lower.hi else upper if t >= upper.lo else RealInterval(t, t)

    def centre(self, cell: Cell) -> Cell:
        return tuple(self.point(axis, side.middle) for axis, side in enumerate(cell))

    def shares(self, cell: Cell) -> list[float]:
        pairs = zip(cell, self.whole, strict=True)
        return [float((side.hi - side.lo) / (whole.hi - whole.lo)) for side, whole in pairs]

    def least(self, point: Cell) -> arb:
        """A value that is reached, or nearly so, on a set of positive measure."""
        interval, is_continuous, _ = self.program(point)
        return interval.lo if interval and is_continuous else -INFINITY


def _mean_value(values: Behaviour, centre: RealInterval | None, cell: Cell, point: Cell) -> arb:
    """The lesser of the plain bound and f(c) + ∇f · (z − c), whose excess is of second order."""
    bound = (values.interval or ia.LINE).hi
    if values.slopes is None or centre is None:
        return bound
    total = centre.hi
    for slope, side, c in zip(values.slopes, cell, point, strict=False):
        total += ia.multiply(RealInterval.of(slope), ia.add(side, ia.negate(c))).hi
    return min(bound, ia.up(total))


class _BranchAndBound:
    """Divides the cell with the highest bound, until that is close to a value that is reached."""

    def __init__(self, found: Sequence[Piece], tol: float) -> None:
        self.tol, self.work, self.reached = tol, 0, -INFINITY
        self.queue: list[tuple[arb, int, _CompiledPiece, Cell, int]] = []
        self.order = itertools.count()
        for region in (region for piece in found for region in self._regions(piece)):
            for corner in itertools.islice(itertools.product(*region.ends), 16):
                self.reached = max(self.reached, region.least(corner))
            self._examine(region, region.whole, INFINITY)

    def _regions(self, piece: Piece) -> Iterator[_CompiledPiece]:
        reduced = _in_fewest_variables(piece)
        for part in pieces(*reduced) if len(reduced.box) < len(piece.box) else [reduced]:
            split = near_singularities(part) if _divides(part) else [(part, None)]
            yield from itertools.starmap(_CompiledPiece, split)

    def run(self) -> Maximum:
        left, sampled = -INFINITY, False  # the highest bound of the cells that were set aside
        while self.queue and self.work < _WORK:
            bound = -self.queue[0][0]
            if bound <= ia.up(self.reached + abs(self.reached) * self.tol) != INFINITY:
                break
            _, _, region, cell, axis = heapq.heappop(self.queue)
            share = region.shares(cell)[axis] if cell else 0.0
            if bound == INFINITY and share < _AT_A_POLE:
                if not self._settles(region, cell):
                    left, self.work = INFINITY, max(self.work, _WORK - _WORK // 10)
                sampled = True
            elif share < _NARROWEST:
                left = max(left, bound)
            else:
                lo, hi = cell[axis]
                for half in (
                    RealInterval(lo, cell[axis].middle),
                    RealInterval(cell[axis].middle, hi),
                ):
                    self._examine(region, (*cell[:axis], half, *cell[axis + 1 :]), bound)
        upper = max(left, self.reached, *(-entry[0] for entry in self.queue[:1]))
        evidence = Evidence.SAMPLED if sampled and upper != INFINITY else Evidence.ENCLOSED
        return Maximum(RealInterval(self.reached, upper), evidence)

    def _examine(self, region: _CompiledPiece, cell: Cell, bound: arb) -> None:
        values = region.program(cell, slopes=True)
        self.work += region.program.length + 6
        if values.interval is None:
            raise NoEnclosure
        if values.interval.hi < self.reached:
            return
        slopes = values.slopes or [arb("nan")] * len(cell)
        # Along an axis on which it is monotone, a function is largest on a face.
        face = tuple(
            region.point(axis, side.hi) if g > 0 else region.point(axis, side.lo) if g < 0 else side
            for axis, (side, g) in enumerate(zip(cell, slopes, strict=True))
        )
        point = region.centre(face)
        centre, is_continuous, _ = region.program(point)
        if centre and is_continuous:
            self.reached = max(self.reached, centre.lo)
        bound = min(bound, _mean_value(values, centre, face, point))
        if region.series is not None and bound > self.reached:
            unknowns = tuple(RealInterval(arb(0), face[axis].hi) for axis in region.axes)
            near = region.series(face + unknowns, slopes=True)
            bound = min(
                bound, _mean_value(near, region.series(point + unknowns).interval, face, point)
            )
            self.work += region.series.length // 2
        shares = region.shares(face)
        gains = [
            (ia.up(abs(g) * (side.hi - side.lo)) if share > _NARROWEST else -INFINITY, share)
            for g, side, share in zip(slopes, face, shares, strict=True)
        ]
        axis = max(range(len(face)), key=gains.__getitem__, default=0)
        # Of equal bounds the oldest cell comes first, but the newest leads down to a pole.
        turn = next(self.order) * (-1 if bound == INFINITY else 1)
        heapq.heappush(self.queue, (-bound, turn, region, face, axis))

    def _settles(self, region: _CompiledPiece, cell: Cell) -> bool:
        """Whether the values have limits along rays into a tiny cell that has no bound."""
        centre, seen = region.centre(cell), False
        for signs in itertools.product((1, -1), repeat=len(cell)):
            values = []
            for distance in (2.0**-60, 2.0**-40, 2.0**-20):
                steps = (
                    sign * distance * (w.hi - w.lo)
                    for sign, w in zip(signs, region.whole, strict=True)
                )
                point = [(c.lo + step).mid() for c, step in zip(centre, steps, strict=True)]
                if all(w.lo < t < w.hi for t, w in zip(point, region.whole, strict=True)):
                    values.append(region.least(tuple(RealInterval(t, t) for t in point)))
            if len(values) == 3:
                self.reached, seen = max(self.reached, *values), True
                last, before = abs(values[0] - values[1]), abs(values[1] - values[2])
                if not last <= before / 1000 + abs(values[0]) / 2**50:
                    return False
        return seen


def _divides(piece: Piece) -> bool:
    """Whether some power or logarithm inside has no bound at first sight."""
    symbols = [symbol for symbol, _, _ in piece.box]
    cell = [RealInterval(enclose(lower).lo, enclose(upper).hi) for _, lower, upper in piece.box]
    powers = (p for p in piece.formula.atoms(sp.Pow, sp.log) if p.free_symbols)
    return any(
        not (IntervalProgram(p, symbols)(cell).interval or ia.LINE).is_finite for p in powers
    )
