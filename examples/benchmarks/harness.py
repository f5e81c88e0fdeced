"""Timing and memory, each job in a process of its own."""

import multiprocessing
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


def measure(job, *arguments):
    """Run a job in a new interpreter: no cache is warm, and the peak memory is the job's own."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, job, *arguments).result()


def report(name, figure, target, met):
    print(f"{name:46}{figure:40}{target:20}{'met' if met else 'MISSED'}", flush=True)
    return met
