"""The problems of "Transfer operator approach to ray-tracing in circular domains".

That paper is by Slipantschuk, Richter, Chappell, Tanner, Just and Bandtlow (arXiv:1910.02938).
"""

from opframe.paper.hypotheses import WeightCheck, check_weight, theorem_rate
from opframe.paper.sources import source
from opframe.paper.statement import Statement, statements

__all__ = ["Statement", "WeightCheck", "check_weight", "source", "statements", "theorem_rate"]
