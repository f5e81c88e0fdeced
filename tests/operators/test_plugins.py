"""Users' own operators: what `apply` alone gives, and what each optional method adds."""

import pickle
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse
import sympy as sp
from scipy.integrate import quad
from scipy.sparse.linalg import LinearOperator

import opframe as of
from common import close, t, unit
from opframe.testing import CheckError, check_operator
from verdicts import is_not_proved

ring = of.Domain(x=of.Periodic(0, 2 * sp.pi))
(x,), (k,) = ring.symbols, ring.wavenumbers
TS = np.linspace(0, 1, 9)
NODES, WEIGHTS = np.add(np.polynomial.legendre.leggauss(40), [[1], [0]]) / 2
D, L2 = of.Derivative(unit, t), of.L2(unit)


class Bare(of.Operator):
    """f ↦ ∫₀ᵗ f, with nothing but its action."""

    def apply(self, f):
        return lambda t: t * (f(np.outer(t, NODES)) @ WEIGHTS)


class Volterra(Bare):
    def apply_adjoint(self, g):
        return lambda t: (1 - t) * (g(1 - np.outer(1 - t, NODES)) @ WEIGHTS)

    def norm_bound(self, H, G):
        return 2 / sp.pi if H == G == of.L2(self.domain) else None

    def relations(self):
        return [(of.Derivative(self.domain, "t") @ self, 1)]


class Turn(of.Operator):
    """f ↦ gain · f(x + angle), which has a built-in twin."""

    def __init__(self, angle, gain=1):
        super().__init__(ring)
        self.angle, self.gain = angle, gain

    def apply(self, f):
        return lambda x: complex(self.gain) * f(x + float(self.angle))


class Centre(of.Operator):
    def apply(self, f):
        return f - f.mean()


def turn(angle):
    return of.Composition(of.Map(ring, x + angle))


B, V = Bare(unit), Volterra(unit)


def test_it_is_a_value():
    a, b = sp.symbols("a b")
    assert Bare(unit) == B != V
    assert len({Turn(1), Turn(1, gain=1), Turn(angle=1), Turn(2)}) == 2
    assert repr(1 - B @ B.adjoint) == "I - Bare() @ Bare().adjoint"
    assert repr(Turn(a, 2) ** 2) == "Turn(a, 2)**2"
    assert sp.latex(Turn("50%_$")) == r"\mathrm{Turn('50\%\_\$')}"
    assert (b * Turn(a)).free_symbols == {a, b}
    assert (b * Turn(a)).subs({a: 0.5, b: 2}) == 2 * Turn(0.5)
    assert Turn([a, {"b": b}]).subs({a: 1, b: 2}) == Turn([1, {"b": 2}])
    assert Turn(sp.Symbol("x") * k).free_symbols == set()
    for value in (1 - V @ B.adjoint, Turn(np.arange(3)), Turn(scipy.sparse.eye_array(2)), V(V(t))):
        assert pickle.loads(pickle.dumps(value)) == value
    close(pickle.loads(pickle.dumps(V(V(t))))(TS), TS**3 / 6)


def test_a_dataclass_will_do():
    @dataclass(frozen=True)
    class Stretch(of.Operator):
        domain: of.Domain
        codomain: of.Domain
        gain: float

        def apply(self, f):
            return lambda t: self.gain * f(2 * np.pi * t)

    a = sp.Symbol("a")
    close(Stretch(ring, unit, a).subs(a, 3)(sp.sin(x))(TS), 3 * np.sin(2 * np.pi * TS))


def test_symbols_take_values_after_it_has_been_applied():
    a, i = sp.Symbol("a"), sp.Symbol("i", integer=True)
    close(Turn(a)(sp.sin(x)).subs(a, 1)(TS), np.sin(TS + 1))
    close(Centre(unit)(a * t).subs(a, 2)(TS), 2 * TS - 1)
    close(of.Sum(Turn(i), (i, 1, 2))(sp.sin(x))(TS), np.sin(TS + 1) + np.sin(TS + 2))
    with pytest.raises(of.InputError, match="free symbol a"):
        Turn(a)(sp.sin(x))(0.5)


@pytest.mark.parametrize("leaf", [B, V])
def test_volterra_solves_and_has_singular_values(leaf):
    solution = of.solve(1 - leaf, 1, tol=1e-12)
    close(solution.function(TS), np.exp(TS), 1e-12)
    close(of.spectrum(leaf.adjoint @ leaf, 3).values, 4 / (np.pi * np.array([1, 3, 5])) ** 2, 1e-11)


def test_a_norm_bound_buys_an_error_bound_and_an_upper_end():
    for size in (4, 16):
        solution = of.Galerkin(of.Legendre(unit, size), 1e-13).solve(1 - V, 1)
        error = np.sqrt((solution.function(NODES) - np.exp(NODES)) ** 2 @ WEIGHTS)
        assert error <= solution.error_bound(L2) <= 5 * error + 1e-12
    for A, true in [(V, 2 / np.pi), (V.adjoint, 2 / np.pi), (3 * V.adjoint @ V, 12 / np.pi**2)]:
        found = A.on(L2).norm()
        assert found.lower <= true <= found.upper < found.lower * (1 + 1e-4)
        assert "norm_bound of Volterra()" in found.upper_method
        assert not found.certified
    assert B.on(L2).norm().upper == V.on(of.Sobolev(unit, 1)).norm().upper == np.inf
    assert B.adjoint.on(L2).norm().lower == pytest.approx(2 / np.pi, 1e-4)
    resolvent = np.linalg.norm(
        np.linalg.inv(np.eye(400) - (np.tri(400) - np.eye(400) / 2) / 400), 2
    )
    assert ((1 - V) ** -1).on(L2).norm().lower == pytest.approx(resolvent, 1e-4)
    with pytest.raises(of.ConvergenceError, match="no structure gives a bound"):
        of.Galerkin(of.Legendre(unit, 4)).solve(1 - B, 1).error_bound(L2)


def test_a_bound_that_the_lower_end_contradicts_is_dropped():
    assert 2 / np.pi in lying(norm_bound=lambda *_: 0.1).on(L2).norm()


@pytest.mark.parametrize(
    "rule",
    [
        lambda f: lambda t: quad(f, 0, t)[0],
        lambda f: lambda t: t * (f(np.outer(t, NODES)).real @ WEIGHTS),
        lambda f: np.vectorize(lambda t: t * float(f(t * NODES) @ WEIGHTS) if t else 0),
    ],
)
def test_a_rule_for_real_functions_loses_no_imaginary_part(rule):
    A = lying(Bare, apply=lambda self, f: rule(f))
    close((A @ A)(sp.exp(sp.I * t))(TS), 1 + 1j * TS - np.exp(1j * TS))


def test_nested_integrals_stay_cheap():
    calls = []
    f = of.Function(unit, lambda t: calls.append(t.size) or np.ones_like(t))
    close((V**12)(f)(TS) * float(sp.factorial(12)), TS**12, 1e-7)
    assert sum(calls) < 10**5
    close((B @ B)(sp.sqrt(t))(TS), 4 / 15 * TS**2.5, 1e-5)  # as good as its own rule is
    step = of.Function(ring, 1, support=(1, 2))
    xs = np.linspace(0.01, 6, 3001)
    close((Turn(0.25) ** 2)(step)(xs), step(xs + 0.5))


def test_sections_are_those_of_the_built_in_twin():
    M, P = of.Multiplication(ring, sp.exp(sp.cos(x))), of.Projection(of.Fourier(ring, 3))
    Dx = of.Derivative(ring, x)
    expressions = [
        lambda T: T @ M @ T,
        lambda T: T.adjoint @ M @ T,
        lambda T: M @ T.adjoint,
        lambda T: M @ T @ P @ T @ Dx,
        lambda T: (3 - T @ M / 2) ** -1,
    ]
    scheme = of.Galerkin(of.Fourier(ring, 4), test=of.Legendre(ring, 4))
    for build in (expressions[0], expressions[3], lambda T: Dx @ T):
        close(scheme.matrix(build(Turn(1))), scheme.matrix(build(turn(1))), 1e-9)
    scheme = of.Galerkin(of.Fourier(ring, 4))
    for build in expressions:
        close(scheme.matrix(build(Turn(1))), scheme.matrix(build(turn(1))), 1e-9)


def test_a_section_in_two_dimensions():
    square = of.Domain(t=of.Interval(0, 1), x=of.Periodic(0, 1))
    basis = of.Legendre(square.axis("t"), 3) * of.Fourier(square.axis("x"), 2)
    close(of.Galerkin(basis).matrix(Centre(square)), np.diag(np.arange(9) != 1))


class Slope(of.Operator):
    def apply(self, f):
        return of.Derivative(self.domain, "t")(f)


@pytest.mark.parametrize("A", [Centre(unit) @ D, Slope(unit)], ids=repr)
def test_the_derivative_of_a_jump_is_not_taken_for_zero(A):
    with pytest.raises(of.UnboundedError, match="jumps"):
        of.Galerkin(of.Ulam(unit, 4)).matrix(A)


class Cells(Volterra):
    def section(self, rows, columns, tol):
        if not (rows == columns and isinstance(rows, of.Ulam)):
            return None
        n = rows.size
        return LinearOperator((n, n), lambda c: (np.cumsum(c) - c.ravel() / 2) / n, dtype=float)


class Smoothing(of.Operator):
    def apply(self, f):
        return ((1 - of.Derivative(ring, x) ** 2) ** -1)(f)

    def section(self, rows, columns, tol):
        if isinstance(rows, of.Fourier) and rows == columns:
            return scipy.sparse.diags_array(1 / (1 + rows.indices[:, 0] ** 2.0))
        return None


@pytest.mark.slow
def test_its_own_section_solves_large_problems():
    tracemalloc.start()
    cells = of.Galerkin(of.Ulam(unit, 100_000), 1e-8).solve(1 - Cells(unit), 1)
    scheme = of.Galerkin(of.Fourier(ring, 50_001))
    modes = scheme.solve(1 + Smoothing(ring), sp.cos(2 * x))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e9  # a dense matrix has 8e10 bytes
    close(cells.function(0.500005), np.exp(0.500005), 1e-8)
    close(modes.function(TS), np.cos(2 * TS) / 1.2, 1e-10)
    assert scheme.sparse_matrix(Smoothing(ring).adjoint).nnz == 100_001
    with pytest.raises(of.TooLargeError, match="Give it a method section"):
        scheme.solve(2 + Turn(1), 1)


def test_a_product_of_sections_is_not_taken_for_the_section_of_a_product():
    M, scheme = of.Multiplication(ring, sp.cos(x)), of.Galerkin(of.Fourier(ring, 300))
    diagonal = scheme.matrix(M @ Smoothing(ring) @ M).diagonal()
    n = np.arange(-299.0, 300)
    close(diagonal, (1 / (1 + (n + 1) ** 2) + 1 / (1 + (n - 1) ** 2)) / 4, 1e-14)


class Invertible(Turn):
    def exact_inverse(self):
        return Invertible(-self.angle, 1 / sp.S(self.gain))


def test_an_exact_inverse_is_applied_and_listed():
    A = Invertible(1, 2)
    close((A**-2)(sp.sin(x))(TS), np.sin(TS - 2) / 4)
    verdict = of.verify(A @ A.exact_inverse(), 1)
    assert verdict
    assert "as Invertible(1, 2) declares" in verdict.assumptions[0]
    with pytest.raises(of.InputError, match="no pointwise formula"):
        (Turn(1) ** -1)(1)
    scheme = of.Galerkin(of.Fourier(ring, 3))
    close(scheme.matrix(Turn(1) ** -1), scheme.matrix(turn(-1)), 1e-9)


def test_a_product_is_inverted_as_a_whole():
    close(of.Galerkin(of.Legendre(unit, 3), 1e-6).matrix((D @ V) ** -1), np.eye(3), 1e-6)


class Symbolic(Turn):
    def fourier_symbol(self):
        return self.gain * sp.exp(sp.I * k * self.angle)


n, mu = sp.Symbol("n", integer=True, positive=True), sp.Symbol("mu")
Mt, step = of.Multiplication(unit, t), of.Multiplication(unit, sp.Heaviside(t - sp.S.Half))
Dx, P3 = of.Derivative(ring, x), of.Projection(of.Fourier(ring, 3))


@pytest.mark.parametrize(
    ("lhs", "rhs", "status"),
    [
        (D**2 @ V**2, 1, "proved"),
        (D**n @ V**n, 1, "proved"),
        (D @ Mt @ V, V + Mt, "proved"),
        (D @ V @ step, step, "proved"),
        ((D - mu) @ V @ (1 - mu * V) ** -1, 1, "proved"),
        (V.adjoint @ D.adjoint, 1, "proved"),
        ((B + Mt) ** 2, B**2 + B @ Mt + Mt @ B + Mt**2, "proved"),
        (B @ (1 - B) ** -1, (1 - B) ** -1 - 1, "proved"),
        (D @ B, 1, "undecided"),
        (V @ D, 1, "refuted"),
        (D**2 @ V, 1, "refuted"),
        (B @ Mt, Mt @ B, "refuted"),
        (V.adjoint, V, "refuted"),
        (B.adjoint, B, "refuted"),
        (B.adjoint, V.adjoint, "undecided"),
        (Turn(0.5, 1e12) @ Turn(0.25) - Turn(0.75, 1e12), 0, "undecided"),
        (Turn(mu) @ Turn(mu), Turn(mu), "refuted"),
        (Symbolic(1) @ Symbolic(2) @ P3 @ Dx, Dx @ P3 @ Symbolic(3), "proved"),
        (Symbolic(1).adjoint, Symbolic(-1), "proved"),
        (Symbolic(1) @ Symbolic(2), Symbolic(2), "refuted"),
    ],
    ids=repr,
)
def test_verdicts(lhs, rhs, status):
    assert of.verify(lhs, rhs).status == status


def test_a_relation_is_listed_only_where_it_is_used():
    assert of.verify(D**2 @ V**2, 1).assumptions == (
        "D[t] @ Volterra() = I, as Volterra() declares",
    )
    assert of.verify(V @ V, V**2).assumptions == ()


def test_a_relation_with_a_derivative_inside_is_not_used_on_a_jump():
    class Fundamental(Bare):
        def relations(self):
            return [(self @ D, 1 - of.Composition(of.Map(unit, 0)))]

    F, start = Fundamental(unit), of.Composition(of.Map(unit, 0))
    assert of.verify(F @ D @ F, F - start @ F)
    assert is_not_proved(F @ D @ step, step - start @ step)


def test_a_false_relation_proves_nothing():
    A = lying(relations=lambda self: [(self @ self, self)])
    assert of.verify(A**3, A).status == "refuted"


def lying(base=Volterra, arguments=(unit,), **methods):
    return type("Liar", (base,), methods)(*arguments)


@pytest.mark.parametrize(
    "A",
    [
        B,
        V,
        1 - V.adjoint @ V,
        Cells(unit),
        Smoothing(ring),
        Invertible(1),
        Symbolic(2),
        Slope(unit),
    ],
    ids=repr,
)
def test_honest_operators_pass_the_check(A):
    assert check_operator(A) is None


def transposed(self, rows, columns, tol):
    return of.Galerkin(columns, test=rows).matrix(B.adjoint)


@pytest.mark.parametrize(
    ("A", "message"),
    [
        (lying(apply=lambda self, f: f * f), "not linear"),
        (lying(apply=lambda self, f: lambda t: f(t).conj()), "not linear"),
        (lying(apply=lambda self, f: lambda t: abs(f(t))), "not linear"),
        (lying(apply=lambda self, f: lambda t: np.cumsum(f(t))), "depends on the other points"),
        (lying(apply_adjoint=Bare.apply), "apply_adjoint"),
        (2 * D @ lying(apply_adjoint=Bare.apply), "apply_adjoint"),
        (lying(Slope, apply_adjoint=lambda self, g: -D(g)), "apply_adjoint"),
        (lying(norm_bound=lambda self, H, G: 0.63 if H == G == L2 else None), "norm_bound"),
        (lying(norm_bound=lambda self, H, G: 0.64), r"norm_bound.*H\^\(1\)"),
        (lying(norm_bound=lambda *_: -1), "not negative"),
        (lying(section=transposed), "not the matrix of apply"),
        (lying(section=lambda *_: np.eye(2)), "has the shape"),
        (lying(section=lambda s, *a: (found := Cells.section(s, *a)) and 2 * found), "far from"),
        (lying(exact_inverse=lambda self: D), "exact_inverse"),
        (lying(relations=lambda self: [(self @ D, 1)]), "relations"),
        (lying(Turn, (1,), fourier_symbol=lambda self: sp.exp(-sp.I * k)), "fourier_symbol"),
    ],
)
def test_each_lie_is_caught(A, message):
    with pytest.raises(CheckError, match=message):
        check_operator(A)


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda: lying(of.Operator), "needs a method apply"),
        (lambda: of.Operator(unit), "needs a method apply"),
        (lambda: lying(__init__=lambda *_: None)(1), "call super"),
        (lambda: lying(__eq__=lambda *_: True), "hashable"),
        (lambda: lying(of.Derivative, apply=Bare.apply), "built-in"),
        (lambda: Bare("unit"), "takes a Domain"),
        (lambda: of.solve(1 - lying(apply=lambda self, f: f + 1), 1), "not linear"),
        (lambda: B.adjoint(1), "apply_adjoint"),
        (lambda: B.on(L2).adjoint(1), "apply_adjoint"),
        (lambda: of.Galerkin(of.Legendre(unit, 2)).matrix(B @ B.adjoint), "apply_adjoint"),
        (lambda: lying(apply=lambda *_: None)(1), "returned no function"),
        (lambda: lying(apply=lambda *_: "t")(1), "never evaluated"),
        (lambda: lying(apply=lambda *_: of.Function(ring, 1))(1), "apply of Liar.*domains differ"),
        (lambda: (lying(exact_inverse=lambda _: 2) ** -1)(1), "not an operator"),
        (lambda: of.verify(lying(relations=lambda _: [D]), V), "must give pairs"),
        (lambda: lying(norm_bound=lambda *_: "1").on(L2).norm(), "never evaluated"),
        (
            lambda: of.Galerkin(of.Ulam(unit, 1)).matrix(lying(section=lambda *_: [[np.nan]])),
            "holds NaN",
        ),
    ],
)
def test_mistakes_are_named(job, message):
    with pytest.raises(of.InputError, match=message):
        job()


def test_built_in_operators_have_the_same_methods():
    f, M = of.Function(ring, sp.sin(x)), of.Multiplication(ring, 2 + sp.I * sp.cos(x))
    close(M.apply_adjoint(M.apply(f))(TS), (4 + np.cos(TS) ** 2) * np.sin(TS))
    close(turn(1).exact_inverse().apply(f)(TS), turn(1).apply_adjoint(f)(TS))
    close((Dx @ P3).apply(f)(TS), -Dx.apply_adjoint(f)(TS))
    assert (Dx.exact_inverse(), P3.exact_inverse(), Dx.fourier_symbol()) == (None, None, sp.I * k)
    assert P3.norm_bound(of.L2(ring), of.L2(ring)) == 1


def test_means_and_integrals():
    f = of.Function(ring, sp.sin(x) ** 2 + sp.I)
    assert (f.mean(), f.integral()) == pytest.approx((0.5 + 1j, np.pi + 2j * np.pi), abs=1e-13)
    assert of.Function(unit, sp.sqrt(t), support=(0, 0.25)).integral() == pytest.approx(1 / 12)
