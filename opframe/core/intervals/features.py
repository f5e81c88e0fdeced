"""Features of a formula that are too narrow for quadrature's nodes to meet.

A narrow feature needs some function inside the formula to change fast, or to switch. Enclosures
lead to all such places. One counts if the formula there is not what its values on either side,
a node's distance away, would have it be. A plain jump does not count: nodes see both its sides.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb
from sympy.core.relational import Relational

from opframe.core.arrays import Flags, Reals, largest
from opframe.core.compiler.checked import compiled
from opframe.core.errors import InputError
from opframe.core.formulas import rational, unknowns
from opframe.core.intervals import arithmetic as ia
from opframe.core.intervals.arithmetic import RealInterval
from opframe.core.intervals.complex_parts import parts
from opframe.core.intervals.evaluation import IntervalProgram, Modulus, NoEnclosure, elementary
from opframe.core.intervals.suprema import sup_modulus
from opframe.core.precision import precision

Extent = tuple[tuple[float, float], ...]
#: The lower and the upper share of each axis.
Shares = tuple[tuple[float, float], ...]

#: A cell this narrow holds a jump or a singular point.
_NARROWEST = 2.0**-48
#: The most cells that are followed at once; and the few that are followed beyond that.
_MOST_CELLS, _SOME_CELLS = 512, 6
#: The value at 0 of the polynomial through the values at 1, …, 7, and its change from 1, …, 6.
_GUESS = np.array([(-1) ** k * math.comb(7, k + 1) for k in range(7)])
_DOUBT = np.array([(-1) ** k * math.comb(6, k) for k in range(7)])


class Features(NamedTuple):
    """What quadrature needs to know of them.

    Attributes
    ----------
    breakpoints
        For each axis, points that close in on the features.
    missed
        The share of the formula's L² norm that may lie in features along curves, which no
        breakpoints can follow.
    """

    breakpoints: tuple[Reals, ...]
    missed: float = 0.0


@functools.lru_cache(maxsize=1024)
def narrow_features(
    formula: sp.Expr, symbols: tuple[sp.Symbol, ...], ends: Extent
) -> Features | None:
    """The narrow features of a formula. None if it has none, or intervals have no rule."""
    if not formula.free_symbols or not unknowns(formula) <= set(symbols):
        return None
    try:
        with precision(128):
            return _FeatureSearch(formula, symbols, ends).features()
    except (NoEnclosure, InputError):
        return None


def _watched(e: sp.Expr) -> Iterator[sp.Basic]:
    """The parts that are not polynomials of modest degree. For a kink, what switches there."""
    for part in sp.preorder_traversal(e):
        if isinstance(part, sp.Max | sp.Min):
            yield from (
                sp.sign(a - b, evaluate=False) for a, b in itertools.combinations(part.args, 2)
            )
        elif isinstance(part, sp.Abs | Modulus):
            yield sp.sign(part.args[0], evaluate=False)
        elif part.is_Pow:
            yield from [] if part.exp.is_Integer and 0 < part.exp <= 16 else [part]
        elif isinstance(part, Relational | sp.Function) and not isinstance(part, sp.Piecewise):
            yield part


class _FeatureSearch:
    def __init__(self, formula: sp.Expr, symbols: tuple[sp.Symbol, ...], ends: Extent) -> None:
        self.formula, self.symbols, self.ends = formula, symbols, ends
        self.lower, self.length = np.array([(a, b - a) for a, b in ends]).T
        self._sizes: dict[sp.Basic, arb] = {}
        #: The share of an axis between two nodes of the coarsest grid.
        self.spacing = 1 / min(200, 8_000 ** (1 / len(ends)))

    def features(self) -> Features | None:
        components = parts(elementary(rational(self.formula)), None)
        watched = dict.fromkeys(w for e in components for w in _watched(e) if w.free_symbols)
        trails = [trail for part in watched if (trail := self._follow(part))[0]]
        if not trails:
            return None
        programs = [IntervalProgram(component, self.symbols) for component in components]
        points: list[list[tuple[float, float]]] = [[] for _ in self.ends]
        missed = 0.0
        # Between two jumps, each of which is plain, there may be a sliver.
        jumps = sorted({cell for _, last, _ in trails for cell in last if _is_point(cell)})
        slivers = [np.mean([a, b], axis=(0, 2)) for a, b in itertools.pairwise(jumps)]
        for visited, last, is_curve in trails:
            candidates = np.array([*np.mean(visited, axis=2), *slivers])
            gaps, from_both_sides = self._gaps(programs, candidates)
            hidden = candidates[gaps.any(axis=0)]
            if hidden.size:
                for cell in last:
                    middle, widths = np.mean(cell, axis=1), np.ptp(cell, axis=1)
                    if is_curve and widths.min() > self.spacing / 16:
                        # A line may graze a plain jump along a curve; all lines meet a ridge.
                        height = (gaps * from_both_sides)[widths < 1].min(axis=0).max()
                        missed = max(missed, float(height) * math.sqrt(self.spacing))
                    elif (np.abs(hidden - middle) <= self.spacing + widths).all(axis=1).any():
                        for axis in np.flatnonzero(widths < self.spacing):
                            points[axis].append((widths[axis], middle[axis]))
        if not missed and not any(points):
            return None
        sides = zip(self.lower, self.length, points, strict=True)
        return Features(tuple(a + length * self._graded(p) for a, length, p in sides), missed)

    def _follow(self, part: sp.Basic) -> tuple[list[Shares], list[Shares], bool]:
        """The narrow cells where a part is steep; the last of them; and if they were too many."""
        try:
            program = IntervalProgram(part, self.symbols)
        except NoEnclosure:
            return [], [], False
        used = [axis for axis, symbol in enumerate(self.symbols) if part.has(symbol)]
        steep = functools.partial(self._steep_axis, part, program, used)
        whole = ((0.0, 1.0),) * len(self.ends)
        live = [] if (first := steep(whole)) is None else [(whole, first)]
        visited, last, crowd = list[Shares](), list[Shares](), None
        while live:
            if len(live) > (_SOME_CELLS if crowd else _MOST_CELLS // len(used) ** 2):
                crowd = crowd or [*last, *(cell for cell, _ in live)]
                live = live[:: math.ceil(len(live) / _SOME_CELLS)]
            following = []
            for cell, axis in live:
                a, b = cell[axis]
                halves = (
                    (*cell[:axis], h, *cell[axis + 1 :])
                    for h in ((a, (a + b) / 2), ((a + b) / 2, b))
                )
                found = [
                    (h, at) for h in halves if b - a > _NARROWEST and (at := steep(h)) is not None
                ]
                following += found
                if b - a < self.spacing:
                    visited.append(cell)
                # Where a power or a logarithm is singular, it has a long tail that nodes do see.
                is_tail = b - a <= _NARROWEST and (part.is_Pow or isinstance(part, sp.log))
                if not found and b - a < self.spacing and not is_tail:
                    last.append(cell)
            live = following
        return (visited if crowd or last else []), crowd or last, crowd is not None

    def _steep_axis(
        self, part: sp.Basic, program: IntervalProgram, used: list[int], cell: Shares
    ) -> int | None:
        """The axis to divide, unless the part changes little from node to node in the cell."""
        sides = zip(cell, self.lower, self.length, strict=True)
        box = [
            RealInterval(arb(start + a * length), arb(start + b * length))
            for (a, b), start, length in sides
        ]
        interval, _, slopes = program(box, slopes=True)
        widths = [b - a for a, b in cell]
        if interval is None:
            return None
        if slopes is None:
            return max(used, key=widths.__getitem__)
        size = ia.modulus(interval).hi
        changes = [
            ia.up(abs(slopes[axis]) * self.length[axis] * min(widths[axis], self.spacing))
            for axis in used
        ]
        if max(changes) <= 4 * size != ia.INFINITY or size <= 1e-14 * self._size(part):
            return None
        axis = used[max(range(len(used)), key=lambda n: (changes[n], widths[used[n]]))]
        at_edge = widths[axis] < self.spacing and (cell[axis][0] == 0 or cell[axis][1] == 1)
        is_root = (part.is_Pow or isinstance(part, sp.log)) and max(changes) == ia.INFINITY
        return None if at_edge and is_root else axis  # quadrature expects roots there

    def _size(self, part: sp.Basic) -> arb:
        """Roughly the largest modulus of a part that has tails, which do not count."""
        if not (isinstance(part, sp.exp | sp.cosh | sp.sinh) or part.is_Pow):
            return arb(0)
        if part not in self._sizes:
            program, most = IntervalProgram(part, self.symbols), arb(0)
            box = tuple(
                (s, *map(sp.Rational, e)) for s, e in zip(self.symbols, self.ends, strict=True)
            )
            found = sup_modulus(part, box, 0.5)
            if found is not None and found.upper < math.inf:
                most = arb(found.lower)
            elif not part.is_Pow:  # it is too large for a float, most likely at a corner
                corners = itertools.product(
                    *([RealInterval.of(arb(t)) for t in e] for e in self.ends)
                )
                most = max(ia.modulus(program(corner).interval or ia.ZERO).lo for corner in corners)
            self._sizes[part] = most
        return self._sizes[part]

    def _gaps(self, programs: list[IntervalProgram], shares: Reals) -> tuple[Reals, Flags]:
        """[axis, point]: how far the formula is from what its neighbours suggest, over its size.

        It is 0 unless that is beyond doubt. The flags say if there are neighbours on both sides.
        """
        intervals = (
            [p([RealInterval.of(arb(t)) for t in z]).interval for p in programs]
            for z in self._at(shares)
        )
        values = np.array(
            [complex(*(float(s.middle) if s else math.nan for s in pair)) for pair in intervals]
        )
        gaps, both, size = [], [], largest(np.nan_to_num(values, posinf=0, neginf=0))
        steps = self.spacing * np.outer([1, -1], np.arange(1, 8))
        for direction in np.eye(len(self.ends)):
            beside = shares[:, None, None] + steps[..., None] * direction
            with np.errstate(all="ignore"):
                found = compiled(self.formula, self.symbols)(*np.moveaxis(self._at(beside), -1, 0))
                near = found.astype(complex)
                inside = ((beside >= 0) & (beside <= 1)).all(axis=(2, 3))
                miss, doubt = np.abs(near @ _GUESS - values[:, None]), np.abs(near @ _DOUBT)
                odd = miss > 1e3 * doubt + 1e-12 * np.abs(near).max(axis=2)
                plain = miss <= 10 * doubt + 1e-12 * np.abs(near).max(axis=2)
            stands_out = (inside & odd).any(axis=1) & ~(inside & plain).any(axis=1)
            least = np.where(inside & odd, miss, np.inf).min(axis=1)
            gaps.append(np.where(stands_out & np.isfinite(least), least, 0))
            both.append((inside & odd).all(axis=1))
            size = max(size, largest(np.nan_to_num(near, posinf=0, neginf=0)))
        return np.array(gaps) / (size or 1), np.array(both)

    def _at(self, shares: Reals) -> Reals:
        return np.asarray(self.lower + self.length * shares)

    def _graded(self, features: list[tuple[float, float]]) -> Reals:
        """Points round each (width, place), in steps that grow fourfold to the nodes' spacing."""
        kept: list[float] = []
        wanted = []
        for width, place in features:
            wanted.append((width, place))
            steps = width * 4.0 ** np.arange(1, 30) if width > 2 * _NARROWEST else np.empty(0)
            wanted += [
                (d, place + sign * d) for d in steps if d < 4 * self.spacing for sign in (1, -1)
            ]
        for scale, place in sorted(wanted):
            if all(abs(place - other) > 2 * scale / 3 for other in (0, 1, *kept)) and 0 < place < 1:
                kept.append(place)
        return np.sort(kept)


def _is_point(cell: Shares) -> bool:
    return min(b - a for a, b in cell) <= _NARROWEST
