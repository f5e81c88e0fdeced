"""Billiard tables, their collision maps, and the energy that a source puts inside them.

Start with `table`. Smooth tables are in `polar`, and those made of walls in `outline`. A
`structure` joins tables, `files` reads them, and `energy` solves in them.
"""

from opframe.billiards.birkhoff import Birkhoff
from opframe.billiards.energy.density import EnergyDensity
from opframe.billiards.energy.steady_state import energy_density
from opframe.billiards.files.reading import read
from opframe.billiards.outline import Outline, Polygon, Sinai, Stadium
from opframe.billiards.polar import Circle, Ellipse, Limacon, PolarTable
from opframe.billiards.structure import Structure
from opframe.billiards.table import Table
from opframe.billiards.walls import Arc, Curve, Segment, Wall

__all__ = [
    "Arc",
    "Birkhoff",
    "Circle",
    "Curve",
    "Ellipse",
    "EnergyDensity",
    "Limacon",
    "Outline",
    "PolarTable",
    "Polygon",
    "Segment",
    "Sinai",
    "Stadium",
    "Structure",
    "Table",
    "Wall",
    "energy_density",
    "read",
]
