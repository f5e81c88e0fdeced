"""The largest modulus of a formula at whole numbers, by branch and bound."""

import heapq
import math
from collections.abc import Sequence

import sympy as sp
from flint import acb, arb

from opframe.core.arrays import Flags
from opframe.core.balls import BallFormula, NoBall
from opframe.core.intervals.arithmetic import RealInterval
from opframe.core.intervals.complex_parts import modulus
from opframe.core.intervals.evaluation import IntervalProgram, NoEnclosure, elementary_at_points
from opframe.core.precision import precision

_MOST_BLOCKS = 3000
#: For each axis, the first and the last whole number.
_Block = tuple[tuple[int, int], ...]


def largest_on_lattice(
    formula: sp.Expr, symbols: Sequence[sp.Symbol], wanted: Flags, enough: float
) -> float:
    """A bound on |formula| at the `wanted` points of a cube round 0. It is at least `enough`."""
    reach = [n // 2 for n in wanted.shape]
    cube = tuple((k, sp.Integer(-n), sp.Integer(n)) for k, n in zip(symbols, reach, strict=True))
    with precision(128):
        try:
            in_balls = BallFormula(formula, symbols)
        except NoBall:
            return math.inf
        try:
            in_intervals = IntervalProgram(modulus(elementary_at_points(formula), cube), symbols)
        except NoEnclosure:
            in_intervals = None

        def bound(block: _Block) -> float:
            window = tuple(slice(a + n, b + n + 1) for (a, b), n in zip(block, reach, strict=True))
            if not wanted[window].any():
                return 0.0
            intervals = [RealInterval(arb(a), arb(b)) for a, b in block]
            top = RealInterval.of(
                abs(in_balls(*(acb(interval.ball) for interval in intervals)))
            ).floats()[1]
            if (
                top > enough
                and in_intervals is not None
                and (interval := in_intervals(intervals).interval)
            ):
                top = min(top, interval.floats()[1])
            return top

        whole = tuple((-n, n) for n in reach)
        queue = [(-bound(whole), whole)]
        for _ in range(_MOST_BLOCKS):
            top, block = queue[0]
            lengths = [
                b - a if formula.has(k) else 0 for k, (a, b) in zip(symbols, block, strict=True)
            ]
            if -top <= enough or not any(lengths):
                break
            heapq.heappop(queue)
            axis = lengths.index(max(lengths))
            first, last = block[axis]
            middle = (first + last) // 2
            for side in ((first, middle), (middle + 1, last)):
                half = (*block[:axis], side, *block[axis + 1 :])
                heapq.heappush(queue, (-bound(half), half))
    return max(enough, -queue[0][0])
