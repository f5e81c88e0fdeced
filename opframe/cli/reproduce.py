"""Reproduce the paper's figures, with their data, and go past them."""

import argparse
import contextlib
import csv
import time
from pathlib import Path

from opframe.core.files import staged
from opframe.core.resources import require_matplotlib


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", type=Path, metavar="DIR", required=True, help="where to write")
    parser.add_argument("--quick", action="store_true", help="small bases: under a minute")


def run(options: argparse.Namespace) -> int:
    require_matplotlib()
    from opframe.paper import experiments, figures
    from opframe.paper.inequalities import inequalities

    work = {name: getattr(experiments, name) for name in figures.FIGURES} | {
        "inequalities": inequalities
    }
    names = [f"{name}.csv" for name in (*work, "slopes")]
    names += [f"{name}.{kind}" for name in figures.FIGURES for kind in ("pdf", "png")]
    options.output.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        files = {name: stack.enter_context(staged(options.output / name)) for name in names}
        tables = {}
        for number, (name, experiment) in enumerate(work.items(), 1):
            print(f"[{number}/{len(work)}] {name}", flush=True)
            start, tables[name] = time.perf_counter(), list(experiment(options.quick))
            if name in figures.FIGURES:
                figures.draw(name, tables[name], files[f"{name}.pdf"], files[f"{name}.png"])
            print(f"      done in {time.perf_counter() - start:.0f} s", flush=True)
        tables["slopes"] = list(experiments.slopes(tables))
        for name, rows in tables.items():
            with files[f"{name}.csv"].open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list(rows[0]))
                writer.writeheader()
                writer.writerows(rows)
    print(f"Wrote {len(names)} files to {options.output}.")
    return 0
