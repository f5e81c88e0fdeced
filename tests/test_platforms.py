import os
import signal
import subprocess
import sys
import textwrap

import pytest

import opframe as of
from common import C
from opframe.core.deadlines import OutOfTime, within
from opframe.core.resources import cgroup_limits

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def run(script, folder=None, **environment):
    command, env = [sys.executable, "-c", textwrap.dedent(script)], os.environ | environment
    return subprocess.run(command, capture_output=True, text=True, timeout=200, env=env, cwd=folder)


@posix
def test_a_forked_worker_reuses_a_scheme_that_ran_on_threads():
    done = run(
        """
        import multiprocessing, os, opframe as of
        of.set_threads(os.cpu_count() + 1)
        table = of.billiards.Limacon(0.1, 3)
        w = of.Multiplication(table.phase_space, table.flight_damping(1.0))
        A = 1 - 0.5 * w @ of.Composition(table.collision_map.inverse)
        scheme = of.Galerkin(of.Fourier(table.phase_space, 32), 1e-6)
        def job(_):
            return scheme.solve(A, of.paper.source("W1")).function(2.0, 0.3)
        first = job(0)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert abs(pool.apply_async(job, [0]).get(100) - first) < 1e-6
        """,
        OPENBLAS_NUM_THREADS="1",
        OMP_WAIT_POLICY="passive",
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_output_in_a_code_page():
    script = """
        from opframe import cli, paper
        some = [s for s in paper.statements() if "Lemma 2.3" in s.name or "2.7" in s.name]
        paper.statements = lambda: some
        raise SystemExit(cli.main(["verify", "--details"]))
    """
    done = run(script, PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stderr) == (0, "")
    assert "proved" in done.stdout


def test_an_interrupt_while_the_command_loads():
    done = run("""
        import sys
        class Interrupt:
            def find_spec(self, name, *_):
                if name == "sympy":
                    raise KeyboardInterrupt
        sys.meta_path.insert(0, Interrupt())
        from opframe.cli import main
        raise SystemExit(main(["verify"]))
    """)
    assert (done.returncode, done.stderr) == (130, "opframe: error: interrupted\n")


@posix
def test_termination_leaves_only_the_earlier_file(tmp_path):
    (tmp_path / "f").write_text("earlier")
    script = """
        import signal, opframe as of
        from opframe.cli import main
        of.Galerkin.solve = lambda *_, **__: signal.raise_signal(signal.SIGTERM)
        main("solve --table circle --damping 0.5 --source W1 -K 4 --output f".split())
    """
    assert run(script, tmp_path).returncode == -signal.SIGTERM
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"f": "earlier"}


def test_limits_of_nested_cgroups(tmp_path):
    files = {
        "own": "4:cpu,memory:/slurm/job\n3:cpu:/other\n0::/user/job/step\n",
        "user/job/step/memory.max": "max",
        "user/job/memory.max": "2000",
        "other/memory.max": "1",
        "memory/slurm/memory.limit_in_bytes": "3000",
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    assert sorted(cgroup_limits(tmp_path / "own", tmp_path)) == [2000, 3000]


def test_a_timeout_keeps_a_debuggers_hook():
    def hook(frame, event, argument):
        while frame.f_code.co_name == "work":
            pass

    def work():
        pass

    before = sys.gettrace()
    sys.settrace(hook)
    try:
        with pytest.raises(OutOfTime):
            within(0.05, work)
        assert sys.gettrace() is hook
    finally:
        sys.settrace(before)


@pytest.mark.filterwarnings("error")
def test_a_timeout_of_centuries():
    assert within(1e300, lambda: of.verify(C @ C, C**2, timeout=1e10))
