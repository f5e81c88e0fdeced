"""Random claims with adjoints, spaces, plug-ins and two domains, judged by matrices.

    python tests/symbolic/random_words.py 0 1000

Each operator comes with its matrix in orthonormal functions, written down with NumPy alone: Fourier
modes on a circle, and Legendre polynomials between intervals. An adjoint is the conjugate
transpose. The matrices are cut far beyond the entries that are compared.
"""

import random
import sys
from collections import Counter
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial import legendre

import opframe as of

ring = of.Domain(x=of.Periodic(0, 2 * sp.pi))
(x,), (k,) = ring.symbols, ring.wavenumbers
MODES = np.arange(-120, 121)
GRID = 2 * np.pi * np.arange(1024) / 1024
WAVES = np.exp(1j * np.outer(GRID, MODES))
#: Two of them share the name of their coordinate.
LINES = [
    of.Domain(t=of.Interval(0, 1)),
    of.Domain(t=of.Interval(0, 2)),
    of.Domain(s=of.Interval(-1, 1)),
]
DEGREES = 40
NODES, WEIGHTS = legendre.leggauss(80)
mu = sp.Symbol("mu")
MU = 0.3 + 0.4j


class Twin(NamedTuple):
    operator: of.Operator
    matrix: np.ndarray

    def __matmul__(self, other):
        return Twin(self.operator @ other.operator, self.matrix @ other.matrix)

    def __add__(self, other):
        return Twin(self.operator + other.operator, self.matrix + other.matrix)

    def __sub__(self, other):
        return self + other.times(-1)

    def times(self, c):
        return Twin(c * self.operator, complex(sp.S(c).subs(mu, MU)) * self.matrix)

    @property
    def star(self):
        return Twin(self.operator.adjoint, self.matrix.conj().T)

    @property
    def inverse(self):
        return Twin(self.operator**-1, np.linalg.inv(self.matrix))

    def star_in(self, order):
        weights = 1 + np.abs(MODES) ** (2.0 * order)
        operator = self.operator.on(of.Sobolev(ring, order)).adjoint.operator
        return Twin(operator, self.matrix.conj().T * weights / weights[:, None])


def values(formula, symbol, points):
    return sp.lambdify(symbol, formula)(points) + 0j * points


def weight(formula):
    matrix = (WAVES.conj().T * values(formula, x, GRID)) @ WAVES / GRID.size
    matrix[np.abs(matrix) < 1e-14] = 0
    return Twin(of.Multiplication(ring, formula), matrix)


def affine(a, b):
    matrix = (MODES[:, None] == a * MODES) * np.exp(1j * MODES * float(b))
    return Twin(of.Composition(of.Map(ring, a * x + b)), matrix)


def projection(indices):
    return Twin(
        of.Projection(of.Fourier(ring, indices=indices)), np.diag(np.isin(MODES, indices) + 0j)
    )


class Reflection(of.Operator):
    """f ↦ f(−x), which says only what is true of it."""

    def apply(self, f):
        return lambda x: f(-x)

    def apply_adjoint(self, g):
        return self(g)

    def relations(self):
        return [(self @ self, 1), (self @ D.operator, -D.operator @ self), (self.adjoint, self)]


class Rotation(of.Operator):
    def __init__(self, angle):
        super().__init__(ring)
        self.angle = angle

    def apply(self, f):
        return lambda x: f(x + float(self.angle))

    def exact_inverse(self):
        return Rotation(-self.angle)


class Diagonal(Rotation):
    def fourier_symbol(self):
        return sp.exp(sp.I * k * self.angle)


def multiplier(symbol):
    return Twin(of.FourierMultiplier(ring, symbol), np.diag(values(symbol, k, MODES * 1.0)))


def rank_one(u, v):
    a, b = (WAVES.conj().T @ values(f, x, GRID) / GRID.size for f in (u, v))
    return Twin(of.RankOne(of.Function(ring, u), of.Function(ring, v)), np.outer(a, b.conj()))


ONE = Twin(of.Identity(ring), np.eye(MODES.size, dtype=complex))
D = Twin(of.Derivative(ring, x), np.diag(1j * MODES))
ATOMS = [
    D,
    *map(weight, (sp.cos(x), sp.exp(sp.I * x), 2 + sp.I * sp.sin(2 * x), 1 / (4 + sp.cos(x)))),
    *(affine(a, b) for a, b in ((1, 1), (1, sp.pi), (-1, 0), (2, 0))),
    *map(projection, ([0], [1], [-1, 0, 1], [0, 1, 2])),
    Twin(Reflection(ring), affine(-1, 0).matrix),
    *(Twin(kind(1), affine(1, 1).matrix) for kind in (Rotation, Diagonal)),
    *map(
        multiplier, (1 / (1 + k**2), sp.sign(k), sp.Abs(k), sp.cos(sp.pi * k), sp.Heaviside(k, 1))
    ),
    multiplier(sp.Piecewise((0, sp.Eq(k, 0)), (1, True))),
    rank_one(sp.exp(sp.I * x), sp.exp(sp.I * x)),
    rank_one(1 + sp.cos(x), sp.I / (3 + sp.sin(x))),
]


def on_circle(rng, depth=1):
    A = rng.choice(ATOMS)
    if not depth:
        return A
    B = on_circle(rng, depth - 1)
    options = [
        lambda: A,
        lambda: A @ B,
        lambda: A + B.times(rng.choice([mu, sp.I, -1])),
        lambda: A.star,
        lambda: A.star_in(rng.choice([1, 0.5])),
        lambda: (ONE.times(5) - rng.choice(ATOMS[1:8])).inverse,
    ]
    return rng.choice(options)()


def circle_claim(rng):
    A, B, C = (on_circle(rng, rng.choice([0, 0, 1])) for _ in range(3))
    s = rng.choice([1, 0.5, 2])
    lhs, rhs = rng.choice(
        [
            lambda: (A @ B, B @ A),
            lambda: (A @ B, (B @ A).times(-1)),
            lambda: (A.star, A),
            lambda: (A.star, A.times(-1)),
            lambda: (A.star @ A, ONE),
            lambda: (A @ A.star, ONE),
            lambda: (A @ A, ONE),
            lambda: (A @ B @ A, B),
            lambda: (A.star @ B @ A, B),
            lambda: ((A @ B).star, A.star @ B.star),
            lambda: ((A.times(mu) + B).star, A.star.times(mu) + B.star),
            lambda: (A.star_in(s), A.star),
            lambda: (A.star_in(s) @ A, ONE),
            lambda: (A.star_in(s).star_in(s), A),
            lambda: ((A @ B).star_in(s), B.star_in(s) @ A.star_in(s)),
            lambda: (D @ A - A @ D, A.times(sp.I)),
        ]
    )()
    lhs, rhs = rng.choice([(lhs, rhs), (C @ lhs, C @ rhs), (lhs @ C, rhs @ C)])
    middle = slice(MODES.size // 2 - 7, MODES.size // 2 + 8)
    return lhs, rhs, middle


def polynomials(line, points):
    a, b = line.axes[0].ends
    scales = np.sqrt(2 * np.arange(DEGREES) + 1)
    return legendre.legvander((2 * points - a - b) / (b - a), DEGREES - 1) * scales


def between(start, end, w, u):
    """f ↦ w · f(u), from functions on `end` to functions on `start`."""
    (z,), (a, b) = start.symbols, start.axes[0].ends
    points = a + (b - a) * (NODES + 1) / 2
    images = polynomials(end, values(u, z, points).real) * values(w, z, points)[:, None]
    operator = of.Multiplication(start, w) @ of.Composition(of.Map(start, u, codomain=end))
    return Twin(operator, (polynomials(start, points).T * WEIGHTS / 2) @ images)


def slope(line):
    scales = np.sqrt(2 * np.arange(DEGREES) + 1)
    matrix = np.vstack([legendre.legder(np.eye(DEGREES)), np.zeros(DEGREES)])
    matrix = 2 / line.axes[0].length * matrix * scales / scales[:, None]
    return Twin(of.Derivative(line, *line.symbols), matrix + 0j)


def passage(rng, start, end, shapes):
    (z,), (a,), (b,) = start.symbols, start.axes, end.axes
    share = rng.choice(shapes)((z - a.lower) / (a.upper - a.lower))
    return b.lower + (b.upper - b.lower) * share


def line_claim(rng):
    U, V, W = (rng.choice(LINES) for _ in range(3))
    (t,), (s,), (r,) = U.symbols, V.symbols, W.symbols
    onto = [lambda h: h, lambda h: 1 - h]
    shapes = [*onto, lambda h: h / 2, lambda h: h * h, lambda h: (1 + 998 * h) / 1000]
    u, v, w = passage(rng, U, V, shapes), passage(rng, V, W, shapes), rng.choice([s, s * s + sp.I])
    A, B, one = between(U, V, 1, u), between(V, W, 1, v), between(U, U, 1, t)
    there, back = passage(rng, U, V, onto), passage(rng, V, U, onto)
    E, F, c = between(U, V, 1, there), between(V, U, 1, back), rng.choice([1, 1, 2, sp.S.Half])

    def M(line, formula):
        return between(line, line, formula, line.symbols[0])

    lhs, rhs = rng.choice(
        [
            lambda: (A @ M(V, w), M(U, w.subs(s, rng.choice([u, u, t]))) @ A),
            lambda: (slope(U) @ A, M(U, c * u.diff(t)) @ A @ slope(V)),
            lambda: (A @ B, between(U, W, c, v.subs(s, u))),
            lambda: (A @ M(V, w) @ B, M(U, w.subs(s, u)) @ A @ B.times(c)),
            lambda: (A @ B @ M(W, r), A @ M(V, rng.choice([v, s])) @ B),
            lambda: (E @ F, one),
            lambda: (E.star, F.times(c)),
            lambda: (E.inverse, F),
            lambda: (E @ M(V, w).star @ E.star, M(U, sp.conjugate(w).subs(s, there) * c)),
            lambda: (A.star @ A, M(V, rng.choice([1, 2, sp.Rational(500, 499)]))),
            lambda: (slope(U).star, slope(U).times(-1)),
            lambda: ((slope(U) @ E).star, F @ slope(U).star.times(c)),
        ]
    )()
    return lhs, rhs, slice(6)


def symbol_claim(rng):
    """A symbol stands for an atom, of which some true things are given."""
    A, X = rng.choice(ATOMS), of.OperatorSymbol("X", ring)
    X, near = Twin(X, A.matrix), [on_circle(rng, 0) for _ in range(4)]
    pairs = [(X @ X, X), (X @ X, ONE), (X.star, X), (X.star @ X, ONE), (X @ X.star, ONE)]
    for B in [D, *near]:
        pairs += [(X @ B, B @ X), (X @ B, (B @ X).times(-1)), (X @ B, B), (B @ X, X), (X, B)]
    true = [
        (a.operator, b.operator)
        for a, b in pairs
        if np.abs(a.matrix - b.matrix)[60:-60, 60:-60].max() < 1e-11
    ]
    B, C = rng.choice([D, X, X.star, *near]), rng.choice([ONE, X, *near])
    lhs, rhs = rng.choice(pairs)
    lhs, rhs = rng.choice(
        [(B @ lhs @ C, B @ rhs @ C), (X @ B @ C, B @ C @ X), (lhs.star, rhs.star)]
    )
    return (
        lhs,
        rhs,
        slice(MODES.size // 2 - 7, MODES.size // 2 + 8),
        *rng.sample(true, min(len(true), 4)),
    )


CLAIMS = [circle_claim, circle_claim, line_claim, symbol_claim]


def judge(seed):
    """The status, and what is wrong with it if anything is."""
    rng = random.Random(seed)
    lhs, rhs, compared, *given = (kind := rng.choice(CLAIMS))(rng)
    left, right = lhs.matrix[compared, compared], rhs.matrix[compared, compared]
    gap = np.abs(left - right).max() / max(np.abs(left).max(), np.abs(right).max(), 1)
    verdict = of.verify(lhs.operator, rhs.operator, given=given, timeout=10)
    if kind is symbol_claim and not verdict:  # it may fail for another operator than the atom
        return verdict.status, None
    wrong = gap > 1e-7 if verdict else verdict.status == "refuted" and gap < 1e-11
    if wrong and not verdict:  # the difference may lie beyond the entries that were compared
        wrong = np.abs(lhs.matrix - rhs.matrix)[:, compared].max() < 1e-9
    true = " but true" * bool(verdict.status == "undecided" and gap < 1e-11)
    return verdict.status + true, repr(verdict) if wrong else None


if __name__ == "__main__":
    counts = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        status, fault = judge(seed)
        counts[status] += 1
        if fault:
            counts["FAULT"] += 1
            print(seed, fault, flush=True)
    print(dict(counts))
