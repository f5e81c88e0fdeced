"""What one thread prints, kept apart from what the others do."""

import contextlib
import io
import sys
import threading
from collections.abc import Iterator
from typing import Any, TextIO

_one_at_a_time = threading.Lock()


class _Switch:
    """A stream that leads to `own` for the thread that made it, and to `shared` for the others."""

    def __init__(self, own: TextIO, shared: TextIO) -> None:
        self._own, self.shared, self._thread = own, shared, threading.get_ident()

    def __getattr__(self, name: str) -> Any:
        is_own = threading.get_ident() == self._thread
        return getattr(self._own if is_own else self.shared, name)

    def release(self) -> None:
        """Send all further text to `shared`, for anyone who has kept this stream."""
        self._own = self.shared


@contextlib.contextmanager
def captured_output(into: io.StringIO) -> Iterator[None]:
    """Collect what this thread writes to the standard output and to the standard error."""
    with _one_at_a_time:
        switches = {name: _Switch(into, getattr(sys, name)) for name in ("stdout", "stderr")}
        try:
            for name, switch in switches.items():
                setattr(sys, name, switch)
            yield
        finally:
            for name, switch in switches.items():
                switch.release()
                if getattr(sys, name) is switch:
                    setattr(sys, name, switch.shared)
