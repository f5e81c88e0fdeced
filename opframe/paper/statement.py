"""The paper's statements, as things that can be checked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import opframe as of

#: What `verify` takes: two sides, or one inequality; and after them perhaps a list of hypotheses.
Claims = Iterator[Any]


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
        """A verdict for each claim in the statement."""
        return list(map(_verdict, self._claims()))


def _verdict(claim: Any) -> of.Verdict:
    parts = list(claim) if isinstance(claim, tuple) else [claim]
    given = parts.pop() if isinstance(parts[-1], list) else []
    return of.verify(*parts, given=given, timeout=60)


STATEMENTS: list[Statement] = []


def states(
    name: str, scope: str, expected: str = "proved"
) -> Callable[[Callable[[], Claims]], None]:
    """A decorator that lists a function's claims as one statement."""
    return lambda claims: STATEMENTS.append(Statement(name, scope, expected, claims))
