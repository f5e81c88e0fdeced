"""The machine's memory and packages, and progress bars."""

import contextlib
import functools
import importlib.util
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from tqdm import tqdm

from opframe.core.errors import MissingDependencyError, TooLargeError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@functools.cache
def machine_memory() -> int:
    """Bytes of physical memory or of the container's limit; 64 GB where the system will not say."""
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits, default=64 * 10**9)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse a request for `size` bytes that cannot fit."""
    if size > 0.8 * machine_memory():
        raise TooLargeError(
            f"{what} needs {_in_words(size)} of memory, and this machine has "
            f"{_in_words(machine_memory())}. {remedy}"
        )


def require_package(module: str, message: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise MissingDependencyError(message)


def require_matplotlib() -> None:
    require_package("matplotlib", "Plotting needs Matplotlib: pip install matplotlib")


def figure_axes(ax: "Axes | None") -> "Axes":
    """The given Matplotlib axes, or those of a new figure."""
    if ax is not None:
        return ax
    require_matplotlib()
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _in_words(size: float) -> str:
    for unit, factor in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9)):
        if size >= factor:
            return f"{size / factor:.3g} {unit}"
    return f"{size / 1e6:.3g} MB"


def progress(label: str, total: float, show: bool = True) -> "tqdm[NoReturn]":
    """A bar that shows on a terminal once the work has taken a second, and then clears itself."""
    on_terminal = show and sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
        desc=label,
        total=total,
        delay=1.0,
        leave=False,
        disable=not on_terminal or bool(os.environ.get("TQDM_DISABLE")),
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}",
    )
