"""The paper's identities, and claims near them that are false.

Each function below gives the pairs of sides that make up one statement.
"""

import functools
import itertools
import operator
from collections.abc import Iterator

import sympy as sp

import opframe as of
from opframe import billiards
from opframe.paper.statement import Claims, states

circle, limacon = billiards.Circle(), billiards.Limacon(delta=0.1, m=3)
omega = circle.phase_space
x, y = omega.symbols
n, K = sp.symbols("n K", integer=True, positive=True)
m = sp.Symbol("m", integer=True, nonnegative=True)
i, l, k1, k2, l1, l2 = sp.symbols("i l k1 k2 l1 l2", integer=True)
w = sp.Function("w")(y)

T, phi = circle.collision_map, of.Map(omega, (x - sp.pi + 2 * y, y))
I, C, M = of.Identity(omega), of.Composition(phi), of.Multiplication(omega, w)
Dx, Dy = of.Derivative(omega, x), of.Derivative(omega, y)
P = of.Projection(of.Fourier(omega, K))
C_limacon = of.Composition(limacon.collision_map.inverse)


def e(k1: sp.Expr, k2: sp.Expr) -> sp.Expr:
    return sp.exp(sp.I * (k1 * x + 2 * k2 * y))


def P_(l: sp.Expr) -> of.Operator:
    """The projection onto A^l Λ_K."""
    return of.Projection(of.Fourier(omega, K).transformed([[1, 0], [l, 1]]))


def M_(order: sp.Expr) -> of.Operator:
    """Multiplication by a derivative of w."""
    return of.Multiplication(omega, w.diff((y, order)))


def multi_indices(length: int, order: int) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Each multi-index, after its multinomial coefficient."""
    return ((c, index) for index, c in sp.multinomial_coefficients(length, order).items())


@states("phi is the inverse of T", "both orders")
def _() -> Claims:
    yield T @ phi, of.Map(omega, (x, y))
    yield phi @ T, of.Map(omega, (x, y))


@states("Closed form of phi^n", "for all n")
def _() -> Claims:
    yield phi**n, of.Map(omega, (x - n * sp.pi + 2 * n * y, y))


@states("C^n e_k = (-1)^(k1 n) e_(A^n k)", "for all n, k")
def _() -> Claims:
    yield (C**n)(e(k1, k2)), (-1) ** (k1 * n) * e(k1, n * k1 + k2)


@states("Matrix elements of the circle", "for all k, l")
def _() -> Claims:
    integrand = C(e(k1, k2)).formula * e(-l1, -l2) / (2 * sp.pi**2)
    element = sp.Integral(integrand, (x, 0, 2 * sp.pi), (y, -sp.pi / 2, sp.pi / 2))
    yield element, (-1) ** k1 * sp.KroneckerDelta(k1, l1) * sp.KroneckerDelta(l2, k1 + k2)


@states("The appendix's angles at r = 1", "both formulas, for |y| < pi/2")
def _() -> Claims:
    def sine(a: sp.Expr, b: sp.Expr, r: sp.Lambda) -> sp.Expr:
        """sin y1 for the chord from the polar angle a to b."""
        slope, c, s = r(x).diff(x).subs(x, a), sp.cos(b - a), sp.sin(b - a)
        chord = sp.sqrt(r(a) ** 2 + r(b) ** 2 - 2 * r(a) * r(b) * c)
        return (slope * (r(b) * c - r(a)) + r(a) * r(b) * s) / sp.sqrt(r(a) ** 2 + slope**2) / chord

    assert T.formulas is not None
    (x2, y2), one = T.formulas, sp.Lambda(x, 1)
    yield of.Function(omega, sine(x, x2, one)), sp.sin(y)
    yield of.Function(omega, -sine(x2, x, one)), sp.sin(y2)


@states("Lemma 2.4", "for all n, K")
def _() -> Claims:
    yield C**m @ P, P_(m) @ C**m


@states("Lemma 2.7 (i)", "for all w(y)")
def _() -> Claims:
    yield M @ C, C @ M


@states("Lemma 2.7 (ii)", "as stated")
def _() -> Claims:
    yield Dx @ C, C @ Dx


@states("Lemma 2.7 (iii)", "for all w(y)")
def _() -> Claims:
    yield Dx @ M, M @ Dx


@states("Lemma 2.7 (iv)", "for all n")
def _() -> Claims:
    yield Dy @ C**n, 2 * n * C**n @ Dx + C**n @ Dy


@states("Lemma 2.7 (v)", "for all n, w(y)")
def _() -> Claims:
    yield Dy @ M**n, n * M ** (n - 1) @ M_(1) + M**n @ Dy


@states("Lemma 2.7 (vi)", "for all K")
def _() -> Claims:
    yield of.commutator(Dx, P), 0
    yield of.commutator(Dy, P), 0


@states("Decomposition of L_K^n", "for all n, K, w(y)")
def _() -> Claims:
    yield (P @ M @ C @ P) ** n, P @ of.Product(M @ P_(l), (l, 1, n)) @ C**n


@states("Lemma 2.8 (i)", "for all m")
def _() -> Claims:
    yield Dy**m @ C, of.Sum(2 ** (m - i) * sp.binomial(m, i) * C @ Dx ** (m - i) @ Dy**i, (i, 0, m))


@states("Lemma 2.8 (ii)", "for all m, n, summed by the last index")
def _() -> Claims:
    term = sp.binomial(m, i) * (2 * n) ** (m - i) * C**n @ Dx ** (m - i) @ Dy**i
    yield Dy**m @ C**n, of.Sum(term, (i, 0, m))


def multinomials_split() -> Claims:
    """The coefficient of (i, rest) is binomial(m, i) times that of the rest, of order m − i.

    So each sum over multi-indices, grouped by the first index, obeys the step below. Here Q is the
    product of the factorials of the rest.
    """
    first, rest = sp.symbols("i r", integer=True, nonnegative=True)
    f, Q = sp.factorial, sp.Symbol("Q", positive=True)
    yield f(first + rest) / (f(first) * Q), sp.binomial(first + rest, first) * f(rest) / Q


@states("Lemma 2.8 (ii), induction step", "one more factor, for all m, n")
def _() -> Claims:
    yield from multinomials_split()
    yield Dy**m @ C, of.Sum(sp.binomial(m, i) * 2**i * C @ Dx**i @ Dy ** (m - i), (i, 0, m))
    yield Dx**m @ C**n, C**n @ Dx**m


@states("Lemma 2.8 (iii), induction step", "one more factor, for all m, l, K, w(y)")
def _() -> Claims:
    yield from multinomials_split()
    yield Dy**m @ M @ P_(l), of.Sum(sp.binomial(m, i) * M_(i) @ P_(l) @ Dy ** (m - i), (i, 0, m))


@states("Lemma 2.8 (iii), full statement", "instances m, n <= 3 only; for all K, w(y)")
def _() -> Claims:
    def product(orders: tuple[int, ...]) -> of.Operator:
        return functools.reduce(operator.matmul, (M_(j) @ P_(l) for l, j in enumerate(orders, 1)))

    for m, n in itertools.product(range(4), range(1, 4)):
        terms = (c * product(j[:-1]) @ Dy ** j[-1] for c, j in multi_indices(n + 1, m))
        yield Dy**m @ product((0,) * n), sum(terms)


def resolvents(C: of.Operator, sign: int) -> tuple[of.Operator, of.Operator]:
    L, L_K = M @ C, P @ M @ C @ P
    R, R_K = (I - L) ** -1, (I - L_K) ** -1
    return R - R_K, sign * R @ (L - L_K) @ R_K


def splitting(C: of.Operator, sign: int) -> tuple[of.Operator, of.Operator]:
    L = M @ C
    return P @ L @ P - L, (P - I) @ L @ P + sign * L @ (P - I)


@states("Second resolvent identity", "sign corrected; circle and Limacon")
def _() -> Claims:
    yield resolvents(C, +1)
    yield resolvents(C_limacon, +1)


@states("Splitting in Proposition 3.2", "sign corrected; circle and Limacon")
def _() -> Claims:
    yield splitting(C, +1)
    yield splitting(C_limacon, +1)


@states("Second resolvent identity", "refuted as printed", "refuted")
def _() -> Claims:
    yield resolvents(C, -1)


@states("Splitting in Proposition 3.2", "refuted as printed", "refuted")
def _() -> Claims:
    yield splitting(C, -1)


@states("M C = C M", "for a weight w(x, y)", "refuted")
def _() -> Claims:
    M = of.Multiplication(omega, sp.Function("w")(x, y))
    yield M @ C, C @ M


@states("C P = P C", "on the circle", "refuted")
def _() -> Claims:
    yield C @ P, P @ C


@states("P M = M P", "for a weight that is not constant", "refuted")
def _() -> Claims:
    yield P @ M, M @ P


@states("Lemma 2.7 (iv) with n for 2n", "a changed statement", "refuted")
def _() -> Claims:
    yield Dy @ C**n, n * C**n @ Dx + C**n @ Dy


@states("D_x C = C D_x", "on the Limacon", "refuted")
def _() -> Claims:
    yield Dx @ C_limacon, C_limacon @ Dx
