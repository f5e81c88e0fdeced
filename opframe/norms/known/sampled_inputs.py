"""What the norm rules take for granted when they multiply an operator out.

They trust the inverse that was supplied with a map, and SymPy's value of an integral in a scalar.
Both have only been sampled, so a bound that may rest on one of them decides nothing.
"""

import sympy as sp

from opframe.core.evidence import Evidence, weakest
from opframe.core.values import descendants, unknowns_in
from opframe.maps.map import claims_inverse, known_inverse, links_of
from opframe.norms.enclosure import Bound
from opframe.norms.known.weighted_compositions import is_undone
from opframe.operators.algebra import Adjoint, Operator, Power, Scaled
from opframe.operators.composition import Composition


def as_read(operator: Operator, end: Bound) -> Bound:
    """A bound on an operator, with no better evidence than its reading has."""
    in_floats = not isinstance(end.value, sp.Basic)
    if _rests_on_an_inverse(operator) or (in_floats and _has_integral(operator)):
        return end._replace(evidence=weakest(end.evidence, Evidence.SAMPLED))
    return end


def _has_integral(operator: Operator) -> bool:
    scalars = (part.scalar for part in descendants(operator) if isinstance(part, Scaled))
    limits = (limit for scalar in scalars for limit in scalar.atoms(sp.Integral, sp.Sum))
    return any(isinstance(limit, sp.Integral) or limit.has(sp.oo) for limit in limits)


def _rests_on_an_inverse(operator: Operator) -> bool:
    """Whether a supplied inverse may be used, which the formulas do not prove.

    One with symbols is accepted only by its formulas in the first place.
    """
    parts = list(descendants(operator))
    is_inverted = any(
        isinstance(part, Adjoint) or (isinstance(part, Power) and not part.exponent.is_nonnegative)
        for part in parts
    )
    compositions = (part for part in parts if isinstance(part, Composition))
    maps = [base for C in compositions for base, _ in links_of(C.map)]
    for map in maps:
        if not claims_inverse(map) or unknowns_in(map):
            continue
        inverse = known_inverse(map)
        is_used = is_inverted or inverse in maps
        if inverse is None or not is_used:
            continue
        if not (is_undone(map, inverse) and is_undone(inverse, map)):
            return True
    return False
