"""A time limit on symbolic work."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import sympy as sp

from opframe.core.errors import OpframeError

T = TypeVar("T")


class OutOfTime(BaseException):
    """Not an `Exception`, so that no handler inside SymPy takes it for a failed heuristic."""


class Unsupported(Exception):
    """The rules do not cover something in the claim. The message says what."""


#: How SymPy gives up on a formula.
_FAILURES = ArithmeticError, MemoryError, RuntimeError, TypeError, ValueError, sp.PolynomialError


#: Seconds for the first turn of an attempt.
_FIRST_TURN = 2.0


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
                obstacles[f"The work did not fit in timeout={seconds:g} s."] = None
        except Unsupported as error:
            obstacles[str(error)] = None
        except OpframeError:
            raise
        except _FAILURES as error:
            obstacles[f"SymPy could not go on ({type(error).__name__}: {error})."] = None
    return None, list(obstacles)


def within(seconds: float, work: Callable[[], T]) -> T:
    """The result of `work`, or `OutOfTime`.

    A single SymPy call can run for hours, so checks between calls would not do. A watchdog raises
    the exception in the working thread; unlike a signal, that works in every thread and system.
    """
    worker, finished, lock = threading.get_ident(), threading.Event(), threading.Lock()

    tracer, profiler = sys.gettrace(), sys.getprofile()

    def watch() -> None:
        wait = min(seconds, threading.TIMEOUT_MAX / 2)
        while not finished.wait(wait):
            with lock:
                if not finished.is_set():
                    thread, exception = ctypes.c_ulong(worker), ctypes.py_object(OutOfTime)
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, exception)
            wait = 0.5  # again, in case a finaliser swallowed it

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            # An exception that is on its way arrives in this call at the latest. It is never
            # withdrawn, since that sends Python 3.11 into an endless loop under a profiler.
            with lock:
                finished.set()
    finally:
        finished.set()
        # Python drops a debugger's or a profiler's hook if the exception arrives inside it.
        if tracer is not None and sys.gettrace() is None:
            sys.settrace(tracer)
        if profiler is not None and sys.getprofile() is None:
            sys.setprofile(profiler)
