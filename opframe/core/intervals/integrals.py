"""Balls that hold the integral of a formula over a box, by Arb's certified quadrature.

The work is counted in evaluations. Where it runs out, or a rule is missing, the ball is NaN.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import sympy as sp
from flint import acb, arb

from opframe.core.balls import BallFormula, NoBall, ball_of
from opframe.core.deadlines import check_deadline, uninterrupted
from opframe.core.intervals.complex_parts import parts
from opframe.core.intervals.evaluation import Modulus, NoEnclosure, elementary
from opframe.core.intervals.facts import is_continuous
from opframe.core.intervals.pieces import ExactBox, Piece, exact_pieces, pieces
from opframe.core.intervals.suprema import sup_modulus
from opframe.core.precision import precision

_MOST_EVALUATIONS, _MOST_TERMS, _MOST_PIECES = 40_000, 400, 100
#: At an end, the integrand may grow like this power of the distance.
_STEEPEST = sp.Rational(-15, 16)
_NAN = acb("nan")


class _OutOfWork(Exception):
    pass


def enclose_integral(formula: sp.Expr, box: ExactBox, bits: int = 44) -> acb:
    """A ball round the integral. It aims at so many bits of the integrand's size."""
    with precision(bits + 84):
        try:
            total = acb(0)
            for piece, cell in _pieces(formula, box):
                if _is_holomorphic(piece):
                    total += _integral(piece, cell, bits)
                    continue
                real, imaginary = _real_parts(piece, cell)
                total += _integral(real, cell, bits) + acb(0, 1) * _integral(imaginary, cell, bits)
            return total
        except (NoBall, NoEnclosure, _OutOfWork):
            return _NAN


def enclose_square_integral(formula: sp.Expr, box: ExactBox, density: sp.Expr) -> arb:
    """The integral of |formula|² times a real density."""
    with precision(128):
        try:
            total = arb(0)
            for piece, cell in _pieces(formula, box):
                real, imaginary = _real_parts(piece, cell)
                total += enclose_integral((real**2 + imaginary**2) * density, cell).real
            return total
        except (NoBall, NoEnclosure):
            return _NAN.real


def _pieces(formula: sp.Expr, box: ExactBox) -> list[Piece]:
    plain = _elementary(formula)
    found = exact_pieces(plain, *box) if len(box) == 1 else pieces(plain, box)
    return found if found and len(found) <= _MOST_PIECES else [Piece(plain, box)]


def _elementary(formula: sp.Expr) -> sp.Expr:
    """Balls have a rule for sinc at 0, which the quotient would lose."""
    names = {part: sp.Dummy(real=True) for part in formula.atoms(sp.sinc) if part.args[0].is_real}
    return elementary(formula.xreplace(names)).xreplace({name: e for e, name in names.items()})


def _is_holomorphic(formula: sp.Expr) -> bool:
    """Off the cuts of its roots and logarithms, which balls see. It needs no real parts."""
    kinds = sp.exp, sp.log, sp.sin, sp.cos, sp.sinh, sp.cosh
    functions = (f for f in formula.atoms(sp.Function, sp.Max, sp.Min) if f.free_symbols)
    return bool(formula.has(sp.I)) and all(isinstance(f, kinds) for f in functions)


def _real_parts(formula: sp.Expr, box: ExactBox) -> tuple[sp.Expr, sp.Expr]:
    real, imaginary = parts(formula, box)
    return _with_abs(real), _with_abs(imaginary)


def _with_abs(formula: sp.Expr) -> sp.Expr:
    return formula.replace(Modulus, lambda u: sp.Abs(u, evaluate=False))


def _integral(formula: sp.Expr, box: ExactBox, bits: int) -> acb:
    """The integral of a holomorphic formula, or of one whose parts are all real."""
    used = tuple(side for side in box if formula.has(side[0]))
    volume = ball_of(sp.Mul(*(b - a for z, a, b in box if not formula.has(z))))
    if not used:
        return volume * ball_of(formula)
    if len(used) == 1:
        return volume * _on_a_line(formula, used[0], bits)
    if (terms := _separated(formula, [side[0] for side in used])) is not None:
        products = (
            math.prod(
                (_integral(f, (side,), bits) for f, side in zip(term, used, strict=True)), start=1
            )
            for term in terms
        )
        return volume * sum(products, acb(0))
    return volume * _Quadrature(formula, used, bits).integral() if len(used) == 2 else _NAN


def _separated(formula: sp.Expr, variables: Sequence[sp.Symbol]) -> list[list[sp.Expr]] | None:
    """The formula as a sum of products, each with one factor for each variable."""
    if len(formula.free_symbols) <= 1:
        place = variables.index(*formula.free_symbols) if formula.free_symbols else 0
        return [[formula if n == place else sp.S.One for n in range(len(variables))]]
    if isinstance(formula, sp.exp):
        groups = defaultdict[frozenset[sp.Symbol], sp.Expr](int)
        c, rest = formula.args[0].as_independent(*variables, as_Add=False)
        for term in sp.Add.make_args(rest):
            groups[frozenset(term.free_symbols)] += c * term
        operands = [sp.exp(u) for u in groups.values()] if max(map(len, groups)) <= 1 else []
    elif formula.is_Pow and formula.exp.is_Integer and 0 < formula.exp <= 8:
        operands = [formula.base] * int(formula.exp)
    elif isinstance(formula, sp.sin | sp.cos) and formula.args[0].is_Add:
        first, rest = formula.args[0].as_two_terms()
        a, b = sp.Dummy(), sp.Dummy()
        split = sp.expand_trig(formula.func(a + b)).xreplace({a: first, b: rest})
        return _separated(split, variables)
    else:
        operands = list(formula.args) if formula.is_Add or formula.is_Mul else []
    found = []
    for operand in operands:
        if (terms := _separated(operand, variables)) is None:
            return None
        found.append(terms)
    count = sum(map(len, found)) if formula.is_Add else math.prod(map(len, found))
    if not found or count > _MOST_TERMS:
        return None
    if formula.is_Add:
        return [term for terms in found for term in terms]
    return [
        [sp.Mul(*row) for row in zip(*choice, strict=True)] for choice in itertools.product(*found)
    ]


@functools.lru_cache(maxsize=1024)
def _on_a_line(formula: sp.Expr, line: tuple[sp.Symbol, sp.Expr, sp.Expr], bits: int) -> acb:
    t, lower, upper = line
    if is_continuous(formula, (line,)):
        return _Quadrature(formula, (line,), bits).integral()
    s, half = sp.Dummy(positive=True), (upper - lower) / 2
    halves = (formula.xreplace({t: start}) for start in (lower + s, upper - s))
    return sum((_from_an_end(part, s, half, bits) for part in halves), acb(0))


def _from_an_end(formula: sp.Expr, s: sp.Symbol, length: sp.Expr, bits: int) -> acb:
    """The integral over 0 < s < length. Near 0 the integrand is bounded by a power of s."""
    if is_continuous(formula, ((s, sp.S.Zero, length),)):
        return _Quadrature(formula, ((s, sp.S.Zero, length),), bits).integral()
    for power in (sp.Rational(-1, 2), _STEEPEST):
        size = sup_modulus(formula * s**-power, ((s, sp.S.Zero, length / 4),), 0.5)
        if size is not None and size.evidence.certifies and math.isfinite(size.upper):
            break
    else:
        return _NAN
    # Each of these steps is as far from the end as it is long, so a short Gauss rule will do.
    steps = int(sp.ceiling((bits + 8) / (1 + power)))
    first = ball_of((length / 2**steps) ** (1 + power) / (1 + power)).real * size.upper
    with precision(bits + 84 + 2 * steps):
        rule = _Quadrature(formula, ((s, sp.S.Zero, length),), bits)
        ends = [ball_of(length) / 2**n for n in range(steps + 1)]
        return sum(map(rule.between, ends[1:], ends), acb(arb(0, first.upper())))


class _Quadrature:
    """Arb's certified quadrature over a line or a rectangle."""

    def __init__(self, formula: sp.Expr, box: ExactBox, bits: int) -> None:
        variables = [z for z, _, _ in box]
        self._formulas = {flag: BallFormula(formula, variables, flag) for flag in (False, True)}
        self._ends = [(ball_of(a), ball_of(b)) for _, a, b in box]
        self._failure: BaseException | None = None
        self._work, self._goal = 0, arb(2) ** -bits
        # The tolerance only steers the work, so samples may set it.
        shares = itertools.product([arb(n) / 17 for n in range(1, 17, 2)], repeat=len(box))
        points = (
            [a + (b - a) * u for u, (a, b) in zip(at, self._ends, strict=True)] for at in shares
        )
        sizes = (abs(self._value(point, False)).mid() for point in points)
        self._size = max((size for size in sizes if size.is_finite()), default=arb(0))

    def integral(self) -> acb:
        result = uninterrupted(self._inner)
        if self._failure is not None:
            raise self._failure
        return result

    def between(self, lower: acb, upper: acb) -> acb:
        """On a line: the integral over a part of it."""
        self._ends = [(lower, upper)]
        return self.integral()

    def _inner(self, *outer: acb) -> acb:
        """The integral over the next axis, where the earlier ones have these values."""
        lower, upper = self._ends[len(outer)]
        volume = math.prod(abs(b - a) for a, b in self._ends[len(outer) :])
        goal = self._goal / 16 if outer else self._goal

        def callback(z: acb, analytic: bool) -> acb:
            """No exception may pass through Arb. After one, zeros make it finish at once."""
            try:
                return acb(0) if self._failure else integrand(z, analytic)
            except BaseException as failure:
                self._failure = failure
                return acb(0)

        def integrand(z: acb, analytic: bool) -> acb:
            check_deadline()
            if len(outer) + 1 == len(self._ends):
                return self._value([*outer, z], analytic)
            is_node = not analytic and z.rad() < self._goal * abs(upper - lower) / 2**20
            return self._inner(z) if is_node else self._roughly(z, analytic)

        tolerance = (goal * self._size * volume).mid()
        return acb.integral(
            callback, lower, upper, rel_tol=goal, abs_tol=tolerance, eval_limit=_MOST_EVALUATIONS
        )

    def _roughly(self, z: acb, analytic: bool) -> acb:
        """The inner integral, for a whole ball of values of the outer variable."""
        lower, upper = self._ends[1]
        step = (upper - lower) / 8
        cells = (lower + step * arb(n + 0.5, 0.5) for n in range(8))
        return step * sum((self._value([z, cell], analytic) for cell in cells), acb(0))

    def _value(self, point: Sequence[acb], analytic: bool) -> acb:
        self._work += 1
        if self._work > _MOST_EVALUATIONS:
            raise _OutOfWork
        return self._formulas[analytic](*point)
