"""Find and prove a commutation rule for any twist map, and see a careless version refuted."""

import sympy as sp

import opframe as of

torus = of.Domain(x=of.Periodic(0, 1), y=of.Periodic(0, 1))
x, y = torus.symbols
g, n = sp.Function("g")(y), sp.Symbol("n", integer=True)
C = of.Composition(of.Map(torus, (x + g, y)))
Dx, Dy = of.Derivative(torus, x), of.Derivative(torus, y)

print(of.normal_form(of.commutator(Dy, C**n)), end="\n\n")

shear = of.Multiplication(torus, g.diff(y))
print(of.verify(of.commutator(Dy, C**n), n * shear @ C**n @ Dx), end="\n\n")
print(of.verify(of.commutator(Dy, C**n), shear @ C**n @ Dx))
