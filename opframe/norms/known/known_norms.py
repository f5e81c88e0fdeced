"""The operators whose norm has a formula, which gives both ends of an enclosure."""

import functools

from opframe.core.errors import UnboundedError
from opframe.core.evidence import evidence_of, unbounded, weakest
from opframe.functions.suprema import sup_modulus
from opframe.norms.enclosure import Bound, scaled
from opframe.norms.known import weighted_compositions
from opframe.norms.known.branch_sums import branch_sum_norm
from opframe.norms.known.fourier_multipliers import multiplier_norm
from opframe.norms.known.kernel_operators import kernel_bounds
from opframe.norms.known.mode_images import is_shift
from opframe.norms.known.sampled_inputs import as_read
from opframe.norms.known.weighted_shifts import shift_norm
from opframe.operators.algebra import Adjoint, Operator, Power
from opframe.operators.composition import Composition
from opframe.operators.dominance import dominance, reordered_inverse
from opframe.operators.expansion import as_transfer, exact_words
from opframe.operators.rank_one import RankOne
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, is_plain


@functools.lru_cache(maxsize=256)
def known_ends(operator: Operator, H: Space, G: Space) -> tuple[Bound, Bound] | None:
    """Both ends of a norm that has a formula. Raises `UnboundedError` if it is infinite."""
    if (ends := _ends(operator, H, G)) is None:
        return None
    return as_read(operator, ends[0]), as_read(operator, ends[1])


def _ends(operator: Operator, H: Space, G: Space) -> tuple[Bound, Bound] | None:
    if (ends := shift_norm(operator, H, G)) is not None:
        return ends
    if H.domain == G.domain and (ends := multiplier_norm(operator, H, G)) is not None:
        return ends
    if isinstance(operator, Adjoint) and is_plain(H) and is_plain(G):
        return known_ends(operator.operator, G, H)
    words = exact_words(operator)
    match list(words.items()):
        case [((Power(base=base),), c)] if (inverse := reordered_inverse(base)) is not None:
            ends, series = known_ends(inverse * c, H, G), dominance(base)
            if ends is None or series is None:
                return None
            lower, upper = (e._replace(evidence=weakest(e.evidence, series.evidence)) for e in ends)
            return lower, upper
        case [((RankOne() as R,), c)] if (found := kernel_bounds(R, H, G)).uppers:
            lower = found.uppers[0]._replace(value=found.quadrature_floor * abs(complex(c)))
            return lower, scaled(c, found.uppers[0])
    transfer = as_transfer(operator, words)
    if transfer is not None and (before := density_of(H)) and (after := density_of(G)):
        return weighted_compositions.transfer_norm(transfer, before, after)
    if transfer is None and is_plain(H) and is_plain(G):
        return branch_sum_norm(operator)
    if transfer is not None and is_shift(shift := Composition(transfer.map)):
        # A weight with a coefficient c_j ≠ 0 keeps that share of each mode's image, only j away.
        try:
            shift_norm(shift, H, G)
        except UnboundedError as error:
            if (size := sup_modulus(transfer.weight)).lower > 0:
                evidence = weakest(evidence_of(error), size.evidence)
                raise unbounded(f"No weight helps {operator!r}: {error}", evidence) from None
    return None
