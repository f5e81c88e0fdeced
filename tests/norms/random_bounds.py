"""Derived bounds for random weights, maps and orders, against the gains that sections attain.

`python random_bounds.py FIRST LAST` tries those with these seeds, and prints each fault.
"""

import random
import sys
import warnings

import numpy as np
import sympy as sp

import opframe as of

torus = of.Domain(x=of.Periodic(0, 2 * sp.pi), y=of.Periodic(0, 2 * sp.pi))
x, y = torus.symbols
n, K = sp.symbols("n K", integer=True, positive=True)
R, POINTS = sp.Rational, 96
GRID = np.meshgrid(*[2 * np.pi * np.arange(POINTS) / POINTS] * 2, indexing="ij")
MODES = np.mgrid[-11:12, -11:12].reshape(2, -1)


def matrix(w, images):
    """The section of f ↦ w · f ∘ φ, by FFT."""
    weight, u, v = (sp.lambdify((x, y), e)(*GRID) + 0 * GRID[0] for e in (w, *images))
    columns = (np.fft.fft2(weight * np.exp(1j * (a * u + b * v)))[*MODES] for a, b in MODES.T)
    return np.array(list(columns)).T / POINTS**2


def sizes(orders):
    terms = (np.abs(k) ** (2.0 * s) for k, s in zip(MODES, orders, strict=True) if s)
    return np.sqrt(1.0 + sum(terms, 0 * MODES[0]))


def trial(seed):
    """The bound, and the gain of one function; None if there is no bound."""
    r = random.Random(seed)
    a = R(r.randint(1, 9), 10)
    images = r.choice(
        [
            (x + r.choice([1, 2, -1]) * y + 1, y),
            (x + a * sp.sin(y), y),
            (2 * x + y, x + y),
            (y, x),
            (x + a * sp.sin(x) / 2, y + 1),
            (x + y + a * sp.sin(x), y + a * sp.sin(x)),
        ]
    )
    variables = r.choice([(y,), (y,), (x, y)])
    phase = r.randint(1, 2) * y + (len(variables) - 1) * x
    value = r.choice([1, 1, sp.I]) * (r.randint(0, 3) + sp.cos(phase + 1)) / r.choice([5, 12, 60])
    w, s2 = sp.Function("w")(*variables), r.randint(1, 3)
    s = s2 + (r.random() < 0.2), s2
    values = {w: value, n: r.randint(1, 4), K: r.randint(1, 6)}
    L = of.Multiplication(torus, w) @ of.Composition(of.Map(torus, images))
    P, A = of.Projection(of.Fourier(torus, K)), matrix(value, images)
    inside, one = np.diag(np.abs(MODES).max(axis=0) < values[K]) * 1.0, np.eye(len(A))
    A_K, lower = inside @ A @ inside, (r.randrange(s2),) * 2
    # Cutting off the rows and columns of these operators only lowers their norms.
    operator, section, t = r.choice(
        [
            lambda: (L, A, s),
            lambda: ((P @ L @ P) ** n, np.linalg.matrix_power(A_K, values[n]), s),
            lambda: ((1 - P @ L @ P) ** -1, np.linalg.inv(one - A_K), s),
            lambda: (P @ L @ P - L, A_K - A, lower),
            lambda: (of.commutator(P, L), inside @ A - A @ inside, lower),
            lambda: (of.Derivative(torus, y) @ L, 1j * MODES[1][:, None] * A, lower),
        ]
    )()
    try:
        found = of.bound(of.Norm(operator.on(of.Sobolev(torus, s), of.Sobolev(torus, t))))
        used = {key: v for key, v in values.items() if key == w or key in operator.free_symbols}
        upper = float(found.subs(used))
    except (of.UnboundedError, of.InputError):  # no rule, or the values break a threshold
        return None
    return upper, np.linalg.norm(sizes(t)[:, None] * section / sizes(s), 2)


if __name__ == "__main__":
    warnings.simplefilter("error", of.AccuracyWarning)
    results = {seed: trial(seed) for seed in range(*map(int, sys.argv[1:]))}
    ratios = {seed: pair[0] / pair[1] for seed, pair in results.items() if pair and pair[1] > 1e-9}
    print(
        f"{len(ratios)} of {len(results)} bounded; median ratio {np.median([*ratios.values()]):.2f}"
    )
    print("faults:", {seed: ratio for seed, ratio in ratios.items() if ratio < 1 - 1e-9})
