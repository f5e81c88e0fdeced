"""Solve on several tables at once, in a pool of processes."""

from concurrent.futures import ProcessPoolExecutor

import opframe as of
from opframe import billiards, paper


def size_of_solution(delta, damping):
    table = billiards.Limacon(delta)
    L = damping * of.Composition(table.collision_map.inverse)
    solution = of.Galerkin(of.Fourier(table.phase_space, 16)).solve(1 - L, paper.source("W1"))
    return of.L2(table.phase_space).norm(solution.function)


if __name__ == "__main__":
    cases = {"delta": [0.01, 0.05, 0.1], "damping": [0.5, 0.9]}
    with ProcessPoolExecutor(2, initializer=of.set_threads, initargs=(1,)) as pool:
        for case in of.sweep(size_of_solution, cases, executor=pool):
            print(case.parameters, f"{case.value:.6f}")
