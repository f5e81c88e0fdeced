"""The cat map sends each Fourier mode to one mode, so smooth correlations die out at once."""

import sympy as sp

import opframe as of

torus = of.Domain(x=of.Periodic(0, 1), y=of.Periodic(0, 1))
x, y = torus.symbols
C = of.Composition(of.Map(torus, (2 * x + y, x + y)))
scheme = of.Galerkin(of.Fourier(torus, 16))
print(scheme.sparse_matrix(C).nnz, "entries for", scheme.basis.size, "modes")

c = scheme.basis.project(sp.exp(sp.cos(2 * sp.pi * x) + sp.cos(2 * sp.pi * y))).coefficients.ravel()
for n in range(5):
    correlation = c.conj() @ (scheme.sparse_matrix(C**n) @ c) - abs(c[c.size // 2]) ** 2
    print(f"after {n} steps: {correlation.real:.2e}")
