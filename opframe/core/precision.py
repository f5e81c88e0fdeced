"""Turns at the working precision, which Arb and mpmath each keep for the whole process.

SymPy sets mpmath's precision whenever it evaluates a special function, also to compare two numbers.
If two threads did that at once, each would compute with the other's, and the last would restore the
wrong one. So importing this module makes SymPy take the same lock as `precision` does.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

from flint import ctx
from mpmath.ctx_mp import PrecisionManager

from opframe.core.deadlines import check_deadline

_lock = threading.RLock()


def _wait_for_turn() -> "threading.RLock":
    lock = _lock
    while not lock.acquire(timeout=0.02):
        check_deadline()
    return lock


def _new_lock() -> None:
    """The thread that held the old one does not exist in a forked process."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


@contextlib.contextmanager
def precision(bits: int = 256) -> Iterator[None]:
    """Inside, Arb works with so many bits, and other threads wait for theirs."""
    lock = _wait_for_turn()
    before = ctx.prec
    try:
        ctx.prec = bits
        yield
    finally:
        ctx.prec = before
        lock.release()


_mpmath_enter, _mpmath_exit = PrecisionManager.__enter__, PrecisionManager.__exit__


# These two keep mpmath's names, by which a timeout knows not to interrupt them.
def __enter__(manager: Any) -> Any:
    """A user's own ``workdps`` takes no lock: it may be waiting for threads that need one."""
    caller = str(sys._getframe(1).f_globals.get("__name__"))
    manager.opframe_lock = _wait_for_turn() if caller.startswith("sympy.") else None
    try:
        return _mpmath_enter(manager)
    except BaseException:
        if manager.opframe_lock is not None:
            manager.opframe_lock.release()
        raise


def __exit__(manager: Any, *error: object) -> Any:
    try:
        return _mpmath_exit(manager, *error)
    finally:
        if (lock := getattr(manager, "opframe_lock", None)) is not None:
            lock.release()


PrecisionManager.__enter__, PrecisionManager.__exit__ = __enter__, __exit__
