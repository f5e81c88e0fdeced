import copy
import multiprocessing
import os
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp

import jobs
import opframe as of
from common import XS, YS, C, close, omega, scheme, transfer, y
from opframe import billiards, paper

GRID = {"delta": [0.02, 0.1], "damping": [0.3, 1.0, 0.6]}


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        from distributed import Client, LocalCluster

        loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
        cluster = LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", **loopback)
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client.get_executor()
    elif request.param == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        with ThreadPoolExecutor(2) as pool:
            yield pool


def test_sweep_equals_the_serial_run_and_survives_a_failure(executor):
    runs = []
    for where in (None, executor):
        with pytest.warns(of.FailureWarning, match="2 of 6.*\n.*delta=0.02, damping=1.0: Singular"):
            runs.append(of.sweep(jobs.limacon, GRID, executor=where))
    for here, there in zip(*runs, strict=True):
        assert here.parameters == there.parameters
        if here.parameters["damping"] == 1:
            with pytest.raises(of.SingularError, match="needs some loss"):
                _ = there.value
        else:
            close(there.value.coefficients, jobs.limacon(**here.parameters).coefficients, 1e-14)
            assert there.value.operator == here.value.operator


@pytest.mark.slow
def test_convergence_equals_the_serial_run(executor):
    L, f0 = 0.3 * transfer(billiards.Ellipse(1.2, 1)), paper.source("W2")
    arguments = 1 - L, f0, [of.Fourier(omega, K) for K in (3, 5, 8)], of.L2(omega)
    here, there = (of.convergence(*arguments, step=1, executor=e) for e in (None, executor))
    close(there.differences, here.differences, 1e-14)


def test_inaccuracy_on_a_worker_is_reported_here(executor):
    with pytest.warns(of.AccuracyWarning, match="In the case edge=0.4: The projection"):
        (case,) = of.sweep(jobs.undeclared_jump, [{"edge": 0.4}], executor=executor)
    close(case.value, 0.4, 1e-3)


def test_error_that_cannot_be_unpickled_loses_nothing(executor):
    with pytest.warns(of.FailureWarning, match="n=1: .*Awkward"):
        cases = of.sweep(jobs.awkward, {"n": range(3)}, executor=executor)
    assert [case.value for case in cases if not case.error] == [0, 2]


def test_dead_worker_keeps_what_was_done():
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.warns(of.FailureWarning, match="n=1: BrokenProcessPool"):
        assert of.sweep(jobs.fatal, {"n": [0, 1]}, executor=pool)[0].value == 0


def test_failed_size_leaves_the_rest_of_a_study():
    f0, bases = paper.source("W1"), [of.Fourier(omega, K) for K in (4, 8, 10**6)]
    with pytest.warns(of.FailureWarning, match="K=1000000.*memory"):
        study = of.convergence(1 - C / 2, f0, bases, of.L2(omega))
    assert [case.parameters["basis"] for case in study.failures] == bases[2:]
    close(
        study.differences[0], of.convergence(1 - C / 2, f0, bases[:2], of.L2(omega)).differences[0]
    )
    assert np.isnan(study.differences[1])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_worker_does_not_wait_for_openmp():
    with of.set_threads(2):
        expected = jobs.many_points()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            close(pool.apply_async(jobs.many_points).get(60), expected)


@pytest.mark.parametrize("cases", [{"K": 8}, {"source": "W1"}, [1, 2], 3])
def test_bad_cases(cases):
    with pytest.raises(of.InputError, match="list"):
        of.sweep(dict, cases)


@pytest.mark.parametrize(
    "make",
    [billiards.Circle, lambda: billiards.Ellipse(1.2, 1), lambda: billiards.Limacon(0.05)],
)
def test_values_pickle_without_their_caches(make):
    table, galerkin = make(), scheme(8)
    L = of.Multiplication(omega, sp.cos(y) ** 2 / 2) @ transfer(table)
    before = len(pickle.dumps((table, L, galerkin)))
    solution = galerkin.solve(1 - L, paper.source("W1"))
    assert table.area > 0
    assert len(pickle.dumps((table, L, galerkin))) < before + 2000
    values = table, L, galerkin, solution, L.on(of.L2(omega)), of.ray_sum(L, solution.source)
    for again in (pickle.loads(pickle.dumps(values)), copy.deepcopy(values)):
        assert again == values
        close(
            again[2].solve(1 - again[1], again[3].source).function(XS, YS),
            solution.function(XS, YS),
        )
