"""Interval arithmetic on formulas: suprema that are certain, and features that samples miss."""
