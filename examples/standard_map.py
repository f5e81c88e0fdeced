"""Ulam's method for the standard map: a sparse Markov chain, and its slowest modes."""

import sympy as sp

import opframe as of

torus = of.Domain(x=of.Periodic(0, 2 * sp.pi), p=of.Periodic(0, 2 * sp.pi))
x, p = torus.symbols
kicked = p + 2 * sp.sin(x)
L = of.transfer(of.Map(torus, (x + kicked, kicked)))  # the map finds its own inverse

scheme = of.Galerkin(of.Ulam(torus, 24), tol=1e-6)
chain = scheme.sparse_matrix(L)
print(f"{chain.nnz / chain.shape[0]:.1f} neighbours for each cell")
print(f"probabilities sum to 1 within {abs(chain.sum(axis=0) - 1).max():.0e}")
print(scheme.spectrum(L, 3))  # all but the first describe the cells' blur, not the map
