"""Random claims, with each verdict held against direct numerical evaluation."""

from collections import Counter

import numpy as np
import sympy as sp
from hypothesis import given, settings, strategies as st

import opframe as of
from common import XS, YS, C, Dx, Dy, I, M, omega, x, y

n, K = sp.symbols("n K", integer=True, positive=True)
w = sp.Function("w")(y)
W, V, S = M(w), M(sp.cos(x + 2 * y)), M(x)
T = of.Composition(of.Map(omega, (x + sp.sin(2 * y), y)))
Q = of.Composition(of.Map(omega, (x, y + sp.pi / 3)))


def P(shear=0):
    return of.Projection(of.Fourier(omega, K).transformed([[1, 0], [shear, 1]]))


# Each pair is equal, by a calculation on paper.
REWRITES = [
    (Dy @ C**n, C**n @ (2 * n * Dx + Dy)),
    (Dy @ W, M(w.diff(y)) + W @ Dy),
    (Dx @ V, V @ Dx - M(sp.sin(x + 2 * y))),
    (Dy @ T, T @ (M(2 * sp.cos(2 * y)) @ Dx + Dy)),
    (C @ V, M(-sp.cos(x + 4 * y)) @ C),
    (C**n @ P(), P(n) @ C**n),
    (Q @ P(), P() @ Q),
    (Q**2, Q**-1),
    ((W @ C) ** n, C**n @ W**n),
    (V @ V, (I + M(sp.cos(2 * x + 4 * y))) / 2),
    (T @ C, C @ T),
    (P() @ P(), P()),
    (Dx @ S, I + S @ Dx),
    (C @ C**n @ C**-1, C**n),
]
ATOMS = [I, C, C**n, C**-1, Dx, Dy, W, V, T, Q, P(), S]
SCALARS = [2, -1, sp.I, n, sp.Rational(1, 3), 0.1]


def combine(inner):
    """Pairs of operators, each side built in another way."""
    return st.one_of(
        st.builds(lambda a, b: (a[0] + b[0], b[1] + a[1]), inner, inner),
        st.builds(lambda a, b: (a[0] @ b[0], a[1] @ b[1]), inner, inner),
        st.builds(lambda a, b: (a[0] @ (b[0] + I), a[1] @ b[1] + a[1]), inner, inner),
        st.builds(
            lambda a, b: (a[0] @ b[0], b[1] @ a[1] + of.commutator(a[0], b[1])), inner, inner
        ),
        st.builds(lambda a, c: (c * a[0], a[1] @ (c * I)), inner, st.sampled_from(SCALARS)),
    )


equal = st.recursive(st.sampled_from(REWRITES + [(a, a) for a in ATOMS]), combine, max_leaves=3)
mutations = st.sampled_from(
    [
        lambda a, b: a @ b,
        lambda a, b: b @ a,
        lambda a, b: a + b / 1000,
        lambda a, b: b @ a - a @ b + a,
        lambda a, b: a.subs(n, n + 1),
        lambda a, b: a.subs(K, K + 1),
        lambda a, b: a + (n - 1) * (n - 2) * b,
    ]
)
mutated = st.builds(lambda p, f, b: (p[0], f(p[1], b)), equal, mutations, st.sampled_from(ATOMS))
WAVES = sum(
    sp.exp(sp.I * (j * x + 2 * k * y)) / (2 + j * j + k)
    for j, k in [(0, 0), (1, -1), (2, 1), (0, 3)]
)


def gap(lhs, rhs, values, f, *point):
    left, right = (side.subs(values)(f)(*point) for side in (lhs, rhs))
    return np.max(abs(left - right)) / max(1, np.max(abs(left)))


def judge(lhs, rhs):
    verdict = of.verify(lhs, rhs, timeout=10)
    if verdict.status == "proved":
        assert gap(lhs, rhs, {n: 3, K: 2, w: 1 + sp.sin(2 * y) / 3}, WAVES, XS, YS) < 1e-8, verdict
    if witness := verdict.witness:
        assert gap(lhs, rhs, witness.parameters, witness.function, *witness.point) > 1e-8, verdict
    return verdict.status


def survey(claims):
    counts = Counter()

    @settings(max_examples=2 * settings().max_examples)
    @given(claims)
    def check(sides):
        # A projection of a function with a slanted jump has no accurate value to compare with.
        shown = repr(sides)
        if "P[" not in shown or "M[x]" not in shown:
            counts[judge(*sides)] += 1

    check()
    assert counts["undecided"] <= 0.05 * counts.total(), counts
    return counts


def test_valid_rewriting_is_proved():
    counts = survey(equal)
    assert counts["refuted"] == 0
    assert counts["proved"] >= 30


def test_mutation_is_caught():
    assert survey(mutated)["refuted"] >= 15
