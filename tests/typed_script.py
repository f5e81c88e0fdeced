"""A user's script, for the type checker alone. `assert_type` fails on `Any`."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import opframe as of
from opframe import billiards, paper


class Centre(of.Operator):
    def apply(self, f: of.Function) -> of.Function:
        return f - f.mean()

    def norm_bound(self, H: of.Space, G: of.Space) -> float | None:
        return 1.0 if H == G == of.L2(self.domain) else None

    def relations(self) -> list[tuple[of.Operator, of.Operator]]:
        return [(self @ self, self)]


class H1(of.Space):
    def gram_operator(self) -> of.Operator:
        D = of.Derivative(self.domain, "x")
        return 1 + D.adjoint @ D


def size(K: int) -> float:
    return K / 2


def script() -> None:
    table = billiards.Limacon(delta=0.1, m=3)
    omega = assert_type(table.phase_space, of.Domain)
    C = of.Composition(assert_type(table.collision_map.inverse, of.Map))
    L = assert_type(of.Multiplication(omega, 0.9) @ C, of.Operator)
    A = assert_type(of.Identity(omega) - 0.5 * L**2 + 1, of.Operator)
    f0 = assert_type(L(paper.source("W1")), of.Function)
    scheme = of.Galerkin(of.Fourier(omega, 30), tol=1e-10)
    solution = assert_type(scheme.solve(A, f0), of.Solution)
    assert_type(solution.function, of.Series)
    assert_type(solution.coefficients.ndim, int)
    assert_type(solution.function(2.0, 0.3), np.float64 | np.complex128)
    assert_type(solution.function([2.0], 0.3).ndim, int)
    float(solution.function(2.0, 0.3).round(9))
    assert_type(scheme.eigenvalues(L, 5), NDArray[np.complex128])
    H = of.Sobolev(omega, (2, 1))
    assert_type(H.norm(solution.function), float)
    assert_type(C.on(H).norm().upper, float)
    assert_type(solution.error_bound(of.L2(omega)), float)
    assert_type(of.verify(L, L).witness, of.Witness | None)
    assert_type(of.convergence(A, f0, [scheme.basis], H).rate, float)
    assert_type(of.sweep(size, {"K": [1]})[0].value, float)
    room = of.billiards.Polygon([(0, 0), (2, 0), (2, 1.3)])
    e = billiards.energy_density(room, source=(1, 0.2), reflectance=[0.8, 0.5, 1])
    assert_type(e([1, 1.5], 0.3), NDArray[np.float64])
    billiards.energy_density(room, (1, 0.2), lambda x, y, angle: np.cos(angle))
    assert_type(Centre(omega).adjoint.on(H1(omega)).norm().upper, float)
    of.Galerkin(omega)  # type: ignore[arg-type]
