"""Attempts at symbolic work, which share a time limit."""

import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import sympy as sp

from opframe.core.deadlines import OutOfTime, within
from opframe.core.errors import OpframeError, TooLargeError

T = TypeVar("T")


class Unsupported(Exception):
    """The rules do not cover something in the claim. The message says what."""


#: How SymPy gives up on a formula.
SYMPY_FAILURES = (
    ArithmeticError,
    MemoryError,
    RuntimeError,
    TypeError,
    ValueError,
    sp.PolynomialError,
)


#: Seconds for the first turn of an attempt.
_FIRST_TURN = 2.0


def out_of_time(seconds: float) -> str:
    """The reason for an undecided verdict."""
    return f"The work did not fit in timeout={seconds:g} s."


def first_result(
    attempts: Sequence[Callable[[], T | None]], seconds: float, patient: bool = False
) -> tuple[T | None, list[str]]:
    """The first result of these attempts, or else what stopped them.

    Each has a short turn, unless it is `patient`. Those that need more then share the time left.
    """
    end, queue = time.monotonic() + seconds, [(attempt, not patient) for attempt in attempts]
    obstacles: dict[str, None] = {}
    while queue:
        attempt, first_turn = queue.pop(0)
        left = max(end - time.monotonic(), 0)
        turn = min(left / 4, _FIRST_TURN) if first_turn else left / 2 if queue else left
        try:
            if (result := within(turn, attempt)) is not None:
                return result, []
        except OutOfTime:
            if first_turn:
                queue.append((attempt, False))
            else:
                obstacles[out_of_time(seconds)] = None
        except Unsupported as error:
            obstacles[str(error)] = None
        except TooLargeError as error:
            obstacles[str(error)] = None
        except OpframeError:
            raise
        except SYMPY_FAILURES as error:
            obstacles[f"SymPy could not go on ({type(error).__name__}: {error})."] = None
    return None, list(obstacles)
