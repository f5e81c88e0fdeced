"""Checks for your own bases, maps, operators and spaces, to call from your test suite.

Each compares what a plug-in says with something found another way, on fixed samples. A failure
raises `CheckError`, an `AssertionError` that says what is wrong. Passing is evidence, not proof.

Start with `operators`. Each kind of plug-in has a file of its own.
"""

from opframe.testing.bases import check_basis
from opframe.testing.common import CheckError
from opframe.testing.maps import check_map
from opframe.testing.operators import check_operator
from opframe.testing.spaces import check_space

__all__ = ["CheckError", "check_basis", "check_map", "check_operator", "check_space"]
