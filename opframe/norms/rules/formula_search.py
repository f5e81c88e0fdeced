"""Upper bounds on norms as formulas, for operators and spaces that may hold symbols.

The rules are applied to the whole operator, and ask in turn for bounds on its parts. Formulas
cannot be compared in general, so the candidates are ranked by their values for typical parameters.
"""

import decimal
import functools
from collections.abc import Callable, Collection, Iterable

import sympy as sp

from opframe.bases.index_sets import Box
from opframe.core.domains import Domain
from opframe.core.errors import UnboundedError
from opframe.core.evidence import Evidence, weakest
from opframe.core.values import descendants, unknowns_in
from opframe.norms.enclosure import (
    UNKNOWN,
    Assumption,
    Bound,
    NoBound,
    Preference,
    Step,
)
from opframe.norms.known.sampled_inputs import as_read
from opframe.norms.majorants.majorants import (
    Majorants,
)
from opframe.norms.quantities import (
    Magnitude,
    Norm,
    OnSpaces,
    above,
    spaces_of,
    with_values,
)
from opframe.norms.rules.mode_rules import has_several_terms
from opframe.norms.rules.number_search import BEST, NumberSearch
from opframe.norms.rules.rule_table import Stage, rules_for
from opframe.norms.rules.search import Search
from opframe.operators.algebra import (
    Operator,
    Power,
    leaves_of,
)
from opframe.operators.elementary import (
    Projection,
)
from opframe.operators.indexed import Sum
from opframe.spaces.l2 import L2
from opframe.spaces.space import Space


class FormulaSearch(Search):
    """The search for one quantity. A part's bound has that part's `Norm` as its value.

    Parameters
    ----------
    known
        Norms that may stay in the formula.
    numbers
        The search for parts without symbols. No evidence weaker than it allows is used.

    Attributes
    ----------
    obstacles
        Why rules did not apply, in the order they were met, each with its relevance.
    """

    in_formulas = True

    def __init__(self, known: Collection[sp.Expr] = (), numbers: NumberSearch = BEST) -> None:
        self._known = {Norm(OnSpaces(*spaces_of(q))): q for q in known if isinstance(q, Norm)}
        self.numbers = numbers
        self.obstacles: dict[str, int] = {}
        #: The quantities for which a bound was passed over, since it rests on sampling.
        self.sampled: list[sp.Expr] = []
        self._parts: dict[sp.Expr, Bound] = {}
        self._values: dict[sp.Expr, sp.Expr] = {}

    def resolved(self, end: Bound) -> Bound:
        """A bound with the formulas of the parts in place of their norms."""
        if not end.is_finite:
            return UNKNOWN
        record = (
            entry._replace(statement=entry.statement.xreplace(self._values))
            if isinstance(entry, Assumption) and isinstance(entry.statement, sp.Basic)
            else entry
            for entry in end.record
        )
        return end._replace(value=end.formula.xreplace(self._values), record=tuple(record))

    def concluded(self, quantity: sp.Expr, ends: Iterable[Bound]) -> list[Bound]:
        """The finite ones, the best first, each with a last step and with its formula in full."""
        found = []
        for end in ends:
            if end.is_finite and end.evidence > self.numbers.weakest:
                self.sampled.append(quantity)
            elif end.is_finite:
                reason = end.method.split("; ")[0] or "the norm of a multiple"
                step = Step(quantity, end.formula, reason)
                found.append(self.resolved(end._replace(record=(*end.record, step))))
        boxes = (part for part in descendants(quantity.args[0].value) if isinstance(part, Box))
        sizes = {K for box in boxes for size in box.sizes for K in size.free_symbols}
        if len(found) > 1:
            found.sort(key=lambda end: (end.preference is Preference.LAST, _rank(sizes, end)))
        return found

    def upper(self, operator: Operator, H: Space, G: Space) -> Bound:
        name = Norm(OnSpaces(operator, H, G))
        if name in self._known:
            return Bound(self._known[name], "", Evidence.EXACT)
        if name not in self._parts:
            self._parts[name] = UNKNOWN  # for a rule that leads back here
            try:
                ends = self.concluded(name, self.candidates(operator, H, G))
            except BaseException:
                del self._parts[name]
                raise
            if ends:
                self._values[name] = ends[0].value
                self._parts[name] = ends[0]._replace(
                    value=name, method="", preference=Preference.USUAL
                )
        return self._parts[name]

    def majorants(self, domain: Domain) -> Majorants:
        return Majorants(
            domain, lambda leaf: self.resolved(self.upper(leaf, L2(domain), L2(domain))), True
        )

    def tried(self, rule: Callable[[], Iterable[Bound]]) -> list[Bound]:
        """The finite bounds that a rule gives. What stops it goes to the `obstacles`."""
        found = []
        try:
            for end in rule():
                if end.is_finite:
                    found.append(end)
        except NoBound as obstacle:
            self.obstacles[str(obstacle)] = obstacle.relevance
        except UnboundedError as obstacle:
            self.obstacles[str(obstacle)] = 0
        return found

    def _found(self, stage: Stage, X: Operator, H: Space, G: Space) -> list[Bound]:
        calls = (functools.partial(rule, self, X, H, G) for rule in rules_for(self, stage))
        return [as_read(X, end) for call in calls for end in self.tried(call)]

    def of_factor(self, X: Operator, H: Space, G: Space) -> list[Bound]:
        return self._found(Stage.FACTOR, X, H, G)

    def candidates(self, X: Operator, H: Space, G: Space, thorough: bool = False) -> list[Bound]:
        """The bounds that the rules give. Unless it is `thorough`, it skips unlikely rules."""
        found = self._found(Stage.WHOLE, X, H, G)
        if not thorough:
            if first := [end for end in found if end.preference is Preference.FIRST]:
                return first[:1]
            found = [end for end in found if end.preference is not Preference.LAST]
        has_projection = any(isinstance(leaf, Projection) for leaf in leaves_of(X))
        is_mixed = has_projection and (has_several_terms(X) or isinstance(X, Sum))
        holds_known = any(spaces_of(q)[0] in descendants(X) for q in self._known)
        if not found or is_mixed or holds_known or _is_concrete_power(X):
            found += self._found(Stage.PARTS, X, H, G)
        found += self._found(Stage.NORMAL_FORM, X, H, G)
        if not unknowns_in(OnSpaces(X, H, G)):
            for numbers in dict.fromkeys([self.numbers, BEST]):
                if (end := as_formula_bound(numbers.upper(X, H, G))).is_finite:
                    found.append(end)
        return list(dict.fromkeys(found))


def _is_concrete_power(X: Operator) -> bool:
    """The power of a number may beat that of a matrix."""
    return isinstance(X, Power) and not X.exponent.is_Integer and not unknowns_in(X.base)


def as_formula_bound(end: Bound) -> Bound:
    """A float, rounded up to a decimal of twelve digits."""
    if not end.is_finite:
        return UNKNOWN
    context = decimal.Context(prec=12, rounding=decimal.ROUND_CEILING)
    value = sp.Float(float(context.create_decimal(end.value * (1 + 1e-13))))
    method = f"in numbers: {end.method.replace(';', ',')}"
    return Bound(value if end.value else sp.S.Zero, method, end.evidence, end.record)


def _rank(sizes: Collection[sp.Symbol], end: Bound) -> sp.Expr:
    """The value for huge boxes, large powers and small weights: a guess at which bound is best."""
    value = end.formula.replace(lambda e: isinstance(e, sp.Sum | sp.Product), _typical)
    (value, evidence), small = above(value), sp.Float(1e-6, 30)
    value = value.xreplace(dict.fromkeys(value.atoms(Magnitude), small))
    powers = {s: -20 if s in sizes else -1 if s.is_integer else 1 for s in value.free_symbols}
    value = value.xreplace({s: small**n for s, n in powers.items()}).evalf(30)
    if not (value.is_Number and value.is_nonnegative):
        return sp.oo
    is_rounded = not weakest(evidence, end.evidence).decides or end.formula.has(sp.Float)
    return value * (1 + 1e-6) if is_rounded else value


def _typical(total: sp.Expr) -> sp.Expr:
    i, lower, upper = total.limits[0]
    middle = with_values(total.function, {i: (lower + upper) / 2})
    return (
        middle * (upper - lower + 1) if isinstance(total, sp.Sum) else middle ** (upper - lower + 1)
    )
