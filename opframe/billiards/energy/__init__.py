"""The energy inside a table: exact beams for the first reflections, and Galerkin for the rest.

Start with `steady_state`. `tracing` follows the beams, and `remainder` solves for the rest.
"""
