"""Prove the paper's statements, and refute the false ones."""

import argparse

from opframe import paper


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--details", action="store_true", help="show each proof and witness")


def run(options: argparse.Namespace) -> int:
    statements, surprises = paper.statements(), 0
    width = max(len(statement.name) for statement in statements) + 2
    print(f"{'statement':{width}}{'status':21}scope")
    for statement in statements:
        verdicts = statement.verify()
        odd = [verdict for verdict in verdicts if verdict.status != statement.expected]
        shown = (odd or verdicts)[0]
        status = shown.status + (
            " (numerical)" if shown.witness and shown.witness.numerical else ""
        )
        notes = [statement.scope]
        if any("invertible" in line for verdict in verdicts for line in verdict.assumptions):
            notes.append("if the inverses exist")
        thresholds = (line for verdict in verdicts for line in verdict.assumptions if " < " in line)
        notes += [f"if {line}" for line in dict.fromkeys(thresholds)]
        if odd:
            notes.append(f"NOT AS EXPECTED: should be {statement.expected}")
        print(f"{statement.name:{width}}{status:21}{'; '.join(notes)}", flush=True)
        for verdict in verdicts if options.details else odd:
            print("", *(f"    {line}" for line in repr(verdict).splitlines()), "", sep="\n")
        surprises += bool(odd)
    print(f"{len(statements) - surprises} of {len(statements)} statements are as expected.")
    return int(surprises > 0)
