"""What a rule for norms may ask of the search that applies it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import sympy as sp

from opframe.core.domains import Domain
from opframe.core.evidence import Evidence
from opframe.norms.enclosure import Bound
from opframe.norms.majorants.majorants import Majorants
from opframe.operators.algebra import Operator
from opframe.spaces.space import Space


class Search(ABC):
    """Tries the rules on an operator, and on the parts that they ask about.

    Attributes
    ----------
    in_formulas
        Whether the value of a bound is a formula. Else it is a float.
    """

    in_formulas: bool

    @abstractmethod
    def upper(self, X: Operator, H: Space, G: Space) -> Bound:
        """The best bound on a part, from H to G."""

    @abstractmethod
    def of_factor(self, X: Operator, H: Space, G: Space) -> Iterable[Bound]:
        """What the rules for single factors give."""

    @abstractmethod
    def majorants(self, domain: Domain) -> Majorants:
        """A new table of majorants, whose leaves this search bounds."""

    def alone(self, X: Operator, H: Space, G: Space) -> Bound:
        """The best bound on a single factor, without a detour through other spaces."""
        return self.upper(X, H, G)

    def resolved(self, end: Bound) -> Bound:
        """A bound without the names that stand for the bounds on its parts."""
        return end

    def constant(self, value: sp.Expr, method: str) -> Bound:
        return Bound(value if self.in_formulas else float(value), method, Evidence.EXACT)
