"""The usual basis of Dynamical Energy Analysis: Fourier in arc length, Legendre in p = sin y."""

import sympy as sp

import opframe as of
from opframe import billiards

table = billiards.Birkhoff(billiards.Limacon(delta=0.01, m=3))
omega = table.phase_space
s, p = omega.symbols
L = 0.3 * of.Composition(table.collision_map.inverse)
f0 = (1 + sp.cos(2 * sp.pi * s / table.perimeter)) * (1 - p**2) ** 2

for K in (8, 16, 32):
    basis = of.Fourier(omega.axis(s), K) * of.Legendre(omega.axis(p), 2 * K)
    f = of.Galerkin(basis, tol=1e-8).solve(1 - L, f0).function
    print(f"{basis}: {f(1.0, 0.3):.6f}")
print(f"by following the ray: {of.ray_sum(L, f0)(1.0, 0.3):.6f}")
