"""Output files that appear whole or not at all."""

import contextlib
import os
import shutil
import signal
import stat
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from opframe.core.errors import InputError


@contextlib.contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A scratch path that replaces `path` when the block ends without an error.

    Enter it before long work: a path that cannot be written then fails at once.
    """
    target = target_of(path)
    try:
        folder = tempfile.TemporaryDirectory(prefix=".opframe-", dir=target.parent)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror} ({target.parent}).") from None
    with _removed_at_signals(folder.name), folder:
        scratch = Path(folder.name, path.name)
        yield scratch
        try:
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def target_of(path: Path) -> Path:
    """The plain file that a path leads to, through any links. It need not exist yet."""
    try:
        target = Path(os.path.realpath(path))
        is_plain = stat.S_ISREG(target.stat().st_mode)
    except FileNotFoundError:
        return target
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    except ValueError as error:  # a null byte, or a name that the system cannot encode
        raise InputError(f"Cannot write {str(path)!r}: {error}.") from None
    if not is_plain:
        raise InputError(f"Cannot write {path}: it exists and is not a plain file.")
    return target


_scratch_folders: set[tuple[int, str]] = set()
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def _removed_at_signals(folder: str) -> Iterator[None]:
    """These signals end Python without unwinding. A handler of the user's own stays in place."""
    with contextlib.ExitStack() as undo:
        _scratch_folders.add(entry := (os.getpid(), folder))
        undo.callback(_scratch_folders.remove, entry)
        if threading.current_thread() is threading.main_thread():
            for number in _ENDINGS:
                if signal.getsignal(number) == signal.SIG_DFL:
                    undo.callback(signal.signal, number, signal.signal(number, _end))
        yield


def _end(number: int, _: object) -> None:
    for process, folder in list(_scratch_folders):
        if process == os.getpid():  # a forked worker leaves its parent's alone
            shutil.rmtree(folder, ignore_errors=True)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
