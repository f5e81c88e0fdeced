"""Output files that appear whole or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from opframe.core.errors import InputError


@contextlib.contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A scratch path that replaces `path` when the block ends without an error.

    Enter it before long work: a path that cannot be written then fails at once.
    """
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it exists and is not a plain file.")
    try:
        folder = tempfile.TemporaryDirectory(prefix=".opframe-", dir=target.parent)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror} ({target.parent}).") from None
    with folder:
        scratch = Path(folder.name, path.name)
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
