"""The errors that opframe raises, and its warnings."""

import contextlib
import contextvars
import inspect
import math
import warnings
from collections.abc import Iterator
from typing import cast


class OpframeError(Exception):
    """The base of every error that opframe raises."""


class InputError(OpframeError, ValueError):
    """An argument has a value that cannot be used."""


class InputTypeError(InputError, TypeError):
    """An argument is of a kind that cannot be used, such as a string for a formula."""


class ConvergenceError(OpframeError, ArithmeticError, RuntimeError):
    """An iteration did not reach its tolerance."""


class SingularError(ConvergenceError, ValueError):
    """An operator has no inverse, or none that can be computed to the tolerance."""


class UnboundedError(OpframeError, ArithmeticError, ValueError):
    """A norm that was asked for, or that the answer rests on, is infinite."""


class TooLargeError(OpframeError, MemoryError):
    """A request cannot fit in this machine's memory, or is beyond a stated limit."""


class MissingDependencyError(OpframeError, ImportError):
    """An optional package is not installed."""


class AccuracyWarning(UserWarning):
    """A result is returned although it falls short of its tolerance."""

    #: The estimated relative error of that result.
    error: float = math.inf


class FailureWarning(UserWarning):
    """Some cases of a sweep or of a convergence study failed, and the others are returned."""


# Unlike the filters of the module `warnings`, this is each thread's own.
_held = contextvars.ContextVar[tuple[list[AccuracyWarning], bool] | None]("held", default=None)


@contextlib.contextmanager
def held_warnings(unless_errors: bool = False) -> Iterator[list[AccuracyWarning]]:
    """Collects warnings of inaccuracy; with `unless_errors`, not those that a filter raises."""
    held: list[AccuracyWarning] = []
    token = _held.set((held, unless_errors))
    try:
        yield held
    finally:
        _held.reset(token)


@contextlib.contextmanager
def admitted_errors() -> Iterator[list[float]]:
    """Collects the errors of inaccurate results in place of their warnings, once it has ended."""
    errors: list[float] = []
    with held_warnings() as held:
        yield errors
    errors.extend(warning.error for warning in held)


_is_muted = contextvars.ContextVar("is_muted", default=False)


class _InMutedThread:
    """Takes the place of a message's pattern in a filter of the module `warnings`."""

    def match(self, message: str) -> bool:
        return _is_muted.get()


@contextlib.contextmanager
def muted_warnings() -> Iterator[None]:
    """Ignore all warnings of this thread.

    `warnings.catch_warnings` would ignore those of all threads. If two overlap, for good.
    """
    filters = cast("list[object]", warnings.filters)
    entry = "ignore", _InMutedThread(), Warning, None, 0
    token = _is_muted.set(True)
    filters.insert(0, entry)
    try:
        yield
    finally:
        _is_muted.reset(token)
        with contextlib.suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(entry)


def warn_inaccurate(message: str, error: float) -> None:
    """Give an `AccuracyWarning`, unless a caller holds them."""
    warning = AccuracyWarning(message)
    warning.error = error
    held, unless_errors = _held.get() or (None, False)
    actions = (
        action
        for action, pattern, kind, *_ in list(warnings.filters)
        if isinstance(warning, kind) and (pattern is None or pattern.match(message))
    )
    if held is None or (unless_errors and next(actions, None) == "error"):
        warn(warning)
    else:
        held.append(warning)


def warn(warning: Warning) -> None:
    """Give a warning that points at the first line outside opframe."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("opframe."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
