"""How many threads the numerics use."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from opframe.core.formulas import as_count

T = TypeVar("T")

_chosen: int | None = None
_is_forked = False


def get_threads() -> int:
    """The number of threads for transforms.

    It is that of `set_threads`; or else ``OMP_NUM_THREADS``; or else 1 in a forked process, such
    as a worker of a pool; or else the number of cores that this process may use.
    """
    given = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if count := _chosen or (int(given) if given.isdecimal() else 0) or int(_is_forked):
        return count
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def set_threads(count: int) -> contextlib.AbstractContextManager[object]:
    """Set the number of threads in this process, for BLAS too. In a ``with``, it is set back after.

    Examples
    --------
    >>> import opframe as of
    >>> with of.set_threads(1):
    ...     of.get_threads()
    1
    """
    undo, count = contextlib.ExitStack(), as_count(count, "The number of threads", 1)
    undo.enter_context(_thread_pools().limit(limits=count, user_api="blas"))
    undo.callback(_choose, _chosen)
    _choose(count)
    return undo


def _choose(count: int | None) -> None:
    global _chosen
    _chosen = count


def openmp_threads() -> int:
    """After a fork, GNU OpenMP would wait for ever for its parent's threads."""
    return 1 if _is_forked else get_threads()


def _note_fork() -> None:
    global _is_forked
    _is_forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def for_each(job: Callable[[T], object], items: Sequence[T], threads: int) -> None:
    """Run a job that releases the GIL on all items. No thread outlives it, so a fork stays safe."""
    count, todo = min(threads, len(items)), iter(items)

    def work() -> None:
        for item in todo:
            job(item)

    if count <= 1:
        return work()
    with serial_blas(), ThreadPoolExecutor(count - 1) as pool:
        helpers = [pool.submit(work) for _ in range(count - 1)]
        work()
    for helper in helpers:
        helper.result()
    return None


_thread_pools = functools.cache(ThreadpoolController)
_blas_is_limited = threading.Lock()


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread.

    Its idle threads spin after each dot product, and so halve the speed of the FFT that follows.
    The limit is global: only its first holder may set and restore it.
    """
    with contextlib.ExitStack() as stack:
        if _blas_is_limited.acquire(blocking=False):
            stack.callback(_blas_is_limited.release)
            stack.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        yield
