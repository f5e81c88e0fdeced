"""One step on a function, taken many times, unless that is seen to be too much work."""

from collections.abc import Callable

from opframe.core.resources import require_at_most
from opframe.functions.expressions.nodes import Node

_MOST_WORK = 10**6


def repeated(step: Callable[[Node], Node], count: int, function: Node, what: str) -> Node:
    sizes, spent = list[int](), 0
    remedy = "Use a lower power, or apply its section from Galerkin."
    for done in range(count):
        sizes.append(sum(not part.children for part in function.walk()))
        spent += sizes[-1]
        work = spent + _foreseen(sizes, count - done)
        require_at_most(work, _MOST_WORK, what, "steps on single terms", remedy)
        function = step(function)
    return function


def _foreseen(sizes: list[int], steps: int) -> float:
    """The sum of the next sizes, if they go on growing as they have."""
    steps = min(steps, 10**15)
    if len(sizes) > 8 and sizes[-1] > 1.8 * sizes[-2] > 1.8**2 * sizes[-3]:
        return sizes[-1] * float((sizes[-1] / sizes[-2]) ** min(steps, 30))
    growth = max(sizes[-1] - sizes[-2], 0) if len(sizes) > 2 else 0
    return steps * (sizes[-1] + growth * steps / 2)
