"""Billiard tables: their collision maps, chords and invariant densities."""

from opframe.billiards.birkhoff import Birkhoff
from opframe.billiards.table import Table
from opframe.billiards.tables import Circle, Ellipse, Limacon, PolarTable

__all__ = ["Birkhoff", "Circle", "Ellipse", "Limacon", "PolarTable", "Table"]
