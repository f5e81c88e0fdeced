"""The paper's Theorem 3.4, derived for a twist with a curved shear and for the cat map."""

import sympy as sp

import opframe as of

torus = of.Domain(x=of.Periodic(0, 2 * sp.pi), y=of.Periodic(0, 2 * sp.pi))
x, y = torus.symbols
K = sp.Symbol("K", integer=True, positive=True)
w = sp.Function("w")(y)
M, P = of.Multiplication(torus, w), of.Projection(of.Fourier(torus, K))

for name, images in {"twist": (x + sp.sin(y), y), "cat map": (2 * x + y, x + y)}.items():
    L = M @ of.Composition(of.Map(torus, images))
    error = (1 - P @ L @ P) ** -1 - (1 - L) ** -1  # it sends f0 to f_K − f
    b = of.bound(of.Norm(error.on(of.Sobolev(torus, 1), of.L2(torus))))
    print(f"{name}: ‖f_K − f‖ / ‖f0‖ ≤ {b.formula}", *b.assumptions, sep="\n  if ")
    print("  for example", float(b.subs({w: (2 + sp.cos(y)) / 10, K: 100})))
