"""Print how far the error bound lies above the true error: the table of docs/analysis.md."""

import opframe as of
from opframe import billiards, paper

for table in (billiards.Circle(), billiards.Limacon(0.1, 3)):
    omega = table.phase_space
    space = of.L2(omega, density=table.invariant_density)
    bases = [of.Fourier(omega, K) for K in (8, 32)]
    for mu in (0.1, 0.6, 0.9):
        L, ratios = mu * of.Composition(table.collision_map.inverse), []
        for f0 in map(paper.source, ("G", "W2")):
            exact = of.ray_sum(L, f0, tol=1e-2 if mu > 0.6 else 1e-6)
            study = of.convergence(1 - L, f0, bases, space, reference=exact, tol=1e-8)
            for basis, error in zip(bases, study.errors, strict=True):
                ratios.append(of.Galerkin(basis, 1e-8).solve(1 - L, f0).error_bound(space) / error)
        print(f"{table}, mu = {mu}: {min(ratios):.2f} to {max(ratios):.2f}", flush=True)
