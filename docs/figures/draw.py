"""Draw the pictures of rooms, orbits and examples, beside this script."""

import contextlib
import runpy
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from opframe import billiards, plot

corners = [(0, 0), (8, 0), (8, 4), (4, 4), (4, 8), (0, 8)]
room = billiards.Polygon(corners, holes=[[(3, 1.5), (3.8, 1.5), (3.8, 2.3), (3, 2.3)]])
cases = [(room, (6.5, 1.3)), (billiards.Sinai(), (0.7, 0.4)), (billiards.Limacon(0.15), (0.6, 0.2))]

figure, axes = plt.subplots(1, 3, figsize=(13, 3.7), layout="constrained")
for ax, (table, source) in zip(axes, cases, strict=True):
    billiards.energy_density(table, source, reflectance=0.6).plot(ax, pixels=400)
figure.savefig(Path(__file__).with_name("energy.jpg"), dpi=110)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
plot.orbit(billiards.Stadium(), 1.0, 0.3, steps=40, ax=left)
plot.poincare(billiards.Limacon(0.05), right, orbits=120)
figure.savefig(Path(__file__).with_name("orbits.jpg"), dpi=110)

here = Path(__file__).resolve().parent
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    shapes = "energy_in_a_room", "coupled_plates", "floor_plan"
    for name in (*shapes, "schroedinger_spectrum", "orr_sommerfeld", "heat_exchanger"):
        runpy.run_path(str(here.parents[1] / "examples" / f"{name}.py"))
    for picture in Path().glob("*.png"):
        Image.open(picture).convert("RGB").save(here / f"{picture.stem}.jpg", quality=90)
