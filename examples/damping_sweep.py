"""Write the damping as a symbol, and sweep it. The scheme sets up its quadrature once."""

import sympy as sp

import opframe as of
from opframe import billiards, paper

table = billiards.Ellipse(1.2, 1)
omega, mu = table.phase_space, sp.Symbol("mu")
L = mu * of.Composition(table.collision_map.inverse)
scheme = of.Galerkin(of.Fourier(omega, 12), tol=1e-8)
space, f0 = of.L2(omega, density=table.invariant_density), paper.source("W1")

for value in (0.1, 0.5, 0.9):
    f = scheme.solve(1 - L.subs(mu, value), f0).function
    gain = space.inner(f, 1).real / space.inner(f0, 1).real
    print(f"mu = {value}: the energy grows by {gain:.4f}, and should by {1 / (1 - value):.4f}")
