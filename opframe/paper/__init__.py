"""The problems of "Transfer operator approach to ray-tracing in circular domains".

That paper is by Slipantschuk, Richter, Chappell, Tanner, Just and Bandtlow (arXiv:1910.02938).
"""

from opframe.paper.hypotheses import WeightCheck, check_weight, theorem_rate
from opframe.paper.sources import source
from opframe.paper.statement import Statement

__all__ = ["Statement", "WeightCheck", "check_weight", "source", "statements", "theorem_rate"]


def statements() -> list[Statement]:
    """The paper's identities, and then the claims that are false."""
    from opframe.paper.identities import STATEMENTS  # builds tables and operators: not at import

    return list(STATEMENTS)
