"""No call depends on another thread's state, or leaves the process's state changed."""

import gc
import math
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import C, Dx, omega, t, unit
from opframe.core.deadlines import OutOfTime, within
from opframe.symbolic.attempts import out_of_time

n = sp.Symbol("n", integer=True, positive=True)


def state():
    precisions = mpmath.mp.prec, flint.ctx.prec
    return precisions, list(warnings.filters), sys.stdout, sys.stderr, threading.active_count()


@pytest.fixture(autouse=True)
def restless_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(2e-4)
    yield
    sys.setswitchinterval(interval)


def test_threads_refute_no_true_claim():
    def job(k):  # the recurrence of Hurwitz's zeta function
        p = 2 + sp.Rational(1, k + 3)
        return of.verify(sp.zeta(p, n + 1) + n**-p, sp.zeta(p, n), timeout=4).status

    precisions = state()[0]
    with ThreadPoolExecutor(4) as pool:
        assert "refuted" not in set(pool.map(job, range(4)))
    assert state()[0] == precisions


def test_a_threaded_sweep_leaves_no_trace():
    def job(a):
        f, g = of.Function(unit, sp.besselj(0, a * t)), of.Function(unit, lambda s: math.sin(a * s))
        return of.L2(unit).norm(f) + g(0.3)

    job(1.0)
    before = state()
    with ThreadPoolExecutor(4) as pool:
        of.sweep(job, {"a": list(np.linspace(1, 2, 60))}, executor=pool)
    assert state() == before


def test_timeouts_at_any_moment_leave_no_trace():
    A = of.OperatorSymbol("A", omega)

    def status(seconds):
        return of.verify(A @ Dx @ C, A @ C @ Dx, given=[(Dx @ C, C @ Dx)], timeout=seconds).status

    assert status(60) == "proved"
    before = state()
    assert {status(seconds) for seconds in np.geomspace(1e-4, 0.05, 60)} <= {"proved", "undecided"}
    assert state() == before


def test_no_exception_lands_in_a_callback_of_the_collector():
    finished = []

    def callback(phase, info):
        for _ in range(20):
            time.sleep(0.005)
        finished.append(phase)

    def work():
        gc.collect()
        while True:
            time.sleep(0.001)

    gc.callbacks.append(callback)
    try:
        with pytest.raises(OutOfTime):
            within(0.05, work)
    finally:
        gc.callbacks.remove(callback)
    assert finished[:2] == ["start", "stop"]


@pytest.mark.parametrize(
    "claim",
    [
        (2 ** (2**n) >= n,),
        (sp.factorial(sp.factorial(n)) >= 2**n - 10**6,),
        (of.Multiplication(unit, t ** (10**10)), 0),
        (n ** (n**n) * C, (n + 1) ** (n**n) * C),
    ],
    ids=str,
)
def test_a_tower_of_powers_is_never_computed(claim):
    """A power of integers cannot be interrupted, so this would not end."""
    verdict = of.verify(*claim, timeout=2)
    assert verdict.status != "undecided" or verdict.reason


def test_a_certified_norm_asks_no_clock(monkeypatch):
    monkeypatch.setattr(time, "monotonic", iter(range(0, 10**15, 10**6)).__next__)
    x, y = omega.symbols
    kicked = of.Map(omega, (x + sp.sin(2 * y) / 7, y))
    assert of.Composition(kicked).on(of.L2(omega)).norm().certified


def test_reading_the_claim_counts_towards_the_timeout():
    def slowly():
        while True:
            time.sleep(0.01)
        yield

    assert out_of_time(0.1) in of.verify(C, C, given=slowly(), timeout=0.1).reason
