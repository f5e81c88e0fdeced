"""The paper's inequalities and its theorem, and claims near them that are false.

Where the paper has "some constant", the constant is the one that `bound` gives at K = 1.
"""

from collections.abc import Iterator

import sympy as sp

import opframe as of
from opframe.paper.identities import C, I, K, M, P, n, omega, w, y
from opframe.paper.statement import Claims, states

s1, s2, t1, t2 = sp.symbols("s1 s2 t1 t2", nonnegative=True)
ORDERED = [s1 >= s2, s2 > t1, t1 >= t2]
L, L_K = M @ C, P @ M @ C @ P
R, R_K = (I - L) ** -1, (I - L_K) ** -1
W = [of.Sup(w.diff(y, order)) for order in range(5)]
SHOWN = "for all K, w(y); shown for orders up to (4, 4)"


def H(*orders: sp.Expr) -> of.Space:
    return of.Sobolev(omega, orders)


def orders() -> Iterator[tuple[int, int]]:
    """Whole orders with s1 ≥ s2."""
    return ((a, b) for a in range(1, 5) for b in range(1, a + 1))


def falls(A: of.Operator) -> Claims:
    """‖A‖ from H^s to H^t is at most a constant times K^−(s2 − t1), for the nearest t and for 0."""
    for a, b in orders():
        for t in {0, b - 1} if a == b else {b - 1}:
            norm = of.Norm(A.on(H(a, b), H(t, t)))
            yield norm <= of.bound(norm).formula.subs(K, 1) * K ** (t - b)


@states("Lemma 2.3, norm of C^n", "for all n and all real orders s1 >= s2")
def _() -> Claims:
    constant = sp.Max(1, 2 ** (2 * s2 - 1))
    yield of.Norm((C**n).on(H(s1, s2))) <= sp.sqrt(1 + constant * (2 * n) ** (2 * s2)), ORDERED[:1]


@states("Lemma 2.3, r(C) = 1", "for all real orders s1 >= s2")
def _() -> Claims:
    yield of.SpectralRadius(C.on(H(s1, s2))), 1, ORDERED[:1]


@states("Lemma 2.9 on H^(1,1)", "explicit bounds, for all n, K, w(y)")
def _() -> Claims:
    e = sp.sqrt(W[1] ** 2 + 4 * W[0] ** 2)
    for A in (L_K, L):
        yield of.Norm((A**n).on(H(1, 1))) <= W[0] ** n + n * W[0] ** (n - 1) * e
        yield of.Norm(((I - A) ** -1).on(H(1, 1))) <= 1 / (1 - W[0]) + e / (1 - W[0]) ** 2


@states("Lemma 2.9, growth like n^s2", f"for all n, {SHOWN.removeprefix('for all ')}")
def _() -> Claims:
    for a, b in orders():
        size = (3 * W[0] + sum(W[1 : b + 1])) / W[0]
        yield of.Norm((L_K**n).on(H(a, b))) <= (n * size) ** b * W[0] ** n


@states("Lemma 2.9, r(L_K) and r(L)", SHOWN)
def _() -> Claims:
    for s in orders():
        yield from (of.SpectralRadius(A.on(H(*s))) <= W[0] for A in (L_K, L))


@states("Lemma 3.1", "constant sqrt(3); for all K and all real orders")
def _() -> Claims:
    tail = of.Norm((I - P).on(H(s1, s2), H(t1, t2)))
    yield tail <= sp.sqrt(3) * K ** (t1 - s2), ORDERED
    yield tail <= sp.sqrt(3) * (2 / (1 + K**2)) ** ((s2 - t1) / 2), ORDERED


@states("Proposition 3.2", SHOWN)
def _() -> Claims:
    yield from falls(L_K - L)


@states("Proposition 3.3 and Theorem 3.4", SHOWN)
def _() -> Claims:
    yield from falls(R_K - R)  # f_K − f is this operator's image of f0


@states("Lemma 2.3 for s1 < s2", "on H^(1,2)", "refuted")
def _() -> Claims:
    yield of.Norm(C.on(H(1, 2))) <= 100


@states("Lemma 2.3 with n for 2n", "on H^(1,1)", "refuted")
def _() -> Claims:
    yield of.Norm((C**n).on(H(1, 1))) <= sp.sqrt(1 + 2 * n**2)


@states("Lemma 2.9 without the factor n", "on H^(1,1)", "refuted")
def _() -> Claims:
    yield of.Norm((L_K**n).on(H(1, 1))) <= (3 * W[0] + W[1]) * W[0] ** (n - 1)


@states("Lemma 2.9 with r(L) <= sup w^2", "on H^(1,1)", "refuted")
def _() -> Claims:
    yield of.SpectralRadius(L.on(H(1, 1))) <= W[0] ** 2


@states("The series of Proposition 3.3", "it needs a norm of L_K below 1", "refuted")
def _() -> Claims:
    yield of.Norm(L_K.on(H(1, 1))) < 1, [W[0] < 1]


@states("Lemma 3.1 at a higher rate", "for real orders", "refuted")
def _() -> Claims:
    yield of.Norm((I - P).on(H(s1, s2), H(t1, t2))) <= sp.sqrt(3) * K ** (t1 - s2 - 1), ORDERED


@states("A step in the proof of Lemma 3.1", "refuted as printed, at s = (2, 2)", "refuted")
def _() -> Claims:
    a, b = sp.symbols("k1 k2", integer=True)
    yield (1 + a**2 + 4 * b**2) ** 2 <= 2 * (1 + a**4 + 16 * b**4)


@states("Proposition 3.2 at a higher rate", "from H^(1,1) to H^(0,0)", "refuted")
def _() -> Claims:
    norm = of.Norm((L_K - L).on(H(1, 1), H(0, 0)))
    yield norm <= of.bound(norm).formula / K


@states("Theorem 3.4 with the constant 1", "from H^(1,1) to H^(0,0)", "refuted")
def _() -> Claims:
    yield of.Norm((R_K - R).on(H(1, 1), H(0, 0))) <= 1 / K, [W[0] < 1]
