"""Formulas in Arb's complex balls, each of which is certain to hold the true value.

Only the functions on the lists here are evaluated, on SymPy's principal branches. Any other raises
`NoBall`. SymPy's own `evalf` gives digits that are usually right, and so decides nothing.
"""

import contextlib
import functools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import sympy as sp
from flint import acb, arb, ctx, fmpq

from opframe.core.precision import precision

Operation = Callable[..., acb]


class NoBall(Exception):
    """Ball arithmetic has no rule for a part of a formula."""


_NAN, _EITHER = acb("nan"), acb(arb(0.5, 0.5))

_CONSTANTS: dict[sp.Basic, Operation] = {
    sp.I: lambda: acb(0, 1),
    sp.pi: acb.pi,
    sp.E: lambda: acb(arb.const_e()),
    sp.EulerGamma: lambda: acb(arb.const_euler()),
    sp.Catalan: lambda: acb(arb.const_catalan()),
    sp.GoldenRatio: lambda: (1 + acb(5).sqrt()) / 2,
    sp.true: lambda: acb(1),
    sp.false: lambda: acb(0),
    **dict.fromkeys((sp.nan, sp.zoo, sp.oo, -sp.oo), lambda: _NAN),
}

_SAME_NAME = "exp sin cos tan cot sec csc sinh cosh tanh coth sech csch sinc erf erfc erfi gamma"
#: Functions without a branch cut. Each is analytic on any ball on which Arb finds it finite.
_MEROMORPHIC: dict[object, Operation] = {
    **{getattr(sp, name): getattr(acb, name) for name in _SAME_NAME.split()},
    sp.factorial: lambda z: (z + 1).gamma(),
    sp.airyai: acb.airy_ai,
    sp.airybi: acb.airy_bi,
    sp.airyaiprime: lambda z: z.airy_ai(1),
    sp.airybiprime: lambda z: z.airy_bi(1),
    sp.Si: acb.si,
    sp.Shi: acb.shi,
    sp.fresnels: acb.fresnel_s,
    sp.fresnelc: acb.fresnel_c,
}


def _comparison(holds: Callable[[arb, arb], bool], fails: Callable[[arb, arb], bool]) -> Operation:
    """A condition as 1 or 0. Arb's comparisons are true only if they are certain."""

    def compare(a: acb, b: acb) -> acb:
        return acb(1) if holds(a.real, b.real) else acb(0) if fails(a.real, b.real) else _EITHER

    return compare


def _equal(a: acb, b: acb) -> acb:
    return acb(1) if a == b else _EITHER if a.overlaps(b) else acb(0)


def _step(u: acb, middle: acb) -> acb:
    if u.real > 0 or u.real < 0:
        return acb(int(u.real > 0))
    return middle if u.is_zero() else _EITHER.union(middle)


def _power(base: acb, exponent: acb) -> acb:
    if base.contains(0) and exponent.imag.is_zero() and exponent.real > 0 and not base.is_zero():
        size = arb(0, (base.abs_upper() ** exponent.real).upper())
        return acb(size, 0 if base.imag.is_zero() and base.real >= 0 else size)
    return base**exponent


def _on_reals(function: Callable[..., arb]) -> Operation:
    def operation(*z: acb) -> acb:
        are_real = all(a.imag.is_zero() for a in z)
        return acb(function(*(a.real for a in z))) if are_real else _NAN

    return operation


_CONDITIONS: dict[object, Operation] = {
    sp.Lt: _comparison(operator.lt, operator.ge),
    sp.Le: _comparison(operator.le, operator.gt),
    sp.Gt: _comparison(operator.gt, operator.le),
    sp.Ge: _comparison(operator.ge, operator.lt),
    sp.Eq: _equal,
    sp.Ne: lambda a, b: 1 - _equal(a, b),
    sp.Not: lambda a: 1 - a,
    sp.And: lambda *truths: math.prod(truths, start=acb(1)),
    sp.Or: lambda *truths: 1 - math.prod((1 - a for a in truths), start=acb(1)),
}

#: Functions with a cut, a jump or a kink. On a ball that meets one, both sides are enclosed.
_WITH_CUTS: dict[object, Operation] = {
    **{
        getattr(sp, f): getattr(acb, f) for f in ("asin", "acos", "atan", "asinh", "acosh", "atanh")
    },
    sp.Pow: _power,
    sp.log: acb.log,
    sp.acot: lambda z: acb.pi() / 2 if z.is_zero() else (1 / z).atan(),
    sp.atan2: _on_reals(arb.atan2),
    sp.arg: lambda z: acb(z.arg()),
    sp.Abs: lambda z: acb(abs(z)),
    sp.re: lambda z: acb(z.real),
    sp.im: lambda z: acb(z.imag),
    sp.conjugate: lambda z: acb(z.real, -z.imag),
    sp.sign: acb.sgn,
    sp.floor: _on_reals(arb.floor),
    sp.ceiling: _on_reals(arb.ceil),
    sp.frac: _on_reals(lambda u: u - u.floor()),
    sp.Mod: _on_reals(lambda u, p: u - p * (u / p).floor()),
    sp.Max: _on_reals(lambda *u: functools.reduce(arb.max, u)),
    sp.Min: _on_reals(lambda *u: functools.reduce(arb.min, u)),
    sp.Heaviside: _step,
    sp.KroneckerDelta: _equal,
    sp.besselj: lambda n, z: z.bessel_j(n),
    sp.bessely: lambda n, z: z.bessel_y(n),
    sp.besseli: lambda n, z: z.bessel_i(n),
    sp.besselk: lambda n, z: z.bessel_k(n),
    sp.loggamma: acb.lgamma,
    sp.polygamma: lambda n, z: z.polygamma(n) if n.real >= 0 else _NAN,
    sp.lowergamma: lambda s, z: z.gamma_lower(s),
    sp.uppergamma: lambda s, z: z.gamma_upper(s),
    sp.beta: lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(),
    sp.binomial: lambda n, k: (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma(),
    sp.zeta: lambda s, *a: s.zeta(*a) if abs(s) < 10**6 and all(u.real > 0 for u in a) else _NAN,
    sp.polylog: lambda s, z: z.polylog(s),
    sp.Ei: acb.ei,
    sp.expint: lambda s, z: z.expint(s),
    sp.Ci: acb.ci,
    sp.Chi: acb.chi,
    sp.LambertW: lambda z, *branch: _NAN if branch else z.lambertw(),
    sp.elliptic_k: acb.elliptic_k,
    sp.elliptic_e: lambda m, *more: _NAN if more else m.elliptic_e(),
}

#: The analytic continuations of real functions. Each gives NaN on a ball that meets a singularity.
_CONTINUED: dict[object, Operation] = {
    sp.Pow: lambda base, exponent: base.pow(exponent, analytic=True),
    sp.log: lambda z: z.log(analytic=True),
    sp.Abs: lambda z: z.real_abs(True),
    sp.sign: lambda z: z.real_sgn(True),
    sp.Heaviside: lambda z, _: z.real_heaviside(True),
    sp.floor: lambda z: z.real_floor(True),
    sp.frac: lambda z: z - z.real_floor(True),
    sp.Max: lambda *z: functools.reduce(lambda a, b: a.real_max(b, True), z),
    sp.Min: lambda *z: functools.reduce(lambda a, b: a.real_min(b, True), z),
    sp.atan: lambda z: z.atan() if abs(z.imag) < 1 or not z.real.contains(0) else _NAN,
    sp.asinh: lambda z: z.asinh() if abs(z.imag) < 1 or not z.real.contains(0) else _NAN,
    sp.asin: lambda z: z.asin() if abs(z.real) < 1 or not z.imag.contains(0) else _NAN,
    sp.besselj: lambda n, z: z.bessel_j(n) if _is_whole(n) or z.real > 0 else _NAN,
    sp.besseli: lambda n, z: z.bessel_i(n) if _is_whole(n) or z.real > 0 else _NAN,
    sp.bessely: lambda n, z: z.bessel_y(n) if z.real > 0 else _NAN,
    sp.besselk: lambda n, z: z.bessel_k(n) if z.real > 0 else _NAN,
}


def _is_whole(n: acb) -> bool:
    return bool(n.is_exact() and n.contains_integer())


class BallFormula:
    """A formula as a function of balls. Build and call it at one `precision`.

    A float is the binary number that it is. With `analytic`, the formula must be real for real
    arguments, and so must all its parts. Its value is then that of its analytic continuation, and
    NaN on a ball where there may be none. That is what Arb's quadrature asks for.
    """

    def __init__(
        self, formula: sp.Basic, symbols: Sequence[sp.Symbol] = (), analytic: bool = False
    ) -> None:
        self._analytic = analytic
        self._slots: dict[sp.Basic, int] = {symbol: i for i, symbol in enumerate(symbols)}
        #: The value of each constant part, and None for the parts that vary.
        self._start: list[Any] = [None] * len(symbols)
        self._steps: list[tuple[int, Operation, list[int]]] = []
        self._result = self._read(formula)

    def __call__(self, *point: acb) -> acb:
        values = [*point, *self._start[len(point) :]]
        for slot, operation, arguments in self._steps:
            values[slot] = operation(*[values[i] for i in arguments])
        result: acb = values[self._result]
        return result

    def _read(self, e: sp.Basic) -> int:
        if e not in self._slots:
            parts = [part for case in e.args for part in case] if e.is_Piecewise else e.args
            is_leaf = e.is_Atom or isinstance(e, sp.CRootOf)
            arguments = [] if is_leaf else [self._read(part) for part in parts]
            known = [self._start[i] for i in arguments]
            varies = any(value is None for value in known)
            operation = _leaf(e) if is_leaf else _operation(e, self._analytic and varies)
            self._slots[e] = len(self._start)
            self._start.append(None if varies else operation(*known))
            if varies:
                self._steps.append((self._slots[e], operation, arguments))
        return self._slots[e]


def _leaf(e: sp.Basic) -> Operation:
    if e.is_Rational:
        return lambda: acb(fmpq(e.p, e.q))
    if e.is_Float:
        negative, mantissa, exponent, _ = e._mpf_
        return lambda: acb(arb((-int(mantissa) if negative else int(mantissa), int(exponent))))
    if isinstance(e, LongNumber):
        return e.ball
    if isinstance(e, sp.CRootOf) and ctx.prec <= 1024:
        step = sp.Rational(1, 2 ** (ctx.prec // 2))
        near, slack = ball_of(e.eval_rational(step, step)), arb(0, fmpq(2, step.q))
        return lambda: near + acb(slack, 0 if e.is_real else slack)
    if e not in _CONSTANTS:
        raise NoBall(e)
    return _CONSTANTS[e]


def _operation(e: sp.Basic, analytic: bool) -> Operation:
    if e.is_Add or e.is_Mul:
        combine = operator.add if e.is_Add else operator.mul
        return lambda *terms: functools.reduce(combine, terms)
    if e.is_Pow and e.exp.is_Integer:
        return operator.pow
    if e.is_Piecewise:
        return functools.partial(_choose, analytic)
    for table in (_MEROMORPHIC, _CONDITIONS, _CONTINUED if analytic else _WITH_CUTS):
        if e.func in table:
            return table[e.func]
    raise NoBall(e)


def _choose(analytic: bool, *cases: acb) -> acb:
    """The value of a `Piecewise`, from each value and its condition in turn."""
    possible = []
    for value, condition in zip(cases[::2], cases[1::2], strict=True):
        if not condition.is_zero():
            possible.append(value)
        if condition == 1:
            is_open = analytic and len(possible) > 1
            return _NAN if is_open else functools.reduce(acb.union, possible)
    return _NAN


def ball_of(number: sp.Basic) -> acb:
    """A constant, at Arb's present precision."""
    return BallFormula(number)()


def _narrowing(number: sp.Expr, most_bits: int) -> Iterator[acb]:
    """Ever smaller balls round a constant, and none if there is no rule for it."""
    bits = 128
    while bits <= most_bits:
        try:
            with precision(bits):
                ball = ball_of(number)
        except NoBall:
            return
        yield ball
        bits *= 4


def _most_bits(number: sp.Expr) -> int:
    """Elementary functions are quick at any precision, and special ones are not."""
    quick = sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.Abs
    return 2**15 if all(isinstance(f, quick) for f in number.atoms(sp.Function)) else 2**9


def sign_of(number: sp.Expr) -> int | None:
    """The sign of a constant. None if it is not shown to be real, or if no ball tells it from 0."""
    if number.is_Rational:
        return int(sp.sign(number))
    for ball in _narrowing(number, _most_bits(number)):
        if ball.is_zero():
            return 0
        if ball.real > 0 or ball.real < 0:
            is_real = ball.imag.is_zero() or (ball.imag.contains(0) and number.is_real)
            return (1 if ball.real > 0 else -1) if is_real else None
    return None


def accurate_ball(number: sp.Expr, bits: int = 64) -> acb | None:
    """A ball that gives a constant to so many bits, relative to its modulus.

    None if there is no rule for it, or if its terms cancel further than balls can follow.
    """
    for ball in _narrowing(number, max(_most_bits(number), 4 * bits)):
        if ball.is_finite() and ball.rel_accuracy_bits() >= bits:
            return ball
    return None


def bits_lost(number: sp.Expr) -> int | None:
    """How many bits cancel in a constant. None if it cannot be told from zero.

    Where balls have no rule, SymPy's own estimate of its accuracy has to do.
    """
    bits, ball = 128, None
    for ball in _narrowing(number, _most_bits(number)):
        if ball.is_finite() and ball.rel_accuracy_bits() >= 64:
            return max(bits - int(ball.rel_accuracy_bits()), 0)
        bits *= 4
    if ball is None or not ball.is_finite():
        with contextlib.suppress(ArithmeticError):
            return 0 if number.evalf(30, strict=True) != 0 else None
    return None


def as_fraction(exact: arb) -> sp.Rational:
    """A ball of radius zero, such as the end of another."""
    mantissa, exponent = map(int, exact.man_exp())
    return sp.Integer(mantissa) * sp.Integer(2) ** exponent


def as_floats(ball: acb, bits: int) -> sp.Expr:
    """The middle of a ball in SymPy's floats, without a part that may be zero."""
    parts = []
    for part in (ball.real, ball.imag):
        mantissa, exponent = map(int, part.mid().man_exp())
        raw = int(mantissa < 0), abs(mantissa), exponent, mantissa.bit_length()
        parts.append(sp.S.Zero if part.contains(0) else sp.Float(raw, precision=bits))
    return parts[0] + sp.I * parts[1]


class LongNumber(sp.AtomicExpr):  # type: ignore[misc]
    """A constant that is not zero, in one piece. It is exact, and prints as a float.

    It stands for a formula that is too long to multiply out again and again, or whose terms cancel
    too far for SymPy to evaluate it.
    """

    __slots__ = ("_balls", "formula")
    is_commutative = is_number = is_finite = is_complex = True
    is_zero = False
    formula: sp.Expr
    _balls: dict[int, acb]

    def __new__(cls, formula: sp.Expr) -> Self:
        number: Self = super().__new__(cls)
        number.formula, number._balls = formula, {}
        return number

    def __getnewargs__(self) -> tuple[sp.Expr]:
        return (self.formula,)

    def _hashable_content(self) -> tuple[sp.Expr]:
        return (self.formula,)

    def ball(self) -> acb:
        """A ball that holds the constant, at Arb's present precision."""
        if ctx.prec not in self._balls:
            self._balls[ctx.prec] = ball_of(self.formula)
        return self._balls[ctx.prec]

    def _eval_evalf(self, bits: int) -> sp.Expr | None:
        ball = accurate_ball(self.formula, bits)
        return None if ball is None else as_floats(ball, bits)

    def _eval_is_extended_real(self) -> bool | None:
        return True if sign_of(self.formula) else None

    def _sympystr(self, printer: Any) -> str:
        value = self.evalf(17)
        return f"({value})" if value.is_Add or value.could_extract_minus_sign() else str(value)

    def _latex(self, printer: Any) -> str:
        return rf"\left({printer._print(self.evalf(17))}\right)"
