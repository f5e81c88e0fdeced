"""The problems of "Transfer operator approach to ray-tracing in circular domains".

That paper is by Slipantschuk, Richter, Chappell, Tanner, Just and Bandtlow (arXiv:1910.02938).

Start with `identities` and `estimates`, the statements that are proved. The numerical part is in
`experiments`.
"""

import importlib

from opframe.paper.hypotheses import WeightCheck, check_weight, theorem_rate
from opframe.paper.sources import source
from opframe.paper.statement import STATEMENTS, Statement

__all__ = ["Statement", "WeightCheck", "check_weight", "source", "statements", "theorem_rate"]


def statements() -> list[Statement]:
    """The paper's identities and estimates, and then the claims that are false."""
    importlib.import_module("opframe.paper.estimates")  # builds operators, so not at import

    return sorted(STATEMENTS, key=lambda statement: statement.expected)
