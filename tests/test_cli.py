import io
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import close, omega, x, y
from opframe.cli import main
from opframe.core import resources


def test_solve_prints_draws_and_saves(tmp_path):
    line = "solve --table limacon --delta 0.1 --damping 0.1 --source W1 -K 30"
    command = [sys.executable, "-m", "opframe", *line.split(), "--plot", "f.png", "--output", "f"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "0.11395224" in done.stdout
    assert done.stderr == ""
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f", "f.png"]
    assert matplotlib.image.imread(tmp_path / "f.png").std() > 0.1
    with np.load(tmp_path / "f", allow_pickle=False) as file:
        fields = dict(file)
    # Format 1 is a promise: later versions add fields, and take none away.
    close(of.Fourier(omega, 30).series(fields.pop("coefficients"))(2, 0.3), 0.23978313396, 1e-8)
    assert fields.pop("residual") + fields.pop("quadrature_error") < 1e-8
    assert fields.pop("iterations") > 0
    parameters = {"table": "limacon", "delta": 0.1, "m": 3, "damping": 0.1, "source": "W1"}
    assert fields == {"format_version": 1, "K": 30, "tol": 1e-8, **parameters}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--delta 1.2", "radius is positive"),
        ("--damping 1", "singular"),
        ("--damping 1.5", "--damping"),
        ("--damping nan", "--damping"),
        ("-K 0", "K must be"),
        ("-K 2.5", "-K"),
        ("-K 1000000", "memory"),
        ("--source W3", "--source"),
        ("--table circle --delta 0.1", "does not apply"),
        ("--plot missing/f.png", "Cannot write"),
        ("--plot f.txt", "must end in"),
        ("--output .", "not a plain file"),
        ("--output old.png", "same file"),
    ],
)
def test_error_is_one_line_and_leaves_old_files_whole(line, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    old = [tmp_path / "old.npz", tmp_path / "old.png"]
    for path in old:
        path.write_text("earlier")
    with pytest.raises(SystemExit) as caught:
        sys.exit(main(f"solve -K 4 --plot old.png --output old.npz {line}".split()))
    out, err = capsys.readouterr()
    assert caught.value.code != 0
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
    assert sorted(tmp_path.iterdir()) == old
    assert [path.read_text() for path in old] == ["earlier"] * 2


def test_failure_while_writing_leaves_the_old_file_whole(tmp_path, monkeypatch, capsys):
    def full_disk(file, **fields):
        file.write(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "savez", full_disk)
    (tmp_path / "f.npz").write_text("earlier")
    assert main(["solve", "--table", "circle", "--output", str(tmp_path / "f.npz")]) == 1
    assert "No space" in capsys.readouterr().err
    assert (tmp_path / "f.npz").read_text() == "earlier"


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(terminal, monkeypatch):
    stream, bar = io.StringIO(), resources._Bar
    stream.isatty = lambda: terminal
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(resources, "_Bar", lambda **options: bar(**options | {"delay": 0}))
    assert main(["solve", "--table", "ellipse", "-K", "3", "--damping", "0.1"]) == 0
    assert ("solving" in stream.getvalue()) == terminal


def test_density_plot_has_x_across_and_y_upwards():
    ax = of.plot.density(of.Function(omega, x + 10 * y), pixels=2)
    close(ax.images[0].get_array(), np.pi * np.array([[-2, -1], [3, 4]]))
    assert ax.images[0].origin == "lower"
    close(of.plot.density(of.Function(omega, sp.exp(sp.I * x)), pixels=2).images[0].get_array(), 1)
