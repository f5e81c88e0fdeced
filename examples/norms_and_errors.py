"""Tell a norm from a spectral radius, and bound the error of a solution on a chaotic table."""

import opframe as of
from opframe import billiards, paper

circle = billiards.Circle()
omega = circle.phase_space
C = of.Composition(circle.collision_map.inverse).on(of.Sobolev(omega, (1, 1)))
print("norm", C.norm())
print("spectral radius", C.spectral_radius())

table = billiards.Limacon(delta=0.1, m=3)
L = 0.5 * of.Composition(table.collision_map.inverse)
solution = of.Galerkin(of.Fourier(omega, 8)).solve(1 - L, paper.source("W2"))
space = of.L2(omega, density=table.invariant_density)
print(f"The solution has the norm {space.norm(solution.function):.2e},")
print(f"and its error is at most {solution.error_bound(space):.2e}.")
