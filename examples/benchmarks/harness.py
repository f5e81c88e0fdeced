"""Timing and memory, each job in a process of its own."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple


class Run(NamedTuple):
    result: object
    seconds: float
    gigabytes: float


def _timed(job, *arguments):
    start = time.perf_counter()
    result = job(*arguments)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Run(result, seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9)


def measure(job, *arguments, repeat=1, warm_up=None):
    """The median run. Each has a new interpreter, so it finds nothing cached but by `warm_up`."""
    with ProcessPoolExecutor(1, initializer=warm_up, max_tasks_per_child=1) as pool:
        runs = [pool.submit(_timed, job, *arguments).result() for _ in range(repeat)]
    return sorted(runs, key=lambda run: run.seconds)[repeat // 2]


def report(name, figure, target=None, met=True):
    verdict = "" if target is None else f"{target:14}{'met' if met else 'MISSED'}"
    print(f"{name:50}{figure:46}{verdict}".rstrip(), flush=True)
    return met
