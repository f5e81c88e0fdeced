"""The energy inside a table: exact beams for the first reflections, and Galerkin for the rest."""
