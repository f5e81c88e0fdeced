"""A real formula as a straight-line program on intervals, with its gradient."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import sympy as sp
from flint import arb, fmpq
from sympy.core.function import AppliedUndef

from opframe.core.balls import NoBall, ball_of
from opframe.core.intervals import arithmetic as ia
from opframe.core.intervals.arithmetic import LINE, ONE, POSITIVE, UNIT, ZERO, Jump, RealInterval

IntervalOperation = Callable[..., RealInterval | None]


class NoEnclosure(Exception):
    """Interval arithmetic has no rule for a part of a formula."""


class Modulus(sp.Function):  # type: ignore[misc]
    """|u| for a real u. SymPy's `Abs` would look for an imaginary part in each root."""

    is_real = is_nonnegative = True

    @classmethod
    def eval(cls, u: sp.Expr) -> sp.Expr | None:
        if u.is_Mul:
            return sp.Mul(*map(cls, u.args))
        if u.is_Pow and u.exp.is_Rational:
            return cls(u.base) ** u.exp
        return u if u.is_nonnegative else -u if u.is_nonpositive else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.sign(self.args[0])


class Decay(sp.Function):  # type: ignore[misc]
    """Decay(u, n) is uⁿ exp(−u). Only its bound for u ≥ 0 is used."""

    is_real = True


def _decay(u: RealInterval, n: RealInterval) -> RealInterval:
    return Jump(arb(0), ia.up((n.hi / arb.const_e()) ** n.hi)) if u.lo >= 0 else Jump(*LINE)


_OPERATIONS: dict[object, IntervalOperation] = {
    sp.exp: ia.rising(arb.exp, values=POSITIVE),
    sp.log: ia.rising(arb.log, POSITIVE),
    sp.sin: ia.wave(arb.sin, 0.5),
    sp.cos: ia.wave(arb.cos, 0.0),
    sp.sinh: ia.rising(arb.sinh),
    sp.cosh: lambda a: ia.rising(arb.cosh, values=RealInterval(arb(1), ia.INFINITY))(ia.modulus(a)),
    sp.tanh: ia.rising(arb.tanh, values=UNIT),
    sp.asin: ia.rising(arb.asin, UNIT),
    sp.atan: lambda a: ia.rising(arb.atan, values=RealInterval.of(arb.pi() / 2 * UNIT.ball))(a),
    sp.asinh: ia.rising(arb.asinh),
    sp.acosh: ia.rising(arb.acosh, RealInterval(arb(1), ia.INFINITY), POSITIVE),
    sp.atanh: ia.rising(arb.atanh, UNIT),
    sp.erf: ia.rising(arb.erf, values=UNIT),
    sp.atan2: ia.angle,
    sp.Abs: ia.modulus,
    Modulus: ia.modulus,
    sp.Max: ia.larger,
    sp.Min: ia.smaller,
    sp.floor: ia.floor,
    sp.frac: ia.fraction,
    Decay: _decay,
    sp.besselj: ia.on_balls(lambda n, x: x.bessel_j(n)),
    sp.bessely: ia.on_balls(lambda n, x: x.bessel_y(n)),
    sp.besseli: ia.on_balls(lambda n, x: x.bessel_i(n)),
    sp.besselk: ia.on_balls(lambda n, x: x.bessel_k(n)),
    sp.polygamma: ia.on_balls(lambda n, x: x.digamma() if n.is_zero() else arb("nan")),
    sp.gamma: ia.on_balls(arb.gamma),
    sp.loggamma: ia.on_balls(arb.lgamma),
    sp.airyai: ia.on_balls(arb.airy_ai),
    sp.airybi: ia.on_balls(arb.airy_bi),
    sp.airyaiprime: ia.on_balls(lambda x: x.airy_ai(1)),
    sp.airybiprime: ia.on_balls(lambda x: x.airy_bi(1)),
    sp.erfi: ia.on_balls(arb.erfi),
    sp.Si: ia.on_balls(arb.si),
    sp.Ci: ia.on_balls(arb.ci),
    sp.LambertW: ia.on_balls(lambda x, *branch: arb("nan") if branch else x.lambertw()),
    sp.Ei: ia.on_balls(arb.ei),
    sp.fresnels: ia.on_balls(arb.fresnel_s),
    sp.fresnelc: ia.on_balls(arb.fresnel_c),
}

#: Functions that are written with those above.
_DEFINITIONS: dict[object, Callable[..., sp.Expr]] = {
    sp.tan: lambda u: sp.sin(u) / sp.cos(u),
    sp.cot: lambda u: sp.cos(u) / sp.sin(u),
    sp.sec: lambda u: 1 / sp.cos(u),
    sp.csc: lambda u: 1 / sp.sin(u),
    sp.sinc: lambda u: sp.sin(u) / u,
    sp.coth: lambda u: 1 / sp.tanh(u),
    sp.sech: lambda u: 1 / sp.cosh(u),
    sp.csch: lambda u: 1 / sp.sinh(u),
    sp.acos: lambda u: sp.pi / 2 - sp.asin(u),
    sp.acot: lambda u: sp.Piecewise((sp.pi / 2, sp.Eq(u, 0)), (sp.atan(1 / u), True)),
    sp.KroneckerDelta: lambda a, b, *_: sp.Piecewise((1, sp.Eq(a, b)), (0, True)),
    sp.erfc: lambda u: 1 - sp.erf(u),
    sp.jn: lambda n, u: sp.expand_func(sp.jn(n, u)),
    sp.factorial: lambda u: sp.gamma(u + 1),
    sp.ceiling: lambda u: -sp.floor(-u),
    sp.Mod: lambda u, p: p * sp.frac(u / p, evaluate=u.is_number),
}


def elementary(formula: sp.Expr) -> sp.Expr:
    """A formula in fewer kinds of function, which equals this one almost everywhere."""
    plain = formula.replace(
        lambda e: e.func in _DEFINITIONS, lambda e: _DEFINITIONS[e.func](*e.args)
    )
    return plain.replace(
        lambda e: e.is_Pow and e.exp.free_symbols and e.base.free_symbols,
        lambda e: sp.exp(e.exp * sp.log(e.base)),
    )


def elementary_at_points(formula: sp.Expr) -> sp.Expr:
    """Like `elementary`, for a formula that is read at single points, where sinc(0) is 1."""

    def sinc(u: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, sp.Eq(u, 0)), (sp.sin(u) / u, True))

    return elementary(formula.replace(sp.sinc, sinc))


class Behaviour(NamedTuple):
    """What a formula does on a box.

    Attributes
    ----------
    interval
        Its values; None if it is defined nowhere there.
    is_continuous
        Whether it is shown not to jump, in the box or at its edge.
    slopes
        If they were asked for and it is continuous: a ball, or NaN, for each partial derivative.
    """

    interval: RealInterval | None
    is_continuous: bool
    slopes: list[arb] | None


class _Instruction(NamedTuple):
    slot: int
    operation: IntervalOperation
    arguments: tuple[int, ...]


class IntervalProgram:
    """Build and run it at one `precision`. Raises `NoEnclosure` for a function without a rule."""

    def __init__(self, formula: sp.Expr, symbols: Sequence[sp.Symbol]) -> None:
        self._inputs = len(symbols)
        #: Constants are computed once. The slots of all else are None here.
        self._start: list[RealInterval | None] = [None] * len(symbols)
        self._varies = set(range(len(symbols)))
        self._slots: dict[Hashable, int] = {}
        self._steps: list[_Instruction] = []
        #: For the chain rule: a step, an argument, and the derivative in terms of the arguments.
        self._links: list[tuple[int, int, sp.Expr, Mapping[sp.Basic, int]]] = []
        self._result = self._read(formula, {s: i for i, s in enumerate(symbols)})
        self.length = len(self._steps)

    def __call__(self, box: Sequence[RealInterval], slopes: bool = False) -> Behaviour:
        links = self._derivatives if slopes else []
        values = self._start.copy()
        values[: self._inputs] = box
        continuous = _run(self._steps[: self.length], values)
        if not (slopes and continuous and values[self._result]):
            return Behaviour(values[self._result], continuous, None)
        _run(self._steps[self.length :], values)
        # Backwards through the program, so that one pass gives all partial derivatives.
        sums = {self._result: arb(1)}
        for slot, argument, partial in links:
            if slot in sums and (factor := values[partial] or LINE) != ZERO:
                term = sums[slot] if factor is ONE else sums[slot] * factor.ball
                sums[argument] = sums[argument] + term if argument in sums else term
        return Behaviour(values[self._result], True, [sums.get(i, arb(0)) for i in range(len(box))])

    @functools.cached_property
    def _derivatives(self) -> list[tuple[int, int, int]]:
        found = []
        for slot, argument, partial, names in self._links[::-1]:
            try:
                found.append((slot, argument, self._read(elementary(partial), dict(names))))
            except NoEnclosure:
                found.append((slot, argument, self._constant(LINE)))
        return found

    def _constant(self, value: RealInterval | None) -> int:
        self._start.append(value)
        return len(self._start) - 1

    def _emit(
        self,
        key: Hashable,
        operation: IntervalOperation,
        arguments: Sequence[int],
        *partials: sp.Expr,
    ) -> int:
        """A step. Its partial derivatives are formulas in `_ARGUMENTS`."""
        if (key := (key, *arguments)) not in self._slots:
            step = _Instruction(self._constant(None), operation, tuple(arguments))
            self._slots[key] = step.slot
            if self._varies.isdisjoint(arguments):
                _run([step], self._start)
            else:
                self._varies.add(step.slot)
                self._steps.append(step)
                names = dict(zip(_ARGUMENTS, arguments, strict=False))
                for argument, partial in zip(arguments, partials, strict=False):
                    if argument in self._varies and partial != 0:
                        self._links.append((step.slot, argument, partial, names))
        return self._slots[key]

    def _read(self, e: sp.Basic, known: dict[sp.Basic, int]) -> int:
        if e not in known:
            try:
                known[e] = self._translate(e, known)
            except NoEnclosure:
                if not getattr(e, "is_number", False) or e.atoms(AppliedUndef):
                    raise
                known[e] = self._constant(_by_balls(e))
        return known[e]

    def _translate(self, e: sp.Basic, known: dict[sp.Basic, int]) -> int:
        a, b, _ = _ARGUMENTS

        def as_weighted_composition(
            key: object, operation: IntervalOperation, *partials: sp.Expr
        ) -> int:
            slots = (self._read(part, known) for part in e.args)
            return functools.reduce(
                lambda *pair: self._emit(key, operation, pair, *partials), slots
            )

        if e.is_Rational:
            return self._constant(ONE if e == 1 else RealInterval.of(arb(fmpq(e.p, e.q))))
        if e is sp.pi:
            return self._constant(RealInterval.of(arb.pi()))
        if e.is_Add and (found := _long_polynomial(e)) is not None:
            base, coefficients = found
            operation = ia.polynomial([enclose(c).ball for c in coefficients])
            slope = sp.Add(*(n * c * a ** (n - 1) for n, c in enumerate(coefficients)))
            return self._emit(e, operation, [self._read(base, known)], slope)
        if e.is_Add:
            return as_weighted_composition(sp.Add, ia.add, sp.S.One, sp.S.One)
        if e.is_Mul:
            return as_weighted_composition(sp.Mul, ia.multiply, b, a)
        if e.is_Pow:
            return self._power(e, known)
        if isinstance(e, sp.Max | sp.Min):
            return as_weighted_composition(e.func, _OPERATIONS[e.func], *_partials(e.func, 2))
        if isinstance(e, sp.And | sp.Or):
            return as_weighted_composition(
                e.func, ia.smaller if isinstance(e, sp.And) else ia.larger
            )
        if e.func in _OPERATIONS:
            arguments = [self._read(part, known) for part in e.args]
            return self._emit(
                e.func, _OPERATIONS[e.func], arguments, *_partials(e.func, len(e.args))
            )
        return self._switch(e, known)

    def _power(self, e: sp.Expr, known: dict[sp.Basic, int]) -> int:
        base, p, a = self._read(e.base, known), e.exp, _ARGUMENTS[0]
        if not p.is_number:
            logarithm = self._emit(sp.log, _OPERATIONS[sp.log], [base], 1 / a)
            factors = [logarithm, self._read(p, known)]
            product = self._emit(sp.Mul, ia.multiply, factors, _ARGUMENTS[1], a)
            return self._emit(sp.exp, _OPERATIONS[sp.exp], [product], sp.exp(a))
        if not (p.is_positive or p.is_negative):
            raise NoEnclosure(e)
        q = -p if p.is_negative else p
        if q != 1:
            exponent = self._start[self._read(q, known)] or LINE
            power = ia.whole_power(int(q)) if q.is_Integer else ia.real_power(exponent)
            base = self._emit((sp.Pow, q), power, [base], q * a ** (q - 1))
        return self._emit("1/", ia.reciprocal, [base], -(a**-2)) if p.is_negative else base

    def _switch(self, e: sp.Basic, known: dict[sp.Basic, int]) -> int:
        """Conditions, which are 1 or 0, and what depends on them."""
        a = _ARGUMENTS[0]
        if isinstance(e, sp.Piecewise):
            result = self._constant(None)
            for value, condition in reversed(e.args):
                parts = [self._read(condition, known), self._read(value, known), result]
                result = self._emit(sp.Piecewise, ia.choose, parts, sp.S.Zero, a, 1 - a)
            return result
        if e is sp.true or e is sp.false:
            return self._constant(ONE if e else ZERO)
        if isinstance(e, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            return self._emit(sp.Gt, ia.is_positive, [self._read(e.gts - e.lts, known)])
        if isinstance(e, sp.Eq):
            return self._emit(sp.Eq, ia.is_zero, [self._read(e.lhs - e.rhs, known)])
        if isinstance(e, sp.Ne | sp.Not):
            return self._read(1 - a, {a: self._read(~e, known)})
        if isinstance(e, sp.sign) or (isinstance(e, sp.Heaviside) and 0 <= e.args[1] <= 1):
            step = self._emit(sp.Gt, ia.is_positive, [self._read(e.args[0], known)])
            return self._read(2 * a - 1, {a: step}) if isinstance(e, sp.sign) else step
        raise NoEnclosure(e)


_ARGUMENTS = sp.symbols("a:c", real=True, cls=sp.Dummy)


def _long_polynomial(total: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]] | None:
    """A sum of several powers of one expression, with coefficients of both signs."""
    if len(total.args) < 3 or not (symbols := total.free_symbols):
        return None
    coefficients, bases = dict[int, sp.Expr](), set()
    for c, power in (term.as_independent(*symbols, as_Add=False) for term in total.args):
        base, n = power.as_base_exp() if power != 1 else (None, sp.S.Zero)
        if not (n.is_Integer and 0 <= n < 500):
            return None
        coefficients[int(n)] = coefficients.get(int(n), 0) + c
        bases |= {base} - {None}
    if (
        len(bases) > 1
        or len(coefficients) < 3
        or len({c.is_positive for c in coefficients.values()}) < 2
    ):
        return None
    return bases.pop(), [coefficients.get(n, sp.S.Zero) for n in range(max(coefficients) + 1)]


@functools.cache
def _partials(function: sp.FunctionClass, count: int) -> tuple[sp.Expr, ...]:
    """Between its jumps."""
    if function in (sp.floor, sp.frac, Decay):
        return (sp.S.One,) if function is sp.frac else ()
    return tuple(function(*_ARGUMENTS[:count]).diff(a) for a in _ARGUMENTS[:count])


def _run(steps: Sequence[_Instruction], values: list[RealInterval | None]) -> bool:
    """Fills in the values, and says whether every step is continuous."""
    continuous = True
    for slot, operation, arguments in steps:
        given = [values[i] for i in arguments]
        value = operation(*given) if all(given) or operation is ia.choose else None
        values[slot] = value
        continuous = continuous and type(value) is not Jump
    return continuous


def _by_balls(number: sp.Expr) -> RealInterval:
    """A real constant that intervals have no rule for."""
    try:
        ball = ball_of(number)
    except NoBall:
        raise NoEnclosure(number) from None
    is_real = ball.imag.is_zero() or (ball.imag.contains(0) and number.is_real)
    if not (ball.is_finite() and is_real):
        raise NoEnclosure(number)
    return RealInterval.of(ball.real)


def enclose(number: sp.Expr) -> RealInterval:
    """A real constant."""
    if (
        interval := IntervalProgram(elementary(number), ())(()).interval
    ) is None or not interval.is_finite:
        raise NoEnclosure(number)
    return interval
