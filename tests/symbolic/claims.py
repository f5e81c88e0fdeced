"""Claims whose truth is known, by name. Each is a function that gives the two sides."""

import numpy as np
import sympy as sp

import opframe as of
from common import C, Dx, Dy, I, M, P, circle, omega, t, transfer, unit, x, y
from opframe import billiards, paper

n, K = sp.symbols("n K", integer=True, positive=True)
m = sp.Symbol("m", integer=True, nonnegative=True)
i, j, z = sp.symbols("i j z", integer=True)
a, mu = sp.Symbol("a", real=True), sp.Symbol("mu")
w, g, h = sp.symbols("w g h", cls=sp.Function)
tiny = sp.Rational(1, 10**20)


def move(*formulas, domain=omega, **options):
    return of.Composition(of.Map(domain, formulas, **options))


def on_unit(weight):
    return of.Multiplication(unit, weight)


twist, rotation = move(x + g(y), y), move(x + a, y + 1)
cat, doubling = move(2 * x + 2 * y, x / 2 + y), move(2 * x, y)
standard = move(x + 2 * y + a * sp.sin(x), y + a * sp.sin(x) / 2)
limacon = transfer(billiards.Limacon(0.1))
Dt, gauss = of.Derivative(unit, t), move(1 / (2 + t), domain=unit)
L, W = M(w(x, y)) @ C, M(w(y))
R, G = (I - L) ** -1, paper.source("G")


def sheared(size, matrix):
    return of.Projection(of.Fourier(omega, size).transformed(matrix))


def listed(*indices):
    return of.Projection(of.Fourier(omega, indices=indices))


def late(symbol):
    """Zero for 1, …, 5."""
    return sp.prod(symbol - k for k in range(1, 6))


TRUE = {
    "twist, chain rule": lambda: (Dy @ twist**z, twist**z @ (z * M(g(y).diff(y)) @ Dx + Dy)),
    "twist, second order": lambda: (
        Dy**2 @ twist,
        twist
        @ (
            M(g(y).diff(y, 2)) @ Dx
            + M(g(y).diff(y) ** 2) @ Dx**2
            + 2 * M(g(y).diff(y)) @ Dx @ Dy
            + Dy**2
        ),
    ),
    "twists commute": lambda: (twist @ move(x + h(y), y), move(x + g(y) + h(y), y)),
    "twist and weight": lambda: ((W @ twist) ** n, M(w(y) ** n) @ twist**n),
    "twist moves a weight": lambda: (twist @ M(w(x)), M(w(x + g(y))) @ twist),
    "rotation and projection": lambda: (rotation**z @ P(K), P(K) @ rotation**z),
    "rotation and any derivative": lambda: (Dx**m @ Dy**n @ rotation, rotation @ Dy**n @ Dx**m),
    "rotation of order three": lambda: (move(x + 2 * sp.pi / 3, y) ** (3 * n), I),
    "cat and projection": lambda: (cat @ P(K), sheared(K, [[2, 1], [1, 1]]) @ cat),
    "cat, inverse": lambda: (cat**-2 @ cat**3, cat),
    "cat, powers add": lambda: (cat**n @ cat**z, cat ** (n + z)),
    "cat, powers cancel": lambda: (cat**n @ cat**-n, I),
    "cat, eigendirection": lambda: (
        (Dx + (sp.sqrt(5) - 1) / 4 * Dy) @ cat**n,
        ((3 + sp.sqrt(5)) / 2) ** n * cat**n @ (Dx + (sp.sqrt(5) - 1) / 4 * Dy),
    ),
    "doubling, powers": lambda: (doubling**m, move(2**m * x, y)),
    "doubling, derivative": lambda: (Dx @ doubling**n, 2**n * doubling**n @ Dx),
    "doubling and projection": lambda: (doubling @ P(K), sheared(K, [[2, 0], [0, 1]]) @ doubling),
    "skew shift": lambda: (
        of.Map(omega, (x + 2 * y, y + a)) ** n,
        of.Map(omega, (x + 2 * n * y + n * (n - 1) * a, y + n * a)),
    ),
    "standard map, inverse": lambda: (standard**-1 @ standard, I),
    "standard map, chain rule": lambda: (Dy @ standard, standard @ (2 * Dx + Dy)),
    "interval, chain rule": lambda: (Dt @ gauss, -on_unit((2 + t) ** -2) @ gauss @ Dt),
    "interval, composition": lambda: (gauss**2, move((2 + t) / (5 + 2 * t), domain=unit)),
    "interval, powers": lambda: (move(t / 2, domain=unit) ** n, move(t / 2**n, domain=unit)),
    "interval, given inverse": lambda: (
        move(t**2, domain=unit, inverse=sp.sqrt(t)) ** -1,
        move(sp.sqrt(t), domain=unit),
    ),
    "interval, unknown inverse": lambda: (
        move(t**3, domain=unit) ** -2 @ move(t**3, domain=unit) ** 2,
        1,
    ),
    "canonical commutation": lambda: (
        of.commutator(Dt, on_unit(t) ** n),
        n * on_unit(t ** (n - 1)),
    ),
    "Leibniz": lambda: (
        Dt**m @ on_unit(w(t)),
        of.Sum(sp.binomial(m, i) * on_unit(w(t).diff((t, m - i))) @ Dt**i, (i, 0, m)),
    ),
    "binomial theorem with factorials": lambda: (
        (Dx + Dy) ** n,
        of.Sum(
            sp.factorial(n) / sp.factorial(i) / sp.factorial(n - i) * Dx**i @ Dy ** (n - i),
            (i, 0, n),
        ),
    ),
    "geometric sum": lambda: ((I - L) @ of.Sum(L**i, (i, 0, n - 1)), I - L**n),
    "Neumann remainder": lambda: (R, of.Sum(L**i, (i, 0, m)) + L ** (m + 1) @ R),
    "sum reversed": lambda: (of.Sum(C ** (n - i), (i, 0, n)), of.Sum(C**j, (j, 0, n))),
    "sum of numbers": lambda: (of.Sum(i * C, (i, 1, n)), n * (n + 1) / 2 * C),
    "cocycle": lambda: (L**n, of.Product(C**i @ M(w(x, y)) @ C**-i, (i, 0, n - 1)) @ C**n),
    "telescoping product": lambda: (
        of.Product(C**i, (i, 1, n)),
        move(x + n * (n + 1) * (y - sp.pi / 2), y),
    ),
    "power commutes with its base": lambda: (L**n @ L, L @ L**n),
    "high power": lambda: ((L + Dy) ** 200 @ (L + Dy), (Dy + L) ** 201),
    "power of a square": lambda: ((L @ L) ** n, L ** (2 * n)),
    "resolvent commutes": lambda: (L @ R, R @ L),
    "resolvent expands": lambda: (R, I + L + L @ R @ L),
    "derivative of a resolvent": lambda: (of.commutator(Dy, R), R @ of.commutator(Dy, L) @ R),
    "push through": lambda: ((I - P(K) @ L) ** -1 @ P(K), P(K) @ (I - L @ P(K)) ** -1),
    "resolvents between projections": lambda: (P(K) @ (R - I) @ P(K), P(K) @ L @ R @ P(K)),
    "first resolvent identity": lambda: (
        (a - L) ** -1 - (mu - L) ** -1,
        (mu - a) * (a - L) ** -1 @ (mu - L) ** -1,
    ),
    "nested projections": lambda: (P(K) @ P(K + 1) @ P(2 * K) ** n, P(K)),
    "listed box": lambda: (P((2, 1)), listed((1, 0), (0, 0), (-1, 0))),
    "one mode": lambda: (C @ P(1) + Dx @ P(1), P(1) @ C),
    "band of a weight": lambda: (P(K + 1) @ M(sp.cos(x)) @ P(K), M(sp.cos(x)) @ P(K)),
    "inner weights": lambda: (
        P(K) @ M(w(y) / (2 + sp.cos(x))) @ P(K)
        + P(K) @ M(w(y) * (1 + sp.cos(x)) / (2 + sp.cos(x))) @ P(K),
        P(K) @ W @ P(K),
    ),
    "Pythagoras": lambda: (M(sp.sin(x)) ** 2 + M(sp.cos(x)) ** 2, 1),
    "roots of unity": lambda: (
        M(sp.cos(x) + sp.cos(x + 2 * sp.pi / 3) + sp.cos(x + 4 * sp.pi / 3)),
        0,
    ),
    "maps that differ by a period": lambda: (move(x + 2 * y + (2 * z + 1) * sp.pi, y - sp.pi), C),
    "sawtooth returns": lambda: (C**-1 @ (C @ M(x)), M(x)),
    "callables commute": lambda: (M(np.hypot) @ M(np.arctan2), M(np.arctan2) @ M(np.hypot)),
    "indicator": lambda: (M(G) @ C, C @ M((C**-1)(G))),
    "Limacon moves a weight": lambda: (limacon @ M(w(x, y)), M(limacon(w(x, y))) @ limacon),
    "Limacon, inverse": lambda: (limacon**n @ of.Composition(limacon.map.inverse) ** n, I),
    "Limacon, damping": lambda: ((mu * limacon) ** n, mu**n * limacon**n),
    "flight damping": lambda: (M(circle.flight_damping(a)) @ C, C @ M(sp.exp(-a * sp.cos(y))) ** 2),
    "floats add as decimals": lambda: (0.1 * C + 0.2 * C, 0.3 * C),
    "floats multiply as decimals": lambda: ((0.1 * C) @ (0.1 * C), (M(0.1) @ C) ** 2),
    "floats in an induction": lambda: (
        of.Sum((0.1 * i + 0.2) * C, (i, 1, n)),
        n * (n + 5) / 20 * C,
    ),
}

FALSE = {
    "fails at six": lambda: (C**n + late(n) * Dx, C**n),
    "fails at six, in a power": lambda: (move(x + sp.pi * late(n) / 120, y), I),
    "fails at a hundred and one": lambda: (sp.Min(n, 100) * C, n * C),
    "sum that fails at six": lambda: (of.Sum(late(i) * C, (i, 1, n)), 0),
    "off by 1e-20": lambda: (C + tiny * I, C),
    "map off by 1e-20": lambda: (move(x + tiny, y), I),
    "inverse off by 1e-20": lambda: (
        (phi := of.Map(omega, (x + 1, y), inverse=(x - 1 + tiny, y))) @ phi.inverse,
        of.Map(omega, (x, y)),
    ),
    "float that would be absorbed": lambda: (M(of.Function(omega, 1.0) + 1e-20), I),
    "half a period": lambda: (move(x + sp.pi, y), I),
    "period without integer=True": lambda: (move(x + 2 * sp.pi * a, y), I),
    "root without positive=True": lambda: (sp.sqrt(a**2) * C, a * C),
    "power of P from zero": lambda: (P(K) ** m, P(K)),
    "even powers only": lambda: (move(x + sp.pi, y) ** n, I),
    "empty sum": lambda: (of.Sum(C, (i, 1, z)), z * C),
    "alternating binomials at zero": lambda: (sp.Sum((-1) ** i * sp.binomial(m, i), (i, 0, m)), 0),
    "projections of two sizes": lambda: (P(K) @ P(n), P(K)),
    "large projections": lambda: (P(300), P(301)),
    "one listed mode more": lambda: (listed((0, 0), (17, -40)), listed((0, 0))),
    "sawtooth does not unfold": lambda: (C @ M(x), M(x - sp.pi + 2 * y) @ C),
    "projection and a weight that jumps": lambda: (Dy @ P(2) @ M(y), P(2) @ Dy @ M(y)),
    "map that is not of the torus": lambda: (
        move(x / 2, y) @ move(2 * x, y),
        move(2 * x, y) @ move(x / 2, y),
    ),
    "order of a product": lambda: (
        of.Product(M(sp.cos(x) + i) @ C, (i, 1, n)),
        of.Product(M(sp.cos(x) + n + 1 - i) @ C, (i, 1, n)),
    ),
    "wrong binomial": lambda: ((Dx + Dy) ** n, of.Sum(Dx**i @ Dy ** (n - i), (i, 0, n))),
    "two undefined functions": lambda: (twist, move(x + h(y), y)),
    "twist and projection": lambda: (twist @ P(2), P(2) @ twist),
    "cat and projection": lambda: (cat @ P(K), sheared(K, [[1, 1], [1, 2]]) @ cat),
    "interval maps": lambda: (Dt @ gauss, gauss @ Dt),
    "small support": lambda: (M(of.Function(omega, 1, support=((1, 1.001), (0, 0.001)))), 0),
    "Limacon and a weight": lambda: (W @ limacon, limacon @ W),
    "Limacon, resolvent with the wrong sign": lambda: (
        (A := (I - limacon / 9) ** -1) - (B := (I - P(2) @ limacon @ P(2) / 9) ** -1),
        -A @ (limacon - P(2) @ limacon @ P(2)) @ B / 9,
    ),
    "callables": lambda: (M(np.hypot), M(np.arctan2)),
    "functions": lambda: (C(sp.cos(x)), sp.cos(x + 2 * y)),
}
