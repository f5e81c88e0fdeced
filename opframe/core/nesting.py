"""How deep expressions may nest: all work on them is recursive, and Python's stack is short."""

import itertools
from collections.abc import Sequence
from typing import TypeVar

from opframe.core.resources import require_at_most

T = TypeVar("T")

#: A sum that grows deeper than the first is multiplied out until it is no deeper than the second.
#: Functions take less stack for each level than operators, so they are cut only at twice the depth.
DEEP, SHALLOW = 96, 8
_DEEPEST = 200


def checked_depth(depth: int, what: str) -> int:
    remedy = "Write it with fewer inverses, powers or quotients inside each other."
    require_at_most(depth, _DEEPEST, what, "levels of nesting", remedy)
    return depth


def joined(runs: Sequence[tuple[T, ...]]) -> tuple[T, ...]:
    """One tuple of all. `sum()` joins a long one to a short one again and again."""
    return runs[0] + runs[1] if len(runs) == 2 else tuple(itertools.chain.from_iterable(runs))
