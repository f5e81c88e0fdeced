"""The sound in a flat that is read from a file, with light walls and one open door."""

from pathlib import Path

import matplotlib.pyplot as plt

from opframe import billiards

flat = billiards.read(Path(__file__).with_name("flat.geojson"))
# An interface without a law of its own stays open: here, the door from the living room.
walls = {("living room", "bedroom"): 0.01, ("bedroom", "hall"): 0.03}
e = billiards.energy_density(flat, (1.2, 1.5), 0.8, scattering=0.3, transmission=walls)

e.to_csv("flat.csv")
print(Path("flat.csv").read_text())
e.plot(pixels=120)
plt.savefig("floor_plan.png", bbox_inches="tight")
