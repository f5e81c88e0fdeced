"""Each fast route against a slow and obvious one."""

import numpy as np
import pytest
import scipy.sparse.linalg
import sympy as sp

import opframe as of
from common import C, M, close, omega, scheme, transfer, x, y
from opframe import billiards, paper
from opframe.bases import row_fft
from opframe.bases.modes import Modes
from opframe.galerkin import system
from opframe.galerkin.krylov import Gmres
from opframe.galerkin.sections import composition

egg = billiards.PolarTable(1 + sp.cos(2 * x) / 20 + sp.sin(3 * x + 1) / 30)
random = np.random.default_rng(0)


def noise(size):
    return random.normal(size=size) + 1j * random.normal(size=size)


def on_rows(size):
    return [0.3 + random.integers(-50, 99, size) * 2 * np.pi / 37, random.uniform(-4, 9, size)]


@pytest.mark.parametrize("eps", [1e-3, 1e-8, 1e-12])
@pytest.mark.parametrize(
    "modes", [Modes.centred([5, 9]), Modes.centred([3, 0]), Modes([-1, 2], [4, 7])]
)
def test_sums_on_rows(modes, eps):
    angles = on_rows(5000)
    transform = row_fft.row_transform(modes, angles, eps)
    matrix = np.exp(1j * np.transpose(angles) @ modes.indices)
    c, v = noise(modes.size), noise(5000)
    for vector in (c, c + c[::-1].conj()):
        close(transform.synthesise(vector), matrix @ vector, 5 * eps * np.linalg.norm(vector))
    for vector in (v, v.real):
        close(transform.analyse(vector), matrix.conj().T @ vector, 5 * eps * np.linalg.norm(v))


def test_one_point_off_its_row_is_noticed():
    angles = on_rows(5000)
    angles[0][1234] += 1e-11
    assert row_fft.row_transform(Modes.centred([5, 9]), angles, 1e-12) is None


def test_threads_and_memory_do_not_change_the_sums(monkeypatch):
    angles, modes, c, results = on_rows(300_000), Modes.centred([5, 9]), noise(11 * 19), []
    for threads, memory in ((1, 2**40), (3, 2**28)):
        monkeypatch.setattr(row_fft, "machine_memory", lambda memory=memory: memory)
        with of.set_threads(threads):
            transform = row_fft.row_transform(modes, angles, 1e-9)
            results += [transform.analyse(transform.synthesise(c)) for _ in range(2)]
    assert all(np.array_equal(result, results[0]) for result in results)


@pytest.mark.parametrize(
    "weight", [0.7, 0.5 + 0.3j, (2 + sp.exp(sp.I * x)) / 4, sp.cos(y) ** 2 / 2]
)
@pytest.mark.parametrize("source", [paper.source("W1"), sp.exp(sp.I * x + sp.cos(2 * y))])
def test_chords_on_rows_against_the_dense_matrix(weight, source, monkeypatch):
    A, galerkin = 1 - M(weight) @ transfer(egg), scheme(5)
    solution = galerkin.solve(A, source)
    monkeypatch.setattr(composition, "squared", lambda *_: None)
    b = galerkin.basis.project(source).coefficients.ravel()
    close(solution.coefficients.ravel(), np.linalg.solve(scheme(5).matrix(A), b), 1e-9)


def test_chords_do_lie_on_rows():
    ((_, section),) = scheme(12)._section(transfer(egg)).terms
    assert isinstance(section._images, row_fft.RowTransform)
    assert isinstance(section._points, row_fft.RowTransform)


@pytest.mark.parametrize(
    "formulas",
    [
        (x + sp.pi - 2 * y, y),
        (2 * x + 2 * y + 1, x / 2 + y),
        (2 * x, y),
        (x + 2 * y, 0 * y),
        (-x, y),
    ],
)
@pytest.mark.parametrize("damping", [0.9, 0.5j, -1.1])
def test_chains_against_sparse_lu(formulas, damping):
    A, galerkin = 2 - 2 * damping * of.Composition(of.Map(omega, formulas)), scheme(20)
    b, matrix = noise(galerkin.basis.size), galerkin.sparse_matrix(A).tocsc()
    found = galerkin.solve(A, galerkin.basis.series(b)).coefficients.ravel()
    close(found, scipy.sparse.linalg.spsolve(matrix, b), 1e-10)
    solver = system.System(galerkin._assembler, A, galerkin.basis, galerkin.basis)._whole
    close(matrix.conj().T @ solver.solve(b, 1e-9, adjoint=True)[0], b, 1e-10)


@pytest.mark.parametrize("weight", [0.9, 0.9j, sp.cos(y) ** 2 / 2, sp.exp(2 * sp.I * y) / 2])
@pytest.mark.parametrize("factor", [1, 1 + 1e-7j])
def test_mirrored_slabs_against_one_block(weight, factor, monkeypatch):
    A, f0 = 1 - M(weight) @ C, factor * paper.source("W1")
    whole = scheme(12).solve(A, f0)
    monkeypatch.setattr(system, "_SLAB", 80)
    close(scheme(12).solve(A, f0).coefficients, whole.coefficients)


def test_product_is_projected_as_its_callable_is():
    box, basis = ((5, 7), (-0.3, 0.9)), of.Fourier(omega, (9, 4))
    formula = of.Function(omega, 3 * sp.sqrt(x - 5) * sp.exp(sp.I * y) * x, support=box)
    routine = of.Function(omega, lambda x, y: 3 * np.sqrt(x - 5) * np.exp(1j * y) * x, support=box)
    close(basis.project(formula).coefficients, basis.project(routine).coefficients)


def test_threads_follow_the_setting_and_then_the_environment(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    with of.set_threads(3):
        assert of.get_threads() == 3
    assert of.get_threads() == 5
    with pytest.raises(of.InputError, match="at least 1"):
        of.set_threads(0)


@pytest.mark.parametrize(("damping", "scale"), [(0.7, 1), (0.5j, 1e-60)])
def test_single_precision_costs_no_accuracy(damping, scale, monkeypatch):
    A, f0, galerkin = 1 - damping * transfer(egg), scale * paper.source("W1"), scheme(110)
    quick = galerkin.solve(A, f0)
    assert (section := galerkin._section(A)).single_precision() is not section
    monkeypatch.setattr(composition.GraphSection, "single_precision", lambda self: self)
    close(quick.coefficients, galerkin.solve(A, f0).coefficients, 2e-11 * scale)


def test_misleading_sketch_is_dropped():
    matrix, b = np.eye(60) - 0.9 * np.roll(np.eye(60), 1, axis=0), noise(60)
    x, _, _ = Gmres(matrix.__matmul__, lambda v: -v, None, "A").solve(b, 1e-10, 1000, None)
    close(x, np.linalg.solve(matrix, b), 1e-9)


@pytest.mark.parametrize("name", ["flight", "patch", "wavy patch in flight"])
def test_damped_sections_on_rows_agree_with_gauss_nodes(name, monkeypatch):
    table, basis = of.billiards.Limacon(0.1), of.Fourier(omega, 64)
    flight = table.flight_damping(0.5)
    patch = of.Function(omega, 1 if name == "patch" else sp.exp(sp.I * x), support=((6, 7), None))
    weight = {"flight": flight, "patch": 1 - patch / 2}.get(name, (1 - patch) * flight)
    L, v = M(weight) @ transfer(table), np.random.default_rng(0).normal(size=basis.size) + 0j
    chosen, best = [], composition._best_grid
    monkeypatch.setattr(composition, "_best_grid", lambda *a: chosen.append(best(*a)) or chosen[-1])
    fast = of.Galerkin(basis, 1e-8).linear_operator(L)
    assert {"SeamGrid", "ShearedGrid"} & {type(grid).__name__ for grid in chosen}
    monkeypatch.setattr(composition, "_best_grid", lambda grid, *_: grid)
    monkeypatch.setattr(row_fft, "_uneven_rows", lambda _: None)
    slow = of.Galerkin(basis, 1e-8).linear_operator(L)
    close(fast @ v, slow @ v, 2e-8)
    close(fast.H @ v, slow.H @ v, 2e-8)


def test_square_of_a_map_with_flat_points_keeps_its_measure():
    table, basis = of.billiards.Limacon(0.1), of.Fourier(omega, 2)
    density = M(table.invariant_density)
    forwards = of.Galerkin(basis, 1e-9).matrix(density @ transfer(table) ** 2)
    # Invariance makes the integral of a mode's image that of the mode itself.
    close(forwards[basis.size // 2], of.Galerkin(basis).matrix(density)[basis.size // 2], 1e-9)


def test_ulam_cells_under_a_map_that_turns_back_between_two_samples():
    square = of.Domain(a=of.Interval(0, 1), b=of.Interval(0, 1))
    a, b = square.symbols
    # The second coordinate exceeds 1/2 only where |b − 0.505| < 0.004.
    bump = of.Map(square, (a, 0.5 + 1.6e-5 - (b - 0.505) ** 2))
    matrix = of.Galerkin(of.Ulam(square, (1, 2))).matrix(of.Composition(bump))
    gram = of.Galerkin(of.Ulam(square, (1, 2))).matrix(of.Identity(square))
    close(matrix[:, 1].sum() / gram[1, 1], 2 * 0.008, 1e-10)
