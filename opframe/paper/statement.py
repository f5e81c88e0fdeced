"""The paper's statements, as things that can be checked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import opframe as of

#: Pairs of sides for `verify`.
Claims = Iterator[tuple[Any, Any]]


@dataclass(frozen=True)
class Statement:
    """One of the paper's statements, or a false one near it.

    Attributes
    ----------
    scope
        What exactly is claimed: for all values, for some instances, or as printed.
    expected
        "proved" or "refuted".
    """

    name: str
    scope: str
    expected: str
    _claims: Callable[[], Claims] = field(repr=False)

    def verify(self) -> list[of.Verdict]:
        """A verdict for each identity in the statement."""
        return [of.verify(lhs, rhs) for lhs, rhs in self._claims()]
