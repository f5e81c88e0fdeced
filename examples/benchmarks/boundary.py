"""Boundary value problems, against SciPy's solve_bvp. Each call has a new parameter."""

import itertools
import statistics
import sys
import time
import tracemalloc

import numpy as np
import sympy as sp
from harness import report
from scipy.integrate import solve_bvp
from scipy.special import airy

import opframe as of

LINE = of.Domain(x=of.Interval(-1, 1))
(x,), D, X = LINE.symbols, of.Derivative(LINE, "x"), np.linspace(-1, 1, 201)


def ours(epsilon, weight, source, ends, tol):
    """The solution of ε u″ − w u = f."""
    A = epsilon * D @ D - of.Multiplication(LINE, weight)
    conditions = (of.BoundaryCondition(1, u, x=end) for u, end in zip(ends, (-1, 1), strict=True))
    return of.solve(A.subject_to(*conditions), source, tol=tol).function


def theirs(epsilon, weight, source, ends, tol):
    def slopes(x, u):
        return np.vstack([u[1], (weight(x) * u[0] + source(x)) / epsilon])

    def misses(left, right):
        return np.array([left[0], right[0]]) - ends

    mesh = np.linspace(-1, 1, 11 if epsilon == 1 else 2001)
    found = solve_bvp(slopes, misses, mesh, np.zeros((2, mesh.size)), tol=tol, max_nodes=500_000)
    return lambda x: found.sol(x)[0]


def smooth(solver, tol, a):
    """Seconds and error, for the solution sin(a x)."""
    weight, source = 2 + sp.cos(a * x), -(a * a + 2 + sp.cos(a * x)) * sp.sin(a * x)
    if solver is theirs:
        weight, source = sp.lambdify(x, weight), sp.lambdify(x, source)
    start = time.perf_counter()
    u = solver(1, weight, source, np.sin([-a, a]), tol)
    return time.perf_counter() - start, abs(u(X) - np.sin(a * X)).max()


def turning_point(solver, tol, epsilon):
    """Seconds and error, for the solution Ai(x / ε^(1/3))."""
    exact, start = airy(X / epsilon ** (1 / 3))[0], time.perf_counter()
    u = solver(epsilon, lambda x: x, lambda x: 0 * x, exact[[0, -1]], tol)
    return time.perf_counter() - start, abs(u(X) - exact).max()


def compare(name, job, parameters, accuracy, most_seconds):
    """Each solver gets the loosest tolerance that reaches the accuracy, or else the tightest."""
    figures = []
    for solver, exponents in ((ours, range(8, 13)), (theirs, range(3, 12))):
        for tol in (10.0**-n for n in exponents):
            if job(solver, tol, parameters[0])[1] <= accuracy:
                break
        seconds, errors = zip(*(job(solver, tol, a) for a in parameters[1:]), strict=True)
        figures.append((statistics.median(seconds), max(errors)))
    (mine, error), (other, its_error) = figures
    figure = f"{mine:.3f} s, {error:.0e}; SciPy {other / mine:.1f}x, {its_error:.0e}"
    return report(name, figure, f"{most_seconds} s", mine < most_seconds and error < 3 * accuracy)


def growth():
    A = D @ D / 10**6 - of.Multiplication(LINE, x)
    A = A.subject_to(of.BoundaryCondition(1, x=-1), of.BoundaryCondition(1, x=1))
    costs = []
    for size, is_traced in itertools.product((5000, 20_000), (False, True)):
        if is_traced:
            tracemalloc.start()
        start = time.perf_counter()
        of.Galerkin(of.Legendre(LINE, size + is_traced)).solve(A, 1)
        costs.append(tracemalloc.get_traced_memory()[1] or time.perf_counter() - start)
        tracemalloc.stop()
    seconds, memory = costs[2] / costs[0], costs[3] / costs[1]
    figure = f"{seconds:.1f}x the time, {memory:.1f}x the memory"
    return report("20,000 polynomials over 5,000", figure, "4x is linear", max(seconds, memory) < 5)


if __name__ == "__main__":
    met = [
        compare("Smooth coefficients, 1e-12", smooth, 3 + np.arange(8) / 100, 1e-12, 0.1),
        compare("Airy, epsilon = 1e-6, 1e-8", turning_point, [1e-6, 1.001e-6], 1e-8, 3),
        growth(),
    ]
    sys.exit(not all(met))
