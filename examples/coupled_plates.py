"""Three plates of different wave speeds, with a force on the first."""

import matplotlib.pyplot as plt

from opframe.billiards import Polygon, Structure, energy_density

cells = [
    Polygon([(0, 0), (1.5, -0.2), (2, 0.3), (2, 1.2), (0.2, 1.5)]),
    Polygon([(2, 0.3), (3.2, 0.3), (3.2, 1.2), (2, 1.2)]),
    Polygon([(3.2, -0.2), (4.6, 0.1), (4.4, 1.6), (3.2, 1.6)]),
]
plates = Structure(cells, speeds=[1, 0.6, 1.3], names=["thick", "thin", "stiff"])
e = energy_density(plates, source=(0.6, 0.6), attenuation=[0.3, 0.4, 0.3])

for name, energy in zip(plates.names, e.energies, strict=True):
    print(f"{name}: {energy:.3f}")
print("net power through the joints:", e.flows)
e.plot(pixels=150)
plt.savefig("coupled_plates.png", bbox_inches="tight")
