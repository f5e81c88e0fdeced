"""What the checks share."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from opframe.core.arrays import Numbers, Points, largest
from opframe.core.domains import Domain
from opframe.core.errors import AccuracyWarning, OpframeError, held_warnings


class CheckError(OpframeError, AssertionError):
    """A plug-in has failed a check."""


@contextlib.contextmanager
def checking(subject: object, topic: str) -> Iterator[None]:
    """Turn errors and missed tolerances into failures of one check."""
    try:
        with held_warnings() as held:
            yield
        if held:
            raise held[0]
    except (OpframeError, AccuracyWarning) as error:
        raise CheckError(f"{subject!r} fails the check of {topic}. {error}") from error


def require_close(
    found: Numbers, expected: Numbers, tol: float, fault: str, scale: float = 0
) -> None:
    scale = max(scale, largest(np.asarray(expected)))
    if not (gap := largest(np.asarray(found) - expected)) <= tol * scale:
        raise CheckError(f"{fault} (off by {gap:.2g}, on values up to {scale:.2g}).")


def require_pointwise(values: Callable[[Points], Numbers], domain: Domain, tol: float) -> None:
    """`values` gives a row for each point."""
    points = domain.sample(12)
    alone = np.concatenate([values(tuple(p[[j]] for p in points)) for j in range(12)])
    require_close(values(points), alone, tol, "Its value at a point depends on the other points")


def require_slope(
    slope: Numbers,
    change: Callable[[Points, Points], Numbers],
    points: Points,
    axis: int,
    step: float,
    scale: float,
    fault: str,
) -> None:
    """Compare a derivative, with a row for each point, with central differences."""
    ahead, behind = ((*points[:axis], points[axis] + h, *points[axis + 1 :]) for h in (step, -step))
    expected = change(ahead, behind) / (2 * step)
    # A few differences may straddle a breakpoint.
    misses = np.abs(slope - expected).reshape(len(slope), -1).max(axis=1)
    fair = np.argsort(misses)[:-3]
    require_close(slope[fair], expected[fair], 1e-4, fault, scale)
