"""A time limit on work that cannot check the clock itself.

A single SymPy call can run for hours. So a watchdog thread raises an exception in the working
thread; unlike a signal, that works in every thread and on every system. It first looks at that
thread's stack, and waits while the exception would be lost or would leave something half done.
"""

import contextvars
import ctypes
import gc
import math
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

T = TypeVar("T")


class OutOfTime(BaseException):
    """Not an `Exception`, so that no handler inside SymPy takes it for a failed heuristic."""


class _Interruption(BaseException):
    """What a watchdog raises. The call whose time is up turns it into `OutOfTime`."""


#: The earliest end of all the time limits round this call, on the monotonic clock.
_deadline = contextvars.ContextVar("deadline", default=math.inf)

#: These packages hold locks or half-built state, or run as callbacks whose errors are printed.
_FRAGILE_PACKAGES = {
    "_frozen_importlib",
    "_frozen_importlib_external",
    "_weakrefset",
    "concurrent",
    "contextlib",
    "importlib",
    "logging",
    "threading",
    "threadpoolctl",
    "tqdm",
    "warnings",
    "weakref",
}
_FRAGILE_FUNCTIONS = {"__del__", "__enter__", "__exit__", "uninterrupted"}
#: Seconds until the watchdog looks again: at a fragile place, and after it has raised.
_SOON, _LATER = 0.001, 0.25


def has_deadline() -> bool:
    """Whether this call runs under a time limit."""
    return _deadline.get() < math.inf


def check_deadline() -> None:
    """End the work if its time is up. Code that waits for a lock must call this."""
    if time.monotonic() >= _deadline.get():
        raise _Interruption


def uninterrupted(work: Callable[[], T]) -> T:
    """The result of work in which no exception may land, such as a callback from C.

    It should call `check_deadline` itself.
    """
    return work()


def within(seconds: float, work: Callable[[], T]) -> T:
    """The result of `work`, or `OutOfTime`. No thread outlives the call."""
    end, outer_end = time.monotonic() + seconds, _deadline.get()
    if outer_end <= end:
        return work()
    if seconds <= 0:
        raise OutOfTime
    tracer, profiler = sys.gettrace(), sys.getprofile()
    watchdog = _Watchdog(end, sys._getframe())
    token = _deadline.set(end)
    try:
        try:
            watchdog.start()
            return work()
        finally:
            # An exception that is on its way arrives in this call at the latest. It is never
            # withdrawn, since that sends Python 3.11 into an endless loop under a profiler.
            watchdog.stop()
    except _Interruption:
        if time.monotonic() >= outer_end:
            raise
        raise OutOfTime from None
    finally:
        watchdog.stop()
        _deadline.reset(token)
        # Python drops a debugger's or a profiler's hook if the exception arrives inside it.
        if tracer is not None and sys.gettrace() is None:
            sys.settrace(tracer)
        if profiler is not None and sys.getprofile() is None:
            sys.setprofile(profiler)


class _Watchdog(threading.Thread):
    """Interrupts the thread that made it, from the time `end` on, in the calls below `caller`."""

    def __init__(self, end: float, caller: FrameType) -> None:
        super().__init__(name="opframe timeout", daemon=True)
        self._end, self._worker = end, threading.get_ident()
        self._caller: FrameType | None = caller
        self._finished = threading.Event()

    def stop(self) -> None:
        self._caller = None
        self._finished.set()
        if self.is_alive():
            self.join()

    def run(self) -> None:
        wait = min(self._end - time.monotonic(), threading.TIMEOUT_MAX / 2)
        while not self._finished.wait(wait):
            wait = _LATER if self._interrupt() else _SOON

    def _interrupt(self) -> bool:
        thread, exception = ctypes.c_ulong(self._worker), ctypes.py_object(_Interruption)
        raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
        frame = sys._current_frames().get(self._worker)
        if frame is None:
            return False
        place = frame.f_lasti
        if not self._is_safe(frame):
            return False
        # The worker may have had a turn meanwhile.
        if sys._current_frames().get(self._worker) is not frame or frame.f_lasti != place:
            return False
        raise_in(thread, exception)
        return True

    def _is_safe(self, innermost: FrameType) -> bool:
        callbacks = [getattr(callback, "__code__", None) for callback in gc.callbacks]
        frame: FrameType | None = innermost
        while frame is not None and frame is not self._caller:
            package = str(frame.f_globals.get("__name__")).partition(".")[0]
            is_fragile = package in _FRAGILE_PACKAGES or frame.f_code.co_name in _FRAGILE_FUNCTIONS
            if is_fragile or any(frame.f_code is code for code in callbacks):
                return False
            frame = frame.f_back
        # The innermost frame must not be that of a time limit which is being set up or taken down.
        return frame is not None and innermost.f_globals is not globals()
