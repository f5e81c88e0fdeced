"""The machine's memory and packages, and progress bars."""

import contextlib
import functools
import importlib.util
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import psutil
from tqdm import tqdm

from opframe.core.errors import MissingDependencyError, TooLargeError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def machine_memory() -> int:
    """Bytes that this process may use: the least of the machine's, its cgroups' and `ulimit`'s."""
    limits = [_shared_memory()]
    if sys.platform != "win32":
        import resource

        for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(max(cap - getattr(psutil.Process().memory_info(), field, 0), 0))
    return min(limits)


@functools.cache
def _shared_memory() -> int:
    groups = cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))
    return min([int(psutil.virtual_memory().total), *groups])


def cgroup_limits(membership: Path, mount: Path) -> Iterator[int]:
    """The memory limits of the process's control group and those above it, in both versions."""
    groups = {Path()}
    with contextlib.suppress(OSError):
        for line in membership.read_text(errors="surrogateescape").splitlines():
            controllers, _, path = line.partition(":")[2].partition(":")
            if not controllers or "memory" in controllers.split(","):
                own = Path(path.lstrip("/"))
                groups |= {own, *own.parents}
    for group in groups:
        for file in (
            mount / group / "memory.max",
            mount / "memory" / group / "memory.limit_in_bytes",
        ):
            with contextlib.suppress(ValueError, OSError):
                yield int(file.read_text())


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse a request for `size` bytes that cannot fit."""
    if size > 0.8 * (room := machine_memory()):
        raise TooLargeError(
            f"{what} needs {_in_words(size)} of memory, and this process may use "
            f"{_in_words(room)}. {remedy}"
        )


def require_at_most(count: float, limit: int, what: object, unit: str, remedy: str) -> None:
    """Refuse a request beyond one of the limits that docs/limits.md lists."""
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else "far more"
        raise TooLargeError(f"{what} takes at most {limit:,} {unit}, not {shown}. {remedy}")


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
    if size >= 1e18:
        return "over 1000 PB"
    for unit, factor in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9)):
        if size >= factor:
            return f"{size / factor:.3g} {unit}"
    return f"{size / 1e6:.3g} MB"


class _Bar(tqdm):  # type: ignore[type-arg]
    """A bar without tqdm's monitor, a thread that would outlive the call."""

    monitor_interval = 0


def progress(label: str, total: float, show: bool = True) -> "tqdm[NoReturn]":
    """A bar that shows on a terminal once the work has taken a second, and then clears itself."""
    on_terminal = show and sys.stderr is not None and sys.stderr.isatty()
    return _Bar(
        desc=label,
        total=total,
        delay=1.0,
        miniters=0,
        leave=False,
        disable=not on_terminal or bool(os.environ.get("TQDM_DISABLE")),
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}",
    )
