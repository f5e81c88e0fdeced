"""Random lemmas about operator symbols, and random claims about transfer operators.

    python tests/symbolic/random_lemmas.py 0 1000

The hypotheses of a lemma are drawn from what holds for some small matrices. So they cannot
contradict each other, and a proved claim must hold for those matrices. A witness is put in with
NumPy. Transfer operators are judged point by point, with fractions.
"""

import itertools
import random
import sys
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp

import opframe as of

unit = of.Domain(t=of.Interval(0, 1))
(t,) = unit.symbols
n, q = sp.Symbol("n", integer=True, nonnegative=True), sp.Symbol("q")
SYMBOLS = [of.OperatorSymbol(name, unit) for name in "ABC"]


class Twin(NamedTuple):
    """An operator, and its matrix as a function of the values of all symbols."""

    operator: of.Operator
    matrix: Callable

    def __matmul__(self, other):
        return Twin(self.operator @ other.operator, lambda v: self.matrix(v) @ other.matrix(v))

    def plus(self, c, other):
        return Twin(
            self.operator + c * other.operator,
            lambda v: (
                self.matrix(v) + complex(sp.S(c).subs({s: v[s] for s in (n, q)})) * other.matrix(v)
            ),
        )

    def power(self, m):
        def matrix(v):
            if m == -1 and np.linalg.cond(self.matrix(v)) > 1e6:
                raise np.linalg.LinAlgError
            return np.linalg.matrix_power(self.matrix(v), int(sp.S(m).subs(n, v[n])))

        return Twin(self.operator**m, matrix)

    @property
    def star(self):
        return Twin(self.operator.adjoint, lambda v: self.matrix(v).conj().T)


LETTERS = [Twin(s, lambda v, s=s: v[s]) for s in SYMBOLS]
ONE = Twin(of.Identity(unit), lambda v: np.eye(len(v[SYMBOLS[0]])))
ZERO = ONE.plus(-1, ONE)
MODELS = [
    [[1, 0], [0, 0]], [[0, 1], [0, 0]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[1, 1], [0, 1]],
    [[1, 1], [0, 0]], [[0, -1j], [1j, 0]], [[2, 0], [0, 1]], [[1, 0], [0, 1j]], [[0, 0], [1, 0]],
]  # fmt: skip


def word(rng, indices=()):
    A, B = rng.choice(LETTERS), rng.choice(LETTERS)
    rare = [
        A.star,
        A.star,
        ONE.plus(rng.choice([1, q]), A @ B).power(-1),
        A.power(-1),
        *map(A.power, indices),
    ]
    factor = rng.choice(rare) if rng.random() < 0.3 else A
    return factor @ word(rng, indices) if rng.random() < 0.5 else factor


def equation(rng, indices=()):
    lhs, A, B = word(rng, indices), word(rng, indices), word(rng, indices)
    c = rng.choice([1, 1, -1, q, *(q**m for m in indices)])
    return rng.choice(
        [(lhs, ONE), (lhs, ZERO), (lhs, ZERO.plus(c, A)), (A @ B, ZERO.plus(c, B @ A))]
    )


def gap(pair, values):
    return np.abs(pair[0].matrix(values) - pair[1].matrix(values)).max()


def drawn(count, draw, accept):
    for _ in range(count):
        try:
            if accept(pair := draw()):
                yield pair
        except np.linalg.LinAlgError:
            continue


def judge_lemma(rng):
    model = {s: np.array(rng.choice(MODELS), complex) for s in SYMBOLS}
    model |= {q: rng.choice([0, 1, -1, 2, sp.I]), n: rng.randrange(4)}
    true = drawn(
        400, lambda: equation(rng, [n] * (rng.random() < 0.1)), lambda p: gap(p, model) < 1e-9
    )
    given = list(
        itertools.islice((p for p in true if p[0].operator != p[1].operator), rng.randint(1, 4))
    )

    def consequence():
        (a, b), X, Y = rng.choice(given), word(rng), word(rng)
        return (X @ a @ Y, X @ b @ Y) if rng.random() < 0.7 else ((a @ Y).star, (b @ Y).star)

    follows = bool(given) and rng.random() < 0.25
    draw = consequence if follows else lambda: equation(rng, [n, n + 1])
    hard = rng.random() < 0.5  # true in the model, if perhaps not in general
    claim = next(drawn(400, draw, lambda p: gap(p, model) < (1e-9 if hard else np.inf)), (ONE, ONE))
    pairs = [(a.operator, b.operator) for a, b in given]
    verdict = of.verify(claim[0].operator, claim[1].operator, given=pairs, timeout=10)
    wrong = bool(verdict) and gap(claim, model) > 1e-9
    if verdict.status == "refuted":
        found = verdict.witness.parameters
        found = {} if any(isinstance(m, of.Operator) for m in found.values()) else found
        size = max((m.rows for m in found.values() if isinstance(m, sp.MatrixBase)), default=0)
        values = {n: 0, q: 0} | dict.fromkeys(SYMBOLS, np.eye(size))
        values |= {s: np.array(m, complex) if s in SYMBOLS else m for s, m in found.items()}
        wrong = follows or (
            size and (gap(claim, values) < 1e-9 or any(gap(p, values) > 1e-9 for p in given))
        )
    return verdict, f"{verdict!r} given {pairs}" if wrong else None


class Branches(NamedTuple):
    """Each is (a, b, c, d, bend): [a, b] goes onto c … d, by a Möbius function."""

    parts: list

    def formula(self, part, z):
        a, b, c, d, bend = part
        u = (z - a) / (b - a)
        return c + (d - c) * u * (1 + bend) / (1 + bend * u)

    def __call__(self, z):
        return self.formula(next(p for p in self.parts if z < p[1]), z)

    def transfer(self, f):
        def image(y):
            shares = ((p, (y - p[2]) / (p[3] - p[2])) for p in self.parts)
            total = 0
            for (a, b, c, d, bend), v in (pair for pair in shares if 0 < pair[1] < 1):
                below = 1 + bend - bend * v
                total += f(a + (b - a) * v / below) * (b - a) / abs(d - c) * (1 + bend) / below**2
            return total

        return image

    @property
    def map(self):
        rules = [self.formula(tuple(map(sp.Rational, p)), t) for p in self.parts]
        return of.ExpandingMap(unit, rules, [float(p[0]) for p in self.parts[1:]])


def branches(rng):
    cuts = rng.choice([["1/2"], ["1/2"], ["1/3"], ["1/3", "2/3"], ["499/1000"]])
    images = [(0, 1), (0, 1), (0, 1), (1, 0), (1, 0), (0, Fraction(999, 1000)), (1, Fraction(1, 4))]
    ends = itertools.pairwise(map(Fraction, [0, *cuts, 1]))
    return Branches([(a, b, *rng.choice(images), rng.choice([0, 0, 0, 1])) for a, b in ends])


def judge_transfer(rng):
    T = branches(rng)
    S = rng.choice([T, branches(rng)])
    L, C = of.transfer(T.map), of.Composition(S.map)
    M = of.Multiplication(unit, t)

    def f(z):
        return 1 / (2 + z + z**3)

    def after(g, map=S):
        return lambda z: g(map(z))

    lhs, rhs, left, right = rng.choice(
        [
            (L @ C, 1, T.transfer(after(f)), f),
            (C @ L, 1, after(T.transfer(f)), f),
            (L.adjoint, C, after(f, T), after(f)),
            (L, C.adjoint, T.transfer(f), S.transfer(f)),
            (
                L @ C @ M,
                M @ L @ C,
                T.transfer(after(lambda z: z * f(z))),
                lambda z: z * T.transfer(after(f))(z),
            ),
            (
                L @ L.adjoint,
                of.Multiplication(unit, C.adjoint(1)),
                T.transfer(after(f, T)),
                lambda z: S.transfer(lambda _: 1)(z) * f(z),
            ),
            (S.map @ T.map, T.map @ S.map, after(S, T), after(T)),
        ]
    )
    points = [Fraction(j, 2003) for j in range(1, 2003)]
    holds = all(left(z) == right(z) for z in points)
    verdict = of.verify(lhs, rhs, timeout=10)
    return verdict, repr(verdict) if verdict.status == ("refuted" if holds else "proved") else None


def judge(seed):
    """The kind and the status, and what is wrong if anything is."""
    kind = judge_lemma if seed % 3 else judge_transfer
    verdict, fault = kind(random.Random(seed))
    return f"{kind.__name__[6:]} {verdict.status}", fault


if __name__ == "__main__":
    counts = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            status, fault = judge(seed)
        except Exception as error:
            status, fault = "error", repr(error)
        counts[status] += 1
        if fault:
            counts["FAULT"] += 1
            print(seed, fault, flush=True)
    print(dict(sorted(counts.items())))
