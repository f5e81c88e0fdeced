"""Random claims, each written once and read twice: by opframe, and by the judge.

`python random_claims.py FIRST LAST` tries the claims with those seeds, and prints each fault.
"""

import random
import sys
import warnings
from collections import Counter
from fractions import Fraction

import sympy as sp
from flint import acb, ctx
from sympy.core.function import AppliedUndef

import opframe as of
from judge import BITS, Judge, Singular, TooHard, Values, number

HALF, THIRD = Fraction(1, 2), Fraction(1, 3)
#: The assumptions of each symbol, and the values that the judge gives it.
SYMBOLS = {
    "n": ({"integer": True, "positive": True}, [1, 2, 3, 4]),
    "m": ({"integer": True, "nonnegative": True}, [0, 1, 2, 3]),
    "z": ({"integer": True}, [-2, -1, 0, 1, 2, 3]),
    "q": ({"integer": True, "negative": True}, [-1, -2, -3]),
    "r": ({"integer": True, "nonpositive": True}, [0, -1, -2]),
    "e": ({"even": True, "nonnegative": True}, [0, 2, 4]),
    "a": ({"real": True}, [Fraction(3, 7), Fraction(-5, 4), Fraction(9, 5)]),
}
AWKWARD = ["i", "j", "k", "k1", "u", "u0", "c0", "_", "_0", "_value", "_volume", "xi_1", "lambda"]


class Library:
    """The judge's words, in opframe and SymPy."""

    pi, i = sp.pi, sp.I
    sin, cos, exp, floor, ceiling = sp.sin, sp.cos, sp.exp, sp.floor, sp.ceiling
    step, abs, num = sp.Heaviside, sp.Abs, sp.Rational

    def __init__(self, axis, names):
        self.length = 2 * sp.pi if axis == "S" else sp.S.One
        line = (of.Interval if axis == "U" else of.Periodic)(0, self.length)
        self.domain, self.periodic = of.Domain(**{names["t"]: line}), axis != "U"
        (self.t,), self.depth = self.domain.symbols, 0
        self.I, self.D = of.Identity(self.domain), of.Derivative(self.domain, self.t)
        vars(self).update({k: sp.Symbol(names[k], **facts) for k, (facts, _) in SYMBOLS.items()})
        self.w, self.F = sp.Function(names["w"]), sp.Function(names["F"])

    def mod(self, u):
        return sp.Mod(u, 1)

    def divide(self, a, b):
        if b == 0:
            raise of.InputError("zero")
        return sp.S(a) / b

    def diff(self, f, t):
        return f(t).diff(t)

    def _over(self, kind, body, lower, upper, name):
        # An index may share its name with one beside it, but not with one round it.
        index = sp.Symbol(name + "'" * self.depth, integer=True)
        self.depth += 1
        item = body(index)
        self.depth -= 1
        return kind(item, (index, lower, upper))

    def total(self, *arguments):
        return self._over(sp.Sum, *arguments)

    def Sum(self, *arguments):
        return self._over(of.Sum, *arguments)

    def Product(self, *arguments):
        return self._over(of.Product, *arguments)

    def M(self, weight, jumps=()):
        return of.Multiplication(self.domain, weight(self.t))

    def patch(self, weight, a, b):
        ends = a * self.length, b * self.length
        return of.Multiplication(self.domain, of.Function(self.domain, weight(self.t), ends))

    def C(self, a, b):
        return of.Composition(of.Map(self.domain, a * self.t + b * self.length))

    def bend(self, c):
        wave = sp.sin(2 * sp.pi * self.t / self.length)
        return of.Composition(of.Map(self.domain, self.t + c * self.length * wave / 50))

    def _map(self, tent):
        t, length = self.t, self.length
        branches = [2 * t, 2 * length - 2 * t if tent else 2 * t - length]
        if self.periodic and not tent:
            return of.ExpandingMap(self.domain, 2 * t)
        return of.ExpandingMap(self.domain, branches, [float(length) / 2])

    def T(self):
        return of.Composition(self._map(False))

    def L(self, tent, exponent):
        return of.transfer(self._map(tent), exponent=exponent)

    def P(self, K):
        return of.Projection((of.Fourier if self.periodic else of.Legendre)(self.domain, K))

    def shifted(self, c, A, kind):
        return c * self.I - A


class Writer:
    """Each method makes its random choices, and returns a function of the words and the indices."""

    def __init__(self, seed):
        self.random, self.work = random.Random(seed), 0
        self.axis = self.pick("S", "S", "V", "U")
        self.names = {k: k for k in (*SYMBOLS, "t", "w", "F")}
        awkward = self.random.sample(AWKWARD, 7)
        if self.chance(0.4):
            self.names.update(zip(["t", "n", "m", "a", "w"], awkward, strict=False))
            self.names["t"] = self.pick("i", "j", self.names["t"])
            self.names.update({k: k for k in "nma" if self.names[k] == self.names["t"]})
        self.indices = [s for s in ("i", "j", *awkward[5:]) if s not in self.names.values()]

    def pick(self, *options):
        return self.random.choice(options)

    def chance(self, p):
        return self.random.random() < p

    def whole(self, names="nmzqre", constants=(0, 1, 2, 3)):
        """A symbol, a constant, or the index of an enclosing sum."""
        name, c, shift = self.pick(*names), self.pick(*constants), self.pick(0, 0, 0, 1, -1)
        symbolic, inner = self.chance(0.7), self.pick(None, 0, -1, -1)

        def read(B, ix):
            if ix and inner is not None:
                return ix[inner]
            return getattr(B, name) + shift if symbolic else c

        return read

    def scalar(self):
        k, name = self.whole(), self.pick(*self.indices)
        return self.pick(
            lambda B, ix: 2,
            lambda B, ix: B.a,
            lambda B, ix: B.i,
            k,
            k,
            lambda B, ix: B.num(-1) ** k(B, ix),
            lambda B, ix: B.abs(k(B, ix)),
            lambda B, ix: B.divide(1, k(B, ix) + 2),
            lambda B, ix: B.total(lambda j: j * k(B, ix), 1, B.n, name),
        )

    def weight(self):
        k, p, steps = self.whole(), self.whole("nm"), self.pick(2, 3, 10)
        stairs = [Fraction(j, steps) for j in range(1, steps)]

        def angle(B, t):
            return 2 * B.pi * t / B.length

        return self.pick(
            lambda B, ix: B.M(lambda t: t),
            lambda B, ix: B.M(lambda t: t),
            lambda B, ix: B.M(lambda t: t * k(B, ix)),
            lambda B, ix: B.M(lambda t: (t + 1) ** p(B, ix)),
            lambda B, ix: B.M(lambda t: 2 + B.cos(angle(B, t))),
            lambda B, ix: B.M(lambda t: B.exp(B.i * k(B, ix) * angle(B, t))),
            lambda B, ix: B.M(lambda t: B.exp(B.i * k(B, ix) * angle(B, t) / 2)),
            lambda B, ix: B.M(lambda t: B.sin(angle(B, t) / 2)),
            lambda B, ix: B.M(lambda t: B.abs(t - B.length / 3), [THIRD]),
            lambda B, ix: B.M(lambda t: B.step(t - B.length / 2), [HALF]),
            lambda B, ix: B.M(lambda t: B.floor(steps * t / B.length), stairs),
            lambda B, ix: B.M(lambda t: B.mod(steps * t / B.length), stairs),
            lambda B, ix: B.patch(lambda t: 1 + t, THIRD, HALF),
            lambda B, ix: B.M(B.w),
            lambda B, ix: B.M(lambda t: B.F(B.w(t))),
            lambda B, ix: B.M(lambda t: B.F(B.w(t) + k(B, ix)) * B.F(B.F(B.a))),
            lambda B, ix: B.M(lambda t: B.diff(lambda s: B.F(B.w(s)), t)),
        )

    def composition(self):
        k, tent = self.whole(), self.chance(0.5)
        shared = [
            lambda B, ix: B.C(HALF, 0),
            lambda B, ix: B.C(-1, 1),
            lambda B, ix: B.T(),
            lambda B, ix: B.bend(1),
            lambda B, ix: B.L(tent, 1),
            lambda B, ix: B.L(tent, k(B, ix)),
        ]
        if self.axis == "U":
            return self.pick(*shared, lambda B, ix: B.C(THIRD, HALF))
        return self.pick(
            *shared,
            lambda B, ix: B.C(2, 0),
            lambda B, ix: B.C(1, THIRD),
            lambda B, ix: B.C(1, HALF),
            lambda B, ix: B.C(1, THIRD * k(B, ix)),
            lambda B, ix: B.C(1, B.a),
            lambda B, ix: B.C(k(B, ix), 0),
            lambda B, ix: B.bend(k(B, ix)),
        )

    def projection(self):
        K = self.pick(1, 2, 2, None if self.axis != "U" else 3)
        return lambda B, ix: B.P(K or B.n)

    def invertible(self):
        """Or not: about a third of these have no inverse."""
        c, P = self.pick(1, 1, 2, -1, HALF, None), self.projection()
        W, C, order = self.weight(), self.composition(), 2 if self.axis == "U" else 3

        def turn(B):
            return B.C(-1, 1) if order == 2 else B.C(1, THIRD)

        def small(B):
            return B.num(Fraction(1, 5000)) * B.M(lambda t: B.cos(t)) @ turn(B)

        return self.pick(
            lambda B, ix: B.shifted(c or B.a, P(B, ix), "projection"),
            lambda B, ix: B.shifted(c or B.a, turn(B), order),
            lambda B, ix: B.shifted(1, small(B), "small"),
            W,
            C,
        )

    def operator(self, depth=1):
        if depth <= 0 or self.chance(0.35):
            D = lambda B, ix: B.D  # noqa: E731
            W, C = self.weight(), self.composition()
            return self.pick(W, W, C, C, D, self.projection())
        X, Y, c = self.operator(depth - 1), self.operator(depth - 1), self.scalar()
        k, A, p = self.whole(), self.invertible(), self.whole("nme")
        wrap = self.indexed()
        return self.pick(
            lambda B, ix: X(B, ix) @ Y(B, ix),
            lambda B, ix: X(B, ix) + Y(B, ix),
            lambda B, ix: c(B, ix) * X(B, ix),
            lambda B, ix: X(B, ix) ** p(B, ix),
            lambda B, ix: A(B, ix) ** k(B, ix),
            lambda B, ix: wrap(B, ix, X),
        )

    def indexed(self):
        kind, name = self.pick("Sum", "Sum", "Product"), self.pick(*self.indices)
        lower, upper = self.pick(0, 0, 1), self.whole("nmz")

        def wrap(B, ix, X, below=0, above=0, at=lambda j: j):
            ends = lower + below, upper(B, ix) + above
            return getattr(B, kind)(lambda j: X(B, (*ix, at(j))), *ends, name)

        return wrap

    def law(self):
        """Two sides that are equal, or that it is tempting to take as equal."""
        X, Y = self.operator(), self.operator(0)
        W, C, P, A = self.weight(), self.composition(), self.projection(), self.invertible()
        k, l, p, c = self.whole(), self.whole(), self.whole("nm"), self.scalar()
        wrap, d, steps = self.indexed(), self.pick(0, 1), self.pick(3, 10, 100)
        name, far, nested = self.pick(*self.indices), self.pick(5, 54, 60, 61), self.chance(0.5)
        stairs = [Fraction(j, steps) for j in range(1, steps)]

        def power_rule(B, ix):
            return X(B, ix) ** p(B, ix) @ X(B, ix), X(B, ix) ** (p(B, ix) + d)

        def chain_rule(B, ix):
            inner = (lambda t: B.F(B.w(t))) if nested else B.w
            slope = B.M(lambda t: d * B.diff(lambda s: B.F(inner(s)), t))
            W = B.M(lambda t: B.F(inner(t)))
            return B.D @ W, W @ B.D + slope

        def staircases(B, ix):
            down = B.M(lambda t: B.floor(steps * t / B.length), stairs)
            return down, B.M(lambda t: B.ceiling(steps * t / B.length) - d, stairs)

        def far_power(B, ix):
            turn = B.C(-1, 1) if self.axis == "U" else B.C(1, THIRD)
            return B.T() ** far @ turn, turn @ B.T() ** far

        def captured(B, ix):
            left = B.Sum(lambda j: B.M(lambda t: t * j), 0, B.m, name)
            return left, B.Sum(lambda j: B.M(lambda t: j * (t if d else j)), 0, B.m, name)

        def scalar_sum(B, ix):
            left = B.M(lambda t: B.total(lambda j: j * t**j, 0, B.m, name))
            return left, B.Sum(lambda j: B.M(lambda t: j * t**j), d, B.m + d, name)

        def commute(U, V):
            return lambda B, ix: (U(B, ix) @ V(B, ix), V(B, ix) @ U(B, ix))

        def D(B, ix):
            return B.D

        return self.pick(
            *[commute(D, P)] * 4,
            commute(X, Y),
            commute(W, self.weight()),
            commute(C, self.pick(P, D, W, self.composition())),
            lambda B, ix: (B.D @ B.P(1), B.P(1) @ B.D),
            lambda B, ix: (P(B, ix) ** p(B, ix), P(B, ix)),
            power_rule,
            lambda B, ix: (
                A(B, ix) ** k(B, ix) @ A(B, ix) ** l(B, ix),
                A(B, ix) ** (k(B, ix) + l(B, ix)),
            ),
            lambda B, ix: ((A(B, ix) ** k(B, ix)) ** l(B, ix), A(B, ix) ** (k(B, ix) * l(B, ix))),
            lambda B, ix: (
                (W(B, ix) @ Y(B, ix)) ** p(B, ix),
                W(B, ix) ** p(B, ix) @ Y(B, ix) ** p(B, ix),
            ),
            lambda B, ix: (
                (c(B, ix) * Y(B, ix)) ** B.n,
                c(B, ix) ** B.n * Y(B, ix) ** B.n,
            ),
            lambda B, ix: (A(B, ix) ** -1 @ A(B, ix) @ Y(B, ix), Y(B, ix)),
            lambda B, ix: (Y(B, ix) @ A(B, ix) @ A(B, ix) ** -1, Y(B, ix)),
            lambda B, ix: (A(B, ix) ** -1 @ Y(B, ix), Y(B, ix) @ A(B, ix) ** -1),
            lambda B, ix: (wrap(B, ix, X), wrap(B, ix, X, 1, 1)),
            lambda B, ix: (wrap(B, ix, Y), wrap(B, ix, Y, 1, 1)),
            lambda B, ix: (wrap(B, ix, X), wrap(B, ix, X, 1, 1, lambda j: j - 1)),
            lambda B, ix: (wrap(B, ix, Y, 0, 1), wrap(B, ix, Y) + d * Y(B, (*ix, B.n + 1))),
            lambda B, ix: (wrap(B, ix, lambda B, jx: Y(B, ix)), (k(B, ix) + d) * Y(B, ix)),
            lambda B, ix: (
                wrap(B, ix, lambda B, jx: X(B, jx) @ Y(B, ix)),
                wrap(B, ix, X) @ Y(B, ix),
            ),
            lambda B, ix: (
                (1 - Y(B, ix)) @ B.Sum(lambda j: Y(B, ix) ** j, 0, p(B, ix), name),
                1 - Y(B, ix) ** (p(B, ix) + 1),
            ),
            chain_rule,
            staircases,
            far_power,
            captured,
            scalar_sum,
        )

    def context(self):
        """What is done to both sides."""
        W, C, Y, wrap = self.weight(), self.composition(), self.operator(0), self.indexed()
        p, A, high = self.whole("nme"), self.invertible(), self.pick(2, 17)
        return self.pick(
            lambda B, ix, X: X(B, ix) @ Y(B, ix),
            lambda B, ix, X: Y(B, ix) @ X(B, ix),
            lambda B, ix, X: X(B, ix) @ W(B, ix) ** p(B, ix),
            lambda B, ix, X: X(B, ix) @ C(B, ix) ** p(B, ix),
            lambda B, ix, X: X(B, ix) ** high @ W(B, ix),
            lambda B, ix, X: (W(B, ix) @ X(B, ix)) ** p(B, ix),
            lambda B, ix, X: X(B, ix) @ A(B, ix) ** -1,
            lambda B, ix, X: X(B, ix) + Y(B, ix),
            wrap,
        )

    def claim(self):
        law = self.law()
        sides = [lambda B, ix, at=at: law(B, ix)[at] for at in (0, 1)]
        for _ in range(self.pick(0, 0, 1, 1, 1, 2)):
            context = self.context()
            sides = [lambda B, ix, X=X, context=context: context(B, ix, X) for X in sides]
        return sides


def gap(writer, sides, values, f, share):
    """Between the two sides' values, relative to them."""
    judge = Judge(writer.axis, values)
    t = judge.length * share
    try:
        left, right = (side(judge, ())(Values(f)).at(t) for side in sides)
    finally:
        writer.work += judge.work
    relative = abs(left - right) / (abs(left) + abs(right) + 1)
    if not (relative.is_finite() and relative.rad() < 1e-30):
        raise TooHard
    return float(relative)


def any_values(writer):
    length = Judge(writer.axis, {}).length

    def w(t):
        angle = 2 * acb.pi() * t / length if writer.axis != "U" else t
        return (2 + angle.sin() + (2 * angle).cos() / 3) / 5

    values = {name: writer.pick(*options) for name, (_, options) in SYMBOLS.items()}
    return values | {"w": w, "F": lambda u: (number(u) / 3).exp() + number(u) ** 2 / 7}


def in_balls(formula, variables):
    """A SymPy formula as a function for the judge."""

    def value(e, known):
        if e in known:
            return known[e]
        if e.is_Rational:
            return acb(e.p) / e.q
        if not e.args:
            return {sp.pi: acb.pi(), sp.I: acb(0, 1), sp.E: acb(1).exp()}[e]
        first, *rest = (value(part, known) for part in e.args)
        for other in rest:
            first = first + other if e.is_Add else first * other if e.is_Mul else first**other
        return first if rest else getattr(first, e.func.__name__)()

    return lambda *given: value(formula, dict(zip(variables, map(number, given), strict=True)))


def witness_values(writer, library, witness):
    values = any_values(writer)
    for key, value in witness.parameters.items():
        if isinstance(key, sp.Symbol):
            name = next(k for k in SYMBOLS if getattr(library, k) == key)
            if not value.is_Rational:
                raise TooHard
            values[name] = int(value) if value.is_Integer else Fraction(value.p, value.q)
        else:
            plain = isinstance(key, AppliedUndef)
            name = "w" if (key.func if plain else key) == library.w else "F"
            values[name] = in_balls(
                *((value, key.args) if plain else (value.expr, value.variables))
            )
    return values


def check(writer, library, sides, verdict):
    """The judge's word: right, unjudged, or the fault."""
    if witness := verdict.witness:
        f = in_balls(witness.function.formula, library.domain.symbols)
        # Beside the point, so that a witness on a jump is found out.
        share = in_balls(witness.point[0] / library.length, ())() + acb(2).sqrt() / 10**30
        try:
            found = gap(writer, sides, witness_values(writer, library, witness), f, share)
        except (Singular, TooHard):
            return "unjudged"
        return "right" if found > 1e-26 else "FAULT: the witness is none"
    wave = 2 * acb.pi() * acb(0, 1) / Judge(writer.axis, {}).length if library.periodic else 1

    def f(t):
        return sum((wave * k * t).exp() / acb(2 + k, k * k) for k in (-2, -1, 0, 1, 2))

    outcomes = Counter()
    for _ in range(30):
        try:
            share = acb(writer.random.random()) * acb.pi() / 3.1416
            if gap(writer, sides, any_values(writer), f, share) > 1e-22:
                return "FAULT: it is false"
            outcomes["right"] += 1
        except Singular:
            outcomes["singular"] += 1
        except TooHard:
            outcomes["hard"] += 1
        if outcomes["right"] >= 6 or outcomes["hard"] >= 6 or writer.work > 60_000:
            break
    if outcomes["singular"] == 30 and any("ble" in a or "zero" in a for a in verdict.assumptions):
        return "FAULT: its assumption is false"
    return "right" if outcomes["right"] else "unjudged"


def try_claim(seed, timeout=10.0):
    """The verdict's status, the judge's word on it, and the verdict."""
    writer = Writer(seed)
    library, sides = Library(writer.axis, writer.names), writer.claim()
    try:
        with warnings.catch_warnings(action="ignore"):
            verdict = of.verify(*(side(library, ()) for side in sides), timeout=timeout)
    except of.OpframeError as error:
        return "refused", "unjudged", error
    if verdict.status == "undecided":
        return "undecided", "unjudged", verdict
    with ctx.workprec(BITS):
        return verdict.status, check(writer, library, sides, verdict), verdict


if __name__ == "__main__":
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        try:
            status, word, verdict = try_claim(seed)
        except Exception as error:
            status, word, verdict = "raised", "FAULT", error
        counts[status, word] += 1
        print(seed, status, word, repr(verdict) if "FAULT" in word else "", flush=True)
    print(*sorted(counts.items()), sep="\n")
