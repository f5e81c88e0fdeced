import pickle

import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import C, close, omega, t, unit, x, y
from opframe import BlockOperator as Block, BoundaryCondition as BC

D, a, T = of.Derivative(unit, t), sp.Symbol("a", positive=True), np.linspace(0, 1, 7)
ring = of.Domain(x=of.Periodic(0, 2 * sp.pi))
E = of.Derivative(ring, x)
dirac = Block([[a, E], [-E, -a]])
wrap = of.Composition(of.Map(unit, 2 * sp.pi * t, codomain=ring))


def test_algebra_agrees_with_applying_in_turn():
    A, B = Block([[D, 2], [0, of.Multiplication(unit, t)]]), Block([[0, D], [1, -1]])
    f = (sp.sin(t), t**3)
    close(
        [g(T) for g in (A @ B - 2 * A)(f)],
        [(p - 2 * q)(T) for p, q in zip(A(B(f)), A(f), strict=True)],
    )
    close(
        [g(T) for g in (B**2 + 1)(f)],
        [np.cos(T) - 3 * T**2 + np.sin(T), 3 * T**2 - np.sin(T) + 2 * T**3],
    )
    assert pickle.loads(pickle.dumps(dirac)).subs(a, 2) == Block([[2, E], [-E, -2]])
    assert "pmatrix" in sp.latex(dirac)


def test_verify_goes_entry_by_entry():
    assert of.verify(dirac @ dirac, Block([[a**2 - E @ E, 0], [0, a**2 - E @ E]]))
    assert of.verify(dirac.adjoint, dirac)
    verdict = of.verify(dirac @ dirac, Block([[a**2 - E @ E, 0], [0, a**2 + E @ E]]))
    assert (verdict.status, "row 1 and column 1" in verdict.reason) == ("refuted", True)
    X = of.OperatorSymbol("X", unit)
    assert of.verify(Block([[1, X], [0, 1]]) @ Block([[1, -X], [0, 1]]), 1)


def test_spectra():
    close(of.spectrum(dirac.subs(a, 1), 3, near=1.1).values, [1, 2**0.5, 2**0.5])
    K = of.IntegralOperator(unit, sp.Lambda((t, a), t * a))
    close(of.spectrum(Block([[K, K], [K, K]]), 1).values, [2 / 3])
    first_order = Block([[0, D], [-D.subject_to(BC(1, t=0), BC(1, t=1)), 0]])
    found = of.spectrum(first_order, 2, near=4)
    close(found.values, [np.pi, 2 * np.pi], 1e-9)
    close(abs(found.functions[0][0](T)), np.sin(np.pi * T), 1e-8)


def test_both_conditions_on_one_unknown():
    A = Block([[D.subject_to(BC(1, t=0), BC(1, t=1)), -1], [0, D]])
    for solution in (of.solve(A, (0, -1)), of.Galerkin(of.Legendre(unit, 500)).solve(A, (0, -1))):
        close([f(T) for f in solution.function], [T * (1 - T) / 2, 0.5 - T], 1e-11)


def test_unknowns_on_two_domains():
    A = Block([[(1 - D @ D).subject_to(BC(1, t=0), BC(1, t=1)), wrap], [0, 1 - E @ E]])
    u = of.Function(unit, t - t**3), of.Function(ring, sp.cos(x))
    bases = of.Legendre(unit, 8), of.Fourier(ring, 3)
    for solution in (of.solve(A, A(u)), of.Galerkin(bases).solve(A, A(u))):
        close([f(T) for f in solution.function], [f(T) for f in u], 1e-10)


def test_large_system_forms_no_dense_matrix():
    L = of.Multiplication(omega, (2 + sp.cos(x)) / 8) @ C
    scheme, f = of.Galerkin(of.Fourier(omega, 80)), sp.cos(x + 2 * y)
    u, v = scheme.solve(Block([[1, -L], [-L, 1]]), (f, f)).function
    single = scheme.solve(1 - L, f).coefficients
    close([u.coefficients, v.coefficients], [single, single], 1e-9)


def test_matrices():
    scheme = of.Galerkin(of.Fourier(ring, 3))
    A, slope = dirac.subs(a, 1), scheme.matrix(E)
    expected = np.block([[np.eye(5), slope], [-slope, -np.eye(5)]])
    close(scheme.matrix(A), expected)
    close(scheme.sparse_matrix(A).toarray(), expected)
    close(scheme.linear_operator(A).H @ np.arange(10.0), expected.conj().T @ np.arange(10.0))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Block([[D, 1], [D]]), "equally long"),
        (lambda: Block([[D, E], [1, 1]]), "do not fit"),
        (lambda: Block([[D, 1], [0, E]]), "do not fit"),
        (lambda: Block([[1, 2], [3, 4]]), "which domain"),
        (lambda: dirac @ Block([[E]]), "do not fit"),
        (lambda: dirac + Block([[E]]), "do not fit"),
        (lambda: of.solve(dirac.subs(a, 1), 1), "tuple of 2"),
        (lambda: of.solve(Block([[E, 1]]), (1,)), "square"),
        (lambda: of.solve(Block([[D, 1], [1, D]]), (1, 1)), "Too few"),
        (lambda: of.solve(Block([[1 + E, 1 + E], [1, 1]]), (1, 1)), "singular"),
        (lambda: of.Galerkin(of.Legendre(unit, 4)).solve(dirac.subs(a, 1), (1, 1)), "do not fit"),
    ],
)
def test_errors_name_the_cause(call, cause):
    with pytest.raises(of.OpframeError, match=cause):
        call()
