"""One piece of code solves (I − L) f = f0 on two tables, and checks it against the ray sum."""

import opframe as of
from opframe import billiards, paper

f0 = paper.source("W2")
for table in (billiards.Circle(), billiards.Limacon(delta=0.1, m=3)):
    omega = table.phase_space
    L = of.Multiplication(omega, 0.1) @ of.Composition(table.collision_map.inverse)
    print(f"{table}: the ray sum at (2, 0.3) is {of.ray_sum(L, f0)(2.0, 0.3):.9f}")
    for K in (8, 32):
        solution = of.Galerkin(of.Fourier(omega, K)).solve(of.Identity(omega) - L, f0)
        print(f"  K = {K:2} gives {solution.function(2.0, 0.3):.9f}")
