"""Negative verdicts that a timeout cannot fake."""

import contextlib
from unittest import mock

import opframe as of
from opframe.proofs.witnesses.function_witnesses import WitnessSearch
from opframe.proofs.witnesses.inequality_witnesses import InequalitySearch
from opframe.proofs.witnesses.matrix_witnesses import MatrixSearch
from opframe.symbolic.attempts import out_of_time

PATIENCE = 600
SEARCHES = [(WitnessSearch, name) for name in ("exact", "numerical", "weak")]
SEARCHES += [(MatrixSearch, "run"), (InequalitySearch, "run")]


def finished(*claim, **options):
    """The verdict once every step has run to its end."""
    verdict = of.verify(*claim, timeout=PATIENCE, **options)
    assert out_of_time(PATIENCE) not in (verdict.reason or "")
    return verdict


def by_provers_alone(*claim, **options):
    """Likewise, but no counterexample can cut the provers short."""
    with contextlib.ExitStack() as stack:
        for search, name in SEARCHES:
            stack.enter_context(mock.patch.object(search, name, return_value=None))
        return finished(*claim, **options)


def is_not_proved(*claim, **options):
    return by_provers_alone(*claim, **options).status == "undecided"
