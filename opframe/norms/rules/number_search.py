"""Upper bounds on norms as numbers, for operators and spaces without symbols."""

import contextlib
import functools
from collections.abc import Iterator

from opframe.core.domains import Domain
from opframe.core.errors import UnboundedError
from opframe.core.evidence import Evidence
from opframe.norms.enclosure import UNKNOWN, Bound, NoBound, least
from opframe.norms.known.known_norms import known_ends
from opframe.norms.known.sampled_inputs import as_read
from opframe.norms.majorants.majorants import Majorants
from opframe.norms.rules.rule_table import Stage, rules_for
from opframe.norms.rules.search import Search
from opframe.operators.algebra import Operator
from opframe.spaces.l2 import L2
from opframe.spaces.space import Space


class NumberSearch(Search):
    """Finds the least bound whose evidence is no weaker than `weakest`. It may be infinite."""

    in_formulas = False

    def __init__(self, weakest: Evidence) -> None:
        self.weakest = weakest
        self._best = functools.lru_cache(maxsize=512)(self._search)

    def upper(self, X: Operator, H: Space, G: Space) -> Bound:
        if self is not BEST and (end := BEST.upper(X, H, G)).evidence <= self.weakest:
            return end
        return self._best(X, H, G)

    def _search(self, X: Operator, H: Space, G: Space) -> Bound:
        try:
            lower, upper = known_ends(X, H, G) or (None, UNKNOWN)
            if lower and lower.value > 0.99 * upper.value and upper.evidence <= self.weakest:
                return upper
            return least(self._found(X, H, G, Stage.WHOLE, Stage.PARTS))
        except UnboundedError:  # of a part, which says nothing of the whole
            return UNKNOWN

    def alone(self, X: Operator, H: Space, G: Space) -> Bound:
        try:
            return least(self._found(X, H, G, Stage.WHOLE, Stage.FACTOR))
        except UnboundedError:
            return UNKNOWN

    def of_factor(self, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
        return self._found(X, H, G, Stage.FACTOR)

    def majorants(self, domain: Domain) -> Majorants:
        return Majorants(domain, lambda leaf: self.upper(leaf, L2(domain), L2(domain)), exact=False)

    def _found(self, X: Operator, H: Space, G: Space, *stages: Stage) -> Iterator[Bound]:
        for stage in stages:
            for rule in rules_for(self, stage):
                with contextlib.suppress(NoBound):
                    ends = (as_read(X, end) for end in rule(self, X, H, G))
                    yield from (end for end in ends if end.evidence <= self.weakest)


#: For enclosures, which say if they rest on sampling.
BEST = NumberSearch(Evidence.SAMPLED)
#: For verdicts.
DECISIVE = NumberSearch(Evidence.ASSUMED)
