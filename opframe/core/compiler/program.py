"""A formula as a list of operations, to be run on arrays or on Arb's balls."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from opframe.core.arrays import EPS, Numbers, Reals
from opframe.core.compiler.special import Special, as_ball, as_double

Operation = Callable[..., Any]


class Primitive(NamedTuple):
    """An operation on arrays and on balls.

    Attributes
    ----------
    error
        From the arguments' errors, the result's. By default, each argument is moved by its error.
    """

    on_arrays: Operation
    on_balls: Operation
    error: Operation | None = None


def _same(operation: Operation) -> Primitive:
    return Primitive(operation, operation)


def _step(on_arrays: Operation, on_reals: Operation | None = None) -> Primitive:
    """A function that is constant between its jumps. Either side of a jump is a right answer."""
    operation = on_reals or on_arrays
    return Primitive(
        on_arrays, lambda *z: acb(operation(*(a.real.mid() for a in z))), lambda *_: 0.0
    )


def _special_error(result: Numbers, values: list[Numbers], errors: list[Reals]) -> Reals:
    """The error of a special function that is well conditioned, or else has the slope 1."""
    total = 4 * EPS * np.abs(result) + np.where(np.abs(result) < 1e-300, 1e-307, 0)
    for value, error in zip(values, errors, strict=True):
        share = np.fmin(error / np.abs(value), error != 0)
        total = total + np.abs(result) * share + np.where(share > 1e-3, error, 0)
    return np.asarray(total)


_ADD, _MULTIPLY, _DIVIDE = map(_same, (operator.add, operator.mul, operator.truediv))
_SHIFT = _ADD._replace(error=lambda result, *_: EPS * np.abs(result))
_CHOOSE = Primitive(
    np.where, lambda c, a, b: a if c != 0 else b, lambda _, v, e: np.where(v[0], *e[1:])
)
_RULES: dict[object, Primitive] = {
    sp.Pow: _same(operator.pow),
    **{getattr(sp, f): Primitive(getattr(np, f), getattr(acb, f)) for f in ("exp", "log")},
    **{
        getattr(sp, inverse + f): Primitive(
            getattr(np, "arc" * len(inverse) + f), getattr(acb, inverse + f)
        )
        for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
        for inverse in ("", "a")
    },
    sp.sinc: Primitive(lambda z: np.where(z == 0, 1, np.sin(z) / np.where(z == 0, 1, z)), acb.sinc),
    sp.atan2: Primitive(np.arctan2, lambda y, x: acb(arb.atan2(y.real, x.real))),
    sp.arg: Primitive(np.angle, lambda z: acb(z.arg())),
    sp.Abs: Primitive(np.abs, lambda z: acb(abs(z))),
    sp.re: Primitive(np.real, lambda z: acb(z.real)),
    sp.im: Primitive(np.imag, lambda z: acb(z.imag)),
    sp.conjugate: Primitive(np.conj, lambda z: acb(z.real, -z.imag)),
    sp.Max: Primitive(np.maximum, lambda a, b: acb(a.real.max(b.real))),
    sp.Min: Primitive(np.minimum, lambda a, b: acb(a.real.min(b.real))),
    sp.Mod: Primitive(
        np.mod, lambda a, p: a - p * (a / p).real.mid().floor(), lambda _, v, e: e[0] + e[1]
    ),
    sp.sign: Primitive(np.sign, lambda z: z.mid().sgn(), lambda *_: 0.0),
    sp.floor: _step(np.floor, arb.floor),
    sp.ceiling: _step(np.ceil, arb.ceil),
    sp.Heaviside: _step(np.heaviside, lambda u, middle: middle if u == 0 else u > 0),
    **{getattr(sp, f): _step(getattr(operator, f.lower())) for f in ("Lt", "Le", "Gt", "Ge")},
    sp.Eq: _step(operator.eq),
    sp.KroneckerDelta: _step(lambda a, b: 1.0 * (a == b)),
    sp.Ne: _step(operator.ne),
    sp.And: _step(np.logical_and, min),
    sp.Or: _step(np.logical_or, max),
    sp.Not: _step(np.logical_not, lambda a: 1 - a),
}


class _Operation(NamedTuple):
    slot: int
    rule: Primitive
    arguments: tuple[int, ...]


class Program:
    """A formula as a list of operations, with each distinct part once. It holds no source text."""

    def __init__(self, formula: sp.Expr, symbols: Sequence[sp.Symbol]) -> None:
        self._slots: dict[sp.Basic, int] = {symbol: i for i, symbol in enumerate(symbols)}
        self._start: list[Any] = [None] * len(symbols)
        self._constants: dict[int, sp.Expr] = {}
        self._steps: list[_Operation] = []
        self._balls: dict[int, list[Any]] = {}
        self._formula = formula
        self._result = self._read(formula)
        self._last_use = {i: step.slot for step in self._steps for i in step.arguments}

    def __call__(self, inputs: Sequence[Numbers]) -> Numbers:
        values = [*inputs, *self._start[len(inputs) :]]
        for slot, rule, arguments in self._steps:
            values[slot] = rule.on_arrays(*(values[i] for i in arguments))
            for i in arguments:
                if self._last_use[i] == slot:
                    values[i] = None
        return np.asarray(values[self._result])

    def error(self, inputs: Sequence[Numbers]) -> Reals:
        """An estimate of the rounding error at each point, carried from step to step."""
        values = [*inputs, *self._start[len(inputs) :]]
        errors: list[Any] = [0.0] * len(values)
        for slot, number in self._constants.items():
            errors[slot] = 0.0 if number.is_Float else EPS * abs(values[slot])
        for slot, rule, arguments in self._steps:
            given, doubts = [values[i] for i in arguments], [errors[i] for i in arguments]
            values[slot] = result = rule.on_arrays(*given)
            if rule.error is not None:
                errors[slot] = rule.error(result, given, doubts)
                continue
            errors[slot] = EPS * np.abs(result)
            for i, doubt in enumerate(doubts):
                if np.ndim(doubt) or doubt:
                    moved = rule.on_arrays(*given[:i], given[i] + 16 * doubt, *given[i + 1 :])
                    errors[slot] = errors[slot] + np.fmax(np.abs(moved - result) / 16, 0)
        return np.asarray(errors[self._result])

    def on_balls(self, point: Sequence[acb], bits: int) -> acb:
        """The value at one point. Arb's precision must be `bits`."""
        if bits not in self._balls:
            numbers = map(self._constants.get, range(len(self._start)))
            self._balls[bits] = [None if c is None else as_ball(c, bits) for c in numbers]
        values = [*point, *self._balls[bits][len(point) :]]
        for slot, rule, arguments in self._steps:
            values[slot] = rule.on_balls(*[values[i] for i in arguments])
        return acb(values[self._result])

    def _emit(self, rule: Primitive, *arguments: int) -> int:
        self._start.append(None)
        self._steps.append(_Operation(len(self._start) - 1, rule, arguments))
        return self._steps[-1].slot

    def _read(self, e: sp.Basic) -> int:
        if e not in self._slots:
            self._slots[e] = self._translate(e)
        return self._slots[e]

    def _is_new_variable(self, total: sp.Expr, terms: Sequence[sp.Expr]) -> bool:
        """Whether it is a t + b, and t occurs only so. Its error is then as if t were rounded."""
        symbols = total.free_symbols & self._formula.free_symbols
        if len(terms) > 1 or not symbols or terms[0].as_independent(*symbols)[1] not in symbols:
            return False
        return not self._formula.xreplace({total: sp.Dummy()}).has(*symbols)

    def _only_where(self, value: sp.Expr, branches: Sequence[sp.Tuple]) -> sp.Expr:
        """The last branch, with NaN for its variables elsewhere: there mpmath would be asked."""
        nothing, masked = self._read(sp.nan), {}
        *earlier, own = (self._read(condition) for _, condition in branches)
        for symbol in value.free_symbols:
            slot = self._emit(_CHOOSE, own, self._read(symbol), nothing)
            for condition in earlier:
                slot = self._emit(_CHOOSE, condition, nothing, slot)
            masked[symbol] = sp.Dummy(**symbol.assumptions0)
            self._slots[masked[symbol]] = slot
        return value.xreplace(masked)

    def _reduced(self, rule: Primitive, parts: Sequence[sp.Basic]) -> int:
        return functools.reduce(functools.partial(self._emit, rule), map(self._read, parts))

    def _translate(self, e: sp.Basic) -> int:
        if e is sp.true or e is sp.false:
            return self._read(sp.Integer(bool(e)))
        if isinstance(e, sp.Expr) and e.is_number:
            self._constants[len(self._start)] = e
            self._start.append(as_double(e))
            return len(self._start) - 1
        if e.is_Add:
            constant = sp.Add(*(term for term in e.args if term.is_number))
            terms = [term for term in e.args if not term.is_number]
            rule = _SHIFT if self._is_new_variable(e, terms) else _ADD
            return self._reduced(rule, [*terms, constant] if constant != 0 else terms)
        if e.is_Mul:
            below = [f for f in e.args if f.is_Pow and f.exp.is_Number and f.exp < 0]
            above = self._reduced(_MULTIPLY, [f for f in e.args if f not in below] or [sp.S.One])
            powers = [f.base if f.exp == -1 else sp.Pow(f.base, -f.exp, False) for f in below]
            return self._emit(_DIVIDE, above, self._reduced(_MULTIPLY, powers)) if below else above
        if e.is_Pow and (e.exp.is_Integer or e.exp == sp.S.Half) and abs(e.exp) < 2**53:
            n = int(e.exp) if e.exp.is_Integer else 0.5
            return self._emit(_same(lambda base: base**n), self._read(e.base))
        if isinstance(e, sp.Piecewise):
            result = self._read(sp.nan)
            for n, (value, condition) in reversed(list(enumerate(e.args))):
                if any(f.func not in _RULES and f.free_symbols for f in value.atoms(sp.Function)):
                    value = self._only_where(value, e.args[: n + 1])
                result = self._emit(_CHOOSE, self._read(condition), self._read(value), result)
            return result
        if isinstance(e, sp.frac):
            return self._emit(_RULES[sp.Mod], self._read(e.args[0]), self._read(sp.S.One))
        if e.func in _RULES:
            if len(e.args) == 1:
                return self._emit(_RULES[e.func], self._read(e.args[0]))
            return self._reduced(_RULES[e.func], e.args)
        if isinstance(e, sp.logic.boolalg.BooleanFunction):
            return self._read(e.to_nnf(simplify=False))
        special, arguments = Special.of(e)
        rule = Primitive(special, special.on_balls, _special_error)
        return self._emit(rule, *map(self._read, arguments))
