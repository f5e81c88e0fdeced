"""The two lowest levels of a double well lie close together, split only by tunnelling."""

import matplotlib.pyplot as plt

import opframe as of

line = of.Domain(x=of.Interval(-4, 4))
(x,) = line.symbols
D, V = of.Derivative(line, x), of.Function(line, 2 * (x**2 - 2) ** 2)
walls = of.BoundaryCondition(1, x=-4), of.BoundaryCondition(1, x=4)
levels = of.spectrum((-D @ D + of.Multiplication(line, V)).subject_to(*walls), 6)
print(levels)

ax = V.plot()
for energy, state in zip(levels.values.real, levels.functions, strict=True):
    (energy + state / 2).plot(ax)
ax.set(xlim=(-3, 3), ylim=(0, 22), ylabel="energy")
plt.savefig("schroedinger_spectrum.png", bbox_inches="tight")
