"""Each problem has a closed form, a published value, or a solution that was chosen first."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.special import airy, jn_zeros
from sympy import cos, exp, pi, sin

import opframe as of
from common import close, t, unit
from opframe import BoundaryCondition as BC

D, I = of.Derivative(unit, t), of.Identity(unit)
line, s = of.Domain(t=of.Interval(-1, 1)), sp.Symbol("s")
square = of.Domain(x=of.Interval(0, 1), y=of.Interval(0, 2))
x, y = square.symbols
Dx, Dy = (of.Derivative(square, z) for z in "xy")
T = np.linspace(0, 1, 9)


def M(weight, domain=unit):
    return of.Multiplication(domain, weight)


def fixed(A, **ends):
    return A.subject_to(*(BC(1, **{axis: end}) for axis in ends for end in ends[axis]))


string = fixed(-D @ D, t=(0, 1))
kernel = of.IntegralOperator(unit, sp.Lambda((t, s), exp(t * s)))
mirror = of.Composition(of.Map(unit, 1 - t))

PROBLEMS = {
    "Dirichlet": (-D @ M(2 + sin(3 * t)) @ D + M(exp(t)), [(I, 0), (I, 1)]),
    "Neumann": (1 - D @ D, [(D, 0), (D, 1)]),
    "complex Robin": (D @ D + 1j * M(t) @ D + 90, [(D - 2j, 0), (D + 30, 1)]),
    "first order": (D + M(cos(t)), [(I, 1)]),
    "initial values": (D @ D + 400, [(I, 0), (D, 0)]),
    "third order": (D**3 + M(t), [(I, 0), (D, 0), (D**2, 1)]),
    "cantilever": (D**4, [(I, 0), (D, 0), (D**2, 1), (D**3, 1)]),
    "sixth order": (1 - D**6, [(D**n, end) for n in range(3) for end in (0, 1)]),
    "with a kernel": (kernel - D @ D, [(I, 0), (D, 1)]),
    "integral condition": (-D @ D, [(I, 0), (of.IntegralOperator(unit, sp.Lambda((t, s), 1)), 1)]),
    "value and third derivative": (D**4 + 1, [(I, 0), (D**3, 0), (D, 1), (D**2, 1)]),
    "coefficient that vanishes": (D @ M(t) @ D - 1, [(I, 1)]),
    "conditions that join the ends": (1 - D @ D, [(1 - mirror, 0), ((1 - mirror) @ D, 1)]),
}


@pytest.mark.parametrize("basis", [None, of.Chebyshev])
@pytest.mark.parametrize("name", PROBLEMS)
def test_chosen_solution_is_found(name, basis):
    (A, conditions), u = PROBLEMS[name], of.Function(unit, exp(t) * cos(4 * t))
    bound = A.subject_to(*(BC(B, B(u)(float(end)), t=end) for B, end in conditions))
    close(of.solve(bound, A(u), basis=basis).function(T), u(T), 2e-9)


def test_thin_layers_and_fast_waves():
    z, points = 100 * np.array([-1, 1]), np.linspace(-1, 1, 41)
    Ai = airy(100 * points)[0]
    A = of.Derivative(line, t) ** 2 / 10**6 - M(t, line)
    A = A.subject_to(*(BC(1, value, t=end) for value, end in zip(airy(z)[0], (-1, 1), strict=True)))
    close(of.solve(A, 0).function(points), Ai, 1e-10)
    layer = (D @ D / 10**5 + D).subject_to(BC(1, 1, t=0), BC(1, t=1))
    close(of.solve(layer, 0).function(T / 1e4), np.exp(-10 * T), 1e-8)


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_any_length(size):
    axis = of.Domain(t=of.Interval(0, size))
    A = fixed(-(of.Derivative(axis, t) ** 2), t=(0, size))
    close(of.solve(A, 1).function(size / 2) / size**2, 1 / 8)
    close(of.spectrum(A, 2).values * size**2, np.pi**2 * np.array([1, 4]), 1e-9)


class Sines(of.Basis):
    def evaluate(self, points):
        return np.sin(np.pi * np.outer(points[0], np.arange(1, self.size + 1)))


class Hats(of.Basis):
    def evaluate(self, points):
        return np.maximum(1 - abs(points[0][:, None] * (self.size - 1) - np.arange(self.size)), 0)

    def breakpoints(self, axis):
        return np.linspace(0, 1, self.size)[1:-1]


def test_users_bases():
    scheme = of.Galerkin(Sines(unit, 5), 1e-8)
    close(scheme.eigenvalues(string, 2), np.pi**2 * np.array([1, 4]), 1e-6)
    close(scheme.matrix(string)[0, 0], np.pi**2 / 2, 1e-6)
    with pytest.raises(of.InputError, match="takes the values"):
        scheme.solve((-D @ D).subject_to(BC(1, 1, t=0), BC(1, t=1)), 1)
    close(of.Galerkin(Hats(unit, 9), 1e-8).solve(string, 1).function(T), T * (1 - T) / 2, 1e-7)
    weak = (D.adjoint @ D).subject_to(BC(1, 2, t=0))  # the other end is free
    close(of.Galerkin(Hats(unit, 9), 1e-8).solve(weak, 1).function(T), 2 + T - T**2 / 2, 1e-7)


def test_sums_products_and_symbols_keep_the_conditions():
    a = sp.Symbol("a")
    A = (a * (-D @ D).subject_to(BC(1, a, t=0), BC(D + a, t=1)) + a).subs(a, 1)
    close(of.solve(pickle.loads(pickle.dumps(A)), 0).function(T), np.exp(-T))
    close(of.solve(string @ string, 1).function(0.5), 5 / 384)
    close(of.solve(M(1 + t) @ string, 1 + t).function(0.5), 1 / 8)
    assert "t = 0" in sp.latex(A)


def test_greens_operator():
    G, scheme = string**-1, of.Galerkin(of.Legendre(unit, 6))
    known = of.IntegralOperator(unit, sp.Lambda((t, s), sp.Min(t, s) - t * s))
    close(G(1)(T), T * (1 - T) / 2)
    for word in (lambda A: A, lambda A: A.adjoint @ M(t) @ A):
        close(scheme.matrix(word(G)), scheme.matrix(word(known)), 1e-10)
    close(of.spectrum((string + 1) ** -1, 2).values, 1 / (1 + np.pi**2 * np.array([1, 4])))
    close(of.solve(1 + G, sin(pi * t)).function(0.5), 1 / (1 + np.pi**-2), 1e-10)
    norm = G.on(of.L2(unit)).norm()
    assert 0.1 < norm.lower <= np.pi**-2 * (1 + 1e-12) <= norm.upper * (1 + 1e-12)
    assert string == G**-1
    close(of.solve(1 + string @ G, t).function(T), T / 2, 1e-10)


def test_rounding_near_a_resonance_is_not_understated():
    A = string - pi**2 + sp.Rational(1, 10**9)
    with pytest.warns(of.AccuracyWarning, match="close to singular") as seen:
        value = of.Galerkin(of.Legendre(unit, 30)).solve(A, sin(pi * t)).function(0.5)
    assert seen[0].message.error > max(abs(value / 1e9 - 1) / 10, 1e-7)


@pytest.mark.parametrize(
    "faces",
    [
        [(1, "x", 0), (1, "x", 1), (1, "y", 0), (1, "y", 2)],
        [(Dx, "x", 0), (Dx + 2, "x", 1), (1, "y", 0), (Dy, "y", 2)],
        [(1, "x", 0), (Dx + M(2 + sin(y), square), "x", 1), (1, "y", 0), (1, "y", 2)],
    ],
)
def test_faces_of_a_box(faces):
    u, A = of.Function(square, exp(x - y) + sin(x * y)), M(cos(x * y), square) - Dx**2 - Dy**2
    values = (u if B == 1 else B(u) for B, _, _ in faces)
    bound = A.subject_to(
        *(BC(B, v, **{z: end}) for (B, z, end), v in zip(faces, values, strict=True))
    )
    close(of.solve(bound, A(u), tol=1e-8).function(T, 2 * T), u(T, 2 * T), 1e-7)


def test_values_that_disagree_at_a_corner():
    """By symmetry, the value at the centre of a square with one hot side is a quarter."""
    box = of.Domain(x=of.Interval(0, 1), y=of.Interval(0, 1))
    A = fixed(of.Derivative(box, x) ** 2 + of.Derivative(box, y) ** 2, x=(0, 1), y=(0,))
    solution = of.Galerkin(of.Legendre(box, 40)).solve(A.subject_to(BC(1, 1, y=1)), 0)
    close(solution.function(0.5, 0.5), 0.25, 5e-3)


def test_disc_in_polar_coordinates():
    disc = of.Domain(φ=of.Periodic(0, 2 * pi), r=of.Interval(0, 1))
    φ, r = disc.symbols
    rD = M(r, disc) @ of.Derivative(disc, r)
    A = rD @ M(r, disc) @ of.Derivative(disc, r) + of.Derivative(disc, φ) ** 2 - M(r**2, disc)
    u = of.Function(disc, r**3 * cos(3 * φ) + r**2)
    close(of.solve(A.subject_to(BC(1, cos(3 * φ) + 1, r=1)), A(u)).function(T, T), u(T, T), 1e-9)


def test_eigenvalues_with_closed_forms():
    n = np.arange(1, 61)
    close(of.spectrum(string, 60).values / (np.pi * n) ** 2, np.ones(60), 1e-9)
    close(of.spectrum(string, 2, near=1e6).values / np.pi**2, [318**2, 319**2], 1e-5)
    free = of.spectrum((-D @ D).subject_to(BC(D, t=0), BC(D, t=1)), 3)
    close(free.values, np.pi**2 * np.array([0, 1, 4]), 1e-9)
    close(abs(free.functions[1](T)), abs(2**0.5 * np.cos(np.pi * T)), 1e-8)
    assert free.converged.all()
    drum = (-D @ M(t) @ D).subject_to(BC(1, t=1))
    close(of.spectrum(drum, 3, mass=M(t)).values, jn_zeros(0, 3) ** 2, 1e-9)
    close(of.spectrum(string, 2, near=np.pi**2).values, np.pi**2 * np.array([1, 4]), 1e-9)


def test_hydrogen_has_a_pole_in_its_potential():
    ray = of.Domain(t=of.Interval(0, 120))
    H = fixed(-(of.Derivative(ray, t) ** 2) + M(2 / t**2 - 2 / t, ray), t=(0, 120))
    close(of.spectrum(H, 2, near=-1).values, [-1 / 4, -1 / 9], 1e-9)


def test_fast_eigenfunction_is_not_missed():
    ring = of.Derivative(of.Domain(t=of.Periodic(0, 2 * pi)), t)
    A = -(ring**2) @ (ring**2 + 900) ** 2 + 1 + ring**2 / 1000
    close(of.spectrum(A, 2, near=0, tol=1e-5).values, [0.1, 0.1], 1e-6)


def test_orr_sommerfeld():
    """Orszag, Journal of Fluid Mechanics 50 (1971), at Reynolds number 10,000."""
    E = of.Derivative(line, t)
    B = E @ E - 1
    A = M(1 - t**2, line) @ B + 2 - B @ B / 10_000j
    A = A.subject_to(*(BC(F, t=end) for F in (1, E) for end in (-1, 1)))
    close(of.spectrum(A, 1, near=0.24, mass=B).values, 0.23752649 + 0.00373967j, 1e-8)


def test_double_eigenvalue_has_orthogonal_functions():
    found = of.spectrum(fixed(-4 * Dy**2 - Dx**2, x=(0, 1), y=(0, 2)), 3)
    close(found.values, np.pi**2 * np.array([2, 5, 5]), 1e-9)
    close(of.L2(square).inner(*found.functions[1:]), 0, 1e-10)


def test_errors_of_a_small_basis_are_not_understated():
    found = of.Galerkin(of.Legendre(unit, 20)).spectrum(string, 14)
    assert (abs(found.values - (np.pi * np.arange(1, 15)) ** 2) <= found.errors + 1e-11).all()
    assert found.converged[0]
    assert not found.converged[-1]


ring = of.Derivative(of.Domain(t=of.Periodic(0, 1)), t)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: of.solve(1 - D @ D, 1), "Too few"),
        (lambda: of.solve(D @ M(t) @ D + 1, 1), "Too few"),
        (lambda: of.spectrum(fixed(D @ D, t=(0,)), 1), "Too few"),
        (lambda: of.solve(fixed(Dx**2 + Dy**2, x=(0, 1)), 1), "Too few.*along y"),
        (lambda: of.solve(fixed(D, t=(0, 1)), 1), "Too many"),
        (lambda: fixed(D, t=(0.5,)), "not an end"),
        (lambda: fixed(ring, t=(0,)), "periodic"),
        (lambda: fixed(D, z=(0,)), "z"),
        (lambda: of.solve((D @ D).subject_to(BC(1, t=0), BC(2, 1, t=0)), 1), "not independent"),
        (lambda: of.solve((D @ D).subject_to(BC(D, t=0), BC(D, t=1)), t - 0.5), "singular"),
        (lambda: of.solve(string - pi**2, 1), "singular"),
        (lambda: of.solve(string - 400 * pi**2, 2 - 400 * pi**2 * t * (1 - t)), "singular"),
        (lambda: of.spectrum(D.subject_to(BC(1, 1, t=0)), 1), "value 0"),
        (lambda: D.subject_to(BC(1, 1, t=0)) ** -1, "value 0"),
        (lambda: string.adjoint, "cannot derive"),
        (lambda: string.on(of.Sobolev(unit, 2), of.L2(unit)).norm(), "boundary conditions"),
        (lambda: of.Galerkin(of.Legendre(unit, 5)).matrix(string), "do not meet"),
        (lambda: BC("1", t=0), "string|text"),
    ],
)
def test_errors_name_the_cause(call, cause):
    with pytest.raises(of.OpframeError, match=cause):
        call()


def test_verify_does_not_forget_conditions():
    G, free = string**-1, (-D @ D).subject_to(BC(D, t=0), BC(D, t=1))
    assert of.verify(2 * string + 1, fixed(1 - 2 * D**2, t=(0, 1)))
    assert of.verify((1 + G) ** 2, 1 + 2 * G + G @ G)
    for lhs, rhs in [(string, free), (string, -D @ D), (G @ string, 1), (G, (free + 1) ** -1)]:
        verdict = of.verify(lhs, rhs)
        assert verdict.status == "undecided"
        assert "boundary conditions" in verdict.reason
