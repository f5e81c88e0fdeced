import csv

import matplotlib.image
import numpy as np

import opframe as of
from common import close
from opframe.cli import main
from opframe.paper import experiments


def test_quick_run(tmp_path):
    assert main(["reproduce", "--quick", "--output", str(tmp_path / "new")]) == 0

    def table(name):
        return list(csv.DictReader((tmp_path / f"new/{name}.csv").read_text("utf-8").splitlines()))

    for name in ("figure1", "figure2", "figure3", "true_error", "true_rate"):
        assert matplotlib.image.imread(tmp_path / f"new/{name}.png").std() > 0.05
        assert (tmp_path / f"new/{name}.pdf").read_bytes().startswith(b"%PDF")
    assert {row["status"] for row in table("inequalities")} == {"checked numerically"}
    slopes = {
        (row["table"], row["case"], row["quantity"]): float(row["slope"]) for row in table("slopes")
    }
    close(slopes["figure1", "norm=L2 source=W1", "difference"], -1.51, 0.3)
    close(slopes["true_error", "source=G", "error"], -0.53, 0.15)
    weak = [slopes["true_rate", f"delta={delta} damping=0.6", "error"] for delta in (0, 0.1)]
    assert weak[0] < weak[1] - 0.7  # chaos slows convergence
    island = [float(r["x"]) for r in table("figure2") if (r["delta"], r["orbit"]) == ("0.1", "0")]
    close(np.array(island) % (2 * np.pi / 3), np.pi / 3, 0.6)


def test_failed_run_leaves_earlier_files_whole(tmp_path, monkeypatch):
    def failing(quick):
        raise of.ConvergenceError("stalled")

    monkeypatch.setattr(experiments, "figure1", failing)
    (tmp_path / "figure1.csv").write_text("earlier")
    assert main(["reproduce", "--quick", "--output", str(tmp_path)]) == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
