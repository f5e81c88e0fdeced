"""The errors that opframe raises, and its one warning."""

import contextlib
import inspect
import math
import warnings
from collections.abc import Iterator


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
    """A request cannot fit in this machine's memory."""


class MissingDependencyError(OpframeError, ImportError):
    """An optional package is not installed."""


class AccuracyWarning(UserWarning):
    """A result is returned although it falls short of its tolerance."""

    #: The estimated relative error of that result.
    error: float = math.inf


@contextlib.contextmanager
def admitted_errors() -> Iterator[list[float]]:
    """Collects the errors of inaccurate results in place of their warnings, once it has ended."""
    errors: list[float] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield errors
    for found in caught:
        if isinstance(found.message, AccuracyWarning):
            errors.append(found.message.error)
        else:
            warnings.warn_explicit(found.message, found.category, found.filename, found.lineno)


def warn_inaccurate(message: str, error: float) -> None:
    """Give an `AccuracyWarning` that points at the first line outside opframe."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("opframe."):
        frame, level = frame.f_back, level + 1
    warning = AccuracyWarning(message)
    warning.error = error
    warnings.warn(warning, stacklevel=level)
