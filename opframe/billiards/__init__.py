"""Billiard tables: their collision maps, chords and invariant densities."""

from opframe.billiards.tables import Circle, Ellipse, Limacon, PolarTable

__all__ = ["Circle", "Ellipse", "Limacon", "PolarTable"]
