"""The paper's inequalities, with both sides measured on an example.

A left side that is a norm is the lower end of its enclosure, so a row can show that an inequality
fails, but cannot prove it. A right side uses upper ends.
"""

import math
from collections.abc import Iterator

import sympy as sp

import opframe as of
from opframe.paper.experiments import OMEGA, Row, transfer
from opframe.paper.sources import source

Comparison = tuple[str, str, float, float]

_Y = OMEGA.symbols[1]
WEIGHT, SUP = 0.25 + sp.cos(2 * _Y) / 20, 0.3
C = transfer(0, 1)
L = of.Multiplication(OMEGA, WEIGHT) @ C
Hs, Ht = of.Sobolev(OMEGA, (1, 1)), of.L2(OMEGA)


def P(K: int) -> of.Operator:
    return of.Projection(of.Fourier(OMEGA, K))


def _powers() -> Iterator[Comparison]:
    for (s1, s2), n in (((1, 1), 1), ((1, 1), 10), ((2, 1), 3), ((2, 2), 1)):
        right = math.sqrt(1 + (2 * n) ** (2 * s2) * max(1, 2 ** (2 * s2 - 1)))
        left = (C**n).on(of.Sobolev(OMEGA, (s1, s2))).norm().lower
        yield "Lemma 2.3: ‖Cⁿ‖ ≤ (1 + C(2n)^(2 s2))^(1/2)", f"s=({s1},{s2}) n={n}", left, right
    L_K, slope = P(8) @ L @ P(8), of.Function(OMEGA, WEIGHT.diff(_Y) / WEIGHT)
    constant = max(1, of.Multiplication(OMEGA, slope).on(Ht).norm().upper ** 2)
    for n in (1, 4):
        yield "Lemma 2.9: ‖L_Kⁿ‖ ≤ ‖w‖ⁿ in L2", f"K=8 n={n}", (L_K**n).on(Ht).norm().lower, SUP**n
        right = math.sqrt(2 * (n + 1) ** 4 * 4 * constant + 1) * SUP**n
        yield (
            "Lemma 2.9: ‖L_Kⁿ‖ ≤ C(n)^(1/2) ‖w‖ⁿ in H^s",
            f"K=8 n={n}",
            (L_K**n).on(Hs).norm().lower,
            right,
        )
    yield "Lemma 2.9: r(L) ≤ ‖w‖", "in H^s", L.on(Hs).spectral_radius().lower, SUP


def _approximation(K: int) -> Iterator[Comparison]:
    case, L_K, f0 = f"K={K}", P(K) @ L @ P(K), source("W2")
    # The proof's constants come to 3 for s = (1, 1).
    tail = 3 / math.sqrt(1 + K**2)
    yield "Lemma 3.1: ‖J − J_K‖ ≤ C (1 + K²)^(−α/2)", case, (1 - P(K)).on(Hs, Ht).norm().lower, tail
    gap = (L.on(Hs).norm().upper + L.on(Ht).norm().upper) * tail
    yield (
        "Proposition 3.2: ‖J (L_K − L)‖ ≤ C (1 + K²)^(−α/2)",
        case,
        (L_K - L).on(Hs, Ht).norm().lower,
        gap,
    )
    R, R_K = (1 - L) ** -1, (1 - L_K) ** -1
    bound = R_K.on(Ht).norm().upper * gap * R.on(Hs).norm().upper
    # The lower end is the gain on one mode just outside the basis, where R_K is the identity.
    mode = of.Function(OMEGA, sp.exp(sp.I * K * OMEGA.symbols[0]))
    gain = Ht.norm((R - R_K)(mode), tol=1e-6) / Hs.norm(mode)
    yield "Proposition 3.3: ‖J (R_K − R)‖ ≤ C (1 + K²)^(−α/2)", case, gain, bound
    f, f_K = (of.Galerkin(of.Fourier(OMEGA, n)).solve(1 - L, f0).with_tail for n in (8 * K, K))
    error = Ht.norm(f - f_K, tol=1e-6)
    yield (
        "Theorem 3.4: ‖f − f_K‖ ≤ C (1 + K²)^(−α/2) ‖f0‖",
        f"{case} W2",
        error,
        bound * Hs.norm(f0),
    )


def inequalities(quick: bool) -> Iterator[Row]:
    """On the circle, with w = 1/4 + cos(2y)/20; s = (1, 1) and t = (0, 0) unless a row differs."""
    cases = [
        *_powers(),
        *(case for K in ((4,) if quick else (4, 16)) for case in _approximation(K)),
    ]
    for inequality, case, left, right in cases:
        status = "checked numerically" if left <= right else "FAILS numerically"
        yield {
            "inequality": inequality,
            "case": case,
            "left": left,
            "right": right,
            "status": status,
        }
