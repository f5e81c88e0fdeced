"""The table of all rules that bound a norm from above.

A rule takes a search, an operator and its two spaces. It yields bounds, each with its evidence, and
may raise `NoBound` to say why it has none. `number_search` and `formula_search` apply the table.
"""

import enum
from collections.abc import Callable, Iterable
from typing import NamedTuple

from opframe.norms.enclosure import Bound
from opframe.norms.rules import algebra_rules, leaf_rules, mode_rules
from opframe.norms.rules.search import Search
from opframe.operators.algebra import Operator
from opframe.spaces.space import Space


class Stage(enum.Enum):
    """What a rule looks at."""

    #: The operator as a whole.
    WHOLE = enum.auto()
    #: The terms and factors that it is written with.
    PARTS = enum.auto()
    #: The terms that are left in its normal form.
    NORMAL_FORM = enum.auto()
    #: One factor that cannot be multiplied out.
    FACTOR = enum.auto()


class Gives(enum.Flag):
    """The kinds of value that a rule works with. Numbers need an operator without symbols."""

    NUMBERS = enum.auto()
    FORMULAS = enum.auto()
    BOTH = NUMBERS | FORMULAS


Apply = Callable[[Search, Operator, Space, Space], Iterable[Bound]]


class Rule(NamedTuple):
    apply: Apply
    stage: Stage
    gives: Gives


RULES = (
    Rule(leaf_rules.by_known_norm, Stage.WHOLE, Gives.NUMBERS),
    Rule(mode_rules.by_majorant, Stage.WHOLE, Gives.BOTH),
    Rule(mode_rules.by_moved_modes, Stage.WHOLE, Gives.FORMULAS),
    Rule(mode_rules.of_complement, Stage.WHOLE, Gives.FORMULAS),
    Rule(algebra_rules.of_adjoint, Stage.PARTS, Gives.BOTH),
    Rule(algebra_rules.of_difference, Stage.PARTS, Gives.BOTH),
    Rule(algebra_rules.of_difference_of_powers, Stage.PARTS, Gives.FORMULAS),
    Rule(algebra_rules.by_terms_and_factors, Stage.PARTS, Gives.BOTH),
    Rule(mode_rules.by_normal_form, Stage.NORMAL_FORM, Gives.FORMULAS),
    Rule(leaf_rules.by_norm_bound, Stage.FACTOR, Gives.BOTH),
    Rule(leaf_rules.of_kernel, Stage.FACTOR, Gives.NUMBERS),
    Rule(leaf_rules.of_weight_or_map, Stage.FACTOR, Gives.NUMBERS),
    Rule(leaf_rules.by_supremum, Stage.FACTOR, Gives.FORMULAS),
    Rule(algebra_rules.of_reordered_inverse, Stage.FACTOR, Gives.NUMBERS),
    Rule(algebra_rules.by_neumann_series, Stage.FACTOR, Gives.BOTH),
    Rule(algebra_rules.of_power, Stage.FACTOR, Gives.FORMULAS),
    Rule(algebra_rules.item_by_item, Stage.FACTOR, Gives.FORMULAS),
    Rule(algebra_rules.of_run_of_shifts, Stage.FACTOR, Gives.FORMULAS),
)


def rules_for(search: Search, stage: Stage) -> list[Apply]:
    """The rules of a stage that suit a search. The table's order settles ties."""
    kind = Gives.FORMULAS if search.in_formulas else Gives.NUMBERS
    return [rule.apply for rule in RULES if rule.stage is stage and kind in rule.gives]
