"""Flow in a channel at Reynolds number 10,000: one wave speed lies above the real axis."""

import matplotlib.pyplot as plt

import opframe as of

channel = of.Domain(y=of.Interval(-1, 1))
(y,) = channel.symbols
D = of.Derivative(channel, y)
B = D @ D - 1
A = of.Multiplication(channel, 1 - y**2) @ B + 2 - B @ B / 10_000j
no_slip = [of.BoundaryCondition(E, y=wall) for E in (1, D) for wall in (-1, 1)]
speeds = of.spectrum(A.subject_to(*no_slip), 50, near=0.6 + 0.2j, mass=B, tol=1e-4)
print("least stable:", max(speeds.values, key=lambda c: c.imag))

speeds.plot().axhline(0, color="grey")
plt.savefig("orr_sommerfeld.png", bbox_inches="tight")
