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


def measure(job, *arguments, repeat=1):
    """The median run. Each has a new interpreter: no cache is warm, and the peak is its own."""
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        runs = [pool.submit(_timed, job, *arguments).result() for _ in range(repeat)]
    return sorted(runs, key=lambda run: run.seconds)[repeat // 2]


def report(name, figure, target, met):
    print(f"{name:46}{figure:40}{target:20}{'met' if met else 'MISSED'}", flush=True)
    return met
