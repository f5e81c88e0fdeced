"""The stretches of work in which a derivative must not pass over a jump."""

import contextlib
import contextvars
from collections.abc import Iterator

#: What starts the error for the derivative of a jump. Outside such a stretch it is None.
weak_context = contextvars.ContextVar[str | None]("weak context", default=None)


@contextlib.contextmanager
def weak_derivatives(context: str) -> Iterator[None]:
    """Inside, the derivative of a jump is an error and not 0, also within a user's operator."""
    token = weak_context.set(context)
    try:
        yield
    finally:
        weak_context.reset(token)
