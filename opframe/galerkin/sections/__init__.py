"""Finite sections: one file for each way to hold a matrix."""
