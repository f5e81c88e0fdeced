"""Operators on a line, evaluated from their definitions at 360 digits. It uses nothing of opframe.

A derivative is a difference quotient, and a projection is Gauss's rule between the known jumps.
"""

import functools
import itertools
import math
from fractions import Fraction
from typing import NamedTuple

from flint import acb, arb, fmpq

BITS = 1200


class Singular(Exception):
    """An inverse does not exist."""


class TooHard(Exception):
    """The judge has no accurate value."""


def number(value):
    return acb(fmpq(value.numerator, value.denominator) if isinstance(value, Fraction) else value)


def slope(f, t):
    h = arb(2) ** -140
    return ((f(t + h) - f(t - h)) / (2 * h)).mid()


class Values(NamedTuple):
    """A function. Its jumps are shares of the axis, or None if they are not known."""

    at: object
    jumps: frozenset | None = frozenset()
    cost: int = 1


def union(*sets):
    return None if None in sets or sum(map(len, sets)) > 400 else frozenset().union(*sets)


class Linear:
    def __init__(self, act, invert=None):
        self.act, self.invert = act, invert

    def __call__(self, f):
        image = self.act(f)
        if image.cost > 3000:
            raise TooHard
        return image

    def __add__(self, other):
        other = other if isinstance(other, Linear) else other * IDENTITY

        def act(f):
            a, b = self(f), other(f)
            return Values(lambda t: a.at(t) + b.at(t), union(a.jumps, b.jumps), a.cost + b.cost)

        return Linear(act)

    __radd__ = __add__

    def __rmul__(self, c):
        def act(f):
            g = self(f)
            return g._replace(at=lambda t: number(c) * g.at(t))

        return Linear(act, lambda: reciprocal(number(c)) * self**-1)

    def __sub__(self, other):
        return self + -1 * other

    def __rsub__(self, other):
        return -1 * self + other

    def __matmul__(self, other):
        return Linear(lambda f: self(other(f)), lambda: other**-1 @ self**-1)

    def __pow__(self, n):
        if n < 0 and self.invert is None:
            raise TooHard
        step = self.invert() if n < 0 else self

        def act(f):
            for _ in range(abs(n)):
                f = step(f)
            return f

        return Linear(act, lambda: self**-n)


IDENTITY = Linear(lambda f: f, lambda: IDENTITY)


def reciprocal(value):
    if not abs(value) > 1e-100:
        raise Singular
    return 1 / value


def refuse():
    raise Singular


@functools.cache
def gauss(n):
    pairs = (arb.legendre_p_root(n, k, weight=True) for k in range(n))
    return [((t.mid() + 1) / 2, weight.mid() / 2) for t, weight in pairs]


class Judge:
    """The words that a claim is written in, for one axis and one value of each symbol."""

    I = IDENTITY
    num = staticmethod(number)
    diff = staticmethod(slope)

    def __init__(self, axis, values):
        self.periodic, self.length = axis != "U", 2 * acb.pi() if axis == "S" else acb(1)
        self.pi, self.i = acb.pi(), acb(0, 1)
        self.work = 0
        vars(self).update(values)
        self.D = Linear(lambda f: Values(lambda t: slope(f.at, t), f.jumps, 2 * f.cost), refuse)

    def __getattr__(self, name):  # sin, cos, exp
        return lambda u: getattr(number(u), name)()

    def spend(self, value):
        self.work += 1
        if self.work > 40_000:
            raise TooHard
        return value

    def floor(self, u):
        return acb(u.real.mid().floor())

    def ceiling(self, u):
        return -self.floor(-u)

    def mod(self, u):
        return u - self.floor(u)

    def step(self, u):
        return acb(int(u.real > 0))

    def abs(self, u):
        return acb(abs(number(u)))

    def divide(self, a, b):
        return number(a) * reciprocal(number(b))

    def total(self, body, lower, upper, name):
        return sum((body(i) for i in range(lower, upper + 1)), acb(0))

    def Sum(self, body, lower, upper, name):
        return sum((body(i) for i in range(lower, upper + 1)), 0 * IDENTITY)

    def Product(self, body, lower, upper, name):
        return functools.reduce(Linear.__matmul__, map(body, range(lower, upper + 1)), IDENTITY)

    def M(self, weight, jumps=()):
        def act(f):
            edges = union(f.jumps, frozenset(jumps))
            return Values(lambda t: self.spend(number(weight(t))) * f.at(t), edges, f.cost + 1)

        def invert():
            for n in range(24):
                reciprocal(number(weight(self.length * (n + 0.37) / 24)))
            return self.M(lambda t: 1 / number(weight(t)), jumps)

        return Linear(act, invert)

    def patch(self, weight, a, b):
        def inside(t):
            s = t / self.length
            return number(weight(t)) * self.step(s - number(a)) * self.step(number(b) - s)

        return self.M(inside, (a, b))

    def C(self, a, b):
        """Composition with s ↦ a s + b, for the share s of the axis."""
        a, b = Fraction(a), Fraction(b)

        def moved(t):
            s = self.spend(number(a) * t / self.length + number(b))
            return self.length * (self.mod(s) if self.periodic else s)

        def act(f):
            if a == 0 or abs(a) > 64 or union(f.jumps) is None:
                return Values(lambda t: f.at(moved(t)), None if a else frozenset(), f.cost + 1)
            turns = range(-abs(math.ceil(a)) - 2, abs(math.ceil(a)) + 3)
            back = ((s + n - b % 1) / a for s in {0, *f.jumps} for n in turns)
            return Values(
                lambda t: f.at(moved(t)), frozenset(s for s in back if 0 < s < 1), f.cost + 1
            )

        return Linear(act, lambda: self.C(a, -a * b) if abs(a) == 1 else refuse())

    def bend(self, c):
        """Composition with s ↦ s + c sin(2π s) / 50."""

        def moved(t):
            return t + number(c) * self.length * (2 * self.pi * t / self.length).sin() / 50

        def act(f):
            jumps = frozenset() if f.jumps == frozenset() else None
            return Values(lambda t: f.at(moved(t)), jumps, f.cost + 1)

        return Linear(act)

    def T(self):
        """Composition with the doubling map."""
        return Linear(lambda f: self.C(2, 0)(f) if self.periodic else self._doubled(f), refuse)

    def _doubled(self, f):
        jumps = union(f.jumps) and frozenset(s for t in f.jumps for s in (t / 2, (t + 1) / 2))
        return Values(lambda t: f.at(self.mod(2 * t)), union(jumps, {Fraction(1, 2)}), f.cost + 1)

    def L(self, tent, exponent):
        half = Fraction(1, 2)
        second = self.C(-half, 1) if tent else self.C(half, half)
        return Linear((acb(2) ** -number(exponent) * (self.C(half, 0) + second)).act, refuse)

    def P(self, K):
        if K < 1:
            raise TooHard

        def modes(t):
            if not self.periodic:
                return [(2 * t - 1).legendre_p(k) * arb(2 * k + 1).sqrt() for k in range(K)]
            wave = self.spend(2 * self.pi * self.i * t / self.length).exp()
            return [wave**k for k in range(1 - K, K)]

        def act(f):
            if f.jumps is None or len(f.jumps) * f.cost > 400:
                raise TooHard
            ends = sorted({0, Fraction(1, 2), 1, *map(Fraction, f.jumps)})
            found = []
            for order in (40, 48):
                nodes = [
                    (self.length * (number(a) + number(b - a) * s), number(b - a) * weight)
                    for a, b in itertools.pairwise(ends)
                    for s, weight in gauss(order)
                ]
                values = [(t, weight * f.at(t)) for t, weight in nodes]
                rows = ([v * e.conjugate() for e in modes(t)] for t, v in values)
                found.append([sum(column) for column in zip(*rows, strict=True)])
            size = sum(abs(v) for _, v in values) + 1e-10
            if not all(abs(a - b) < 1e-28 * size for a, b in zip(*found, strict=True)):
                raise TooHard
            series = [c.mid() for c in found[1]]
            return Values(lambda t: sum(c * e for c, e in zip(series, modes(t), strict=True)))

        return Linear(act, refuse)

    def shifted(self, c, A, kind):
        """c − A, with the inverse that the kind of A gives it."""
        c = number(c)

        def invert():
            if kind == "projection":
                return reciprocal(c) * (1 - A) + reciprocal(c - 1) * A
            if kind == "small":  # below 1/1000, beside a c of at least 1
                series = IDENTITY
                for _ in range(9):
                    series = 1 + (1 / c) * A @ series
                return (1 / c) * series
            terms = (c ** (kind - 1 - j) * A**j for j in range(kind))  # A to that power is I
            return reciprocal(c**kind - 1) * sum(terms, 0 * IDENTITY)

        return Linear((c * IDENTITY - A).act, invert)
