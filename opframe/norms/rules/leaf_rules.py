"""Rules for the norms of single operators: weights, maps, kernels and plug-ins."""

import math
import sys
from collections.abc import Iterator

import sympy as sp

from opframe.core.errors import InputError
from opframe.core.evidence import Evidence, weakest
from opframe.core.formulas import as_formula, as_real, rational, text
from opframe.core.values import unknowns_in
from opframe.functions.function import tree_of
from opframe.norms.enclosure import OWN_DECLARATIONS, Assumption, Bound, NoBound
from opframe.norms.known import weighted_compositions
from opframe.norms.known.kernel_operators import kernel_bounds
from opframe.norms.known.known_norms import known_ends
from opframe.norms.majorants.leaf_majorants import composition_size
from opframe.norms.quantities import Norm, OnSpaces, Sup, above, supremum_on, unknowns_of
from opframe.norms.rules.search import Search
from opframe.operators.algebra import BuiltIn, Combinator, Operator
from opframe.operators.composition import Composition
from opframe.operators.elementary import Derivative, Multiplication, is_fourier_projection
from opframe.operators.inspection import is_own, is_plugin
from opframe.operators.methods import declared_symbol
from opframe.spaces.sobolev import as_sobolev
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, is_plain, is_same, mode_weight
from opframe.symbolic.inequalities import direction


def by_known_norm(_: Search, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """The upper end of a norm that has a formula."""
    if (ends := known_ends(X, H, G)) is not None:
        yield ends[1]


def of_kernel(_: Search, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """Enclosed integrals, for an `IntegralOperator` or a `RankOne` with formulas."""
    return iter(kernel_bounds(X, H, G).uppers)


def by_norm_bound(search: Search, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """What an operator says of itself."""
    if isinstance(X, Combinator | Multiplication | Composition | Derivative):
        return
    by_quadrature = is_plugin(X) and is_own(X)
    if by_quadrature and kernel_bounds(X, H, G).is_tight:
        return
    is_asked = not (is_own(X) and unknowns_in(OnSpaces(X, H, G)))
    value = checked_norm_bound(X, H, G) if is_asked else None
    if value is None:
        if is_plugin(X) and declared_symbol(X) is None:
            raise NoBound(f"{X!r} has no norm_bound from {H!r} to {G!r}.", relevance=1)
        return
    if any(direction(value, s, {}) != 1 for s in value.atoms(Sup)):
        raise NoBound(f"The norm_bound of {X!r} must grow with each Sup in it.", relevance=1)
    if isinstance(X, BuiltIn):
        evidence = Evidence.EXACT
    else:
        evidence = Evidence.SAMPLED if by_quadrature else Evidence.ASSUMED
    if by_quadrature and value < kernel_bounds(X, H, G).quadrature_floor:
        return
    is_assumed = evidence is Evidence.ASSUMED
    if search.in_formulas:
        claim = sp.Le(Norm(OnSpaces(X, H, G)), value, evaluate=False)
        needs = (Assumption(f"{claim}, as its norm_bound says"),) if is_assumed else ()
        yield Bound(value, "its norm_bound", evidence, needs)
    else:
        top, own = above(value)
        number = max(as_real(top, f"The norm_bound of {X!r}"), sys.float_info.min if value else 0.0)
        needs = (OWN_DECLARATIONS,) if is_assumed else ()
        yield Bound(number, f"the norm_bound of {X!r}", weakest(evidence, own), needs)


def checked_norm_bound(X: Operator, H: Space, G: Space) -> sp.Expr | None:
    """As a formula, or None if it gives none."""
    given, what = X.norm_bound(H, G), f"The norm_bound of {X!r}"
    if given is None or given is NotImplemented or given in (math.inf, sp.oo):
        return None
    value = as_formula(given, what)
    if isinstance(given, bool) or (
        value.is_negative if unknowns_of(value) else as_real(above(value)[0], what) < 0
    ):
        raise InputError(f"{what} must be a number that is not negative, or None: {given}.")
    return rational(value)


def of_weight_or_map(_: Search, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """On Sobolev spaces: a trace, a weight at orders that are not whole, and the chain rule."""
    if (sobolev := as_sobolev(H)) is None:
        return
    are_whole = all(s.is_Integer for s in sobolev.order)
    if isinstance(X, Composition) and H.domain != G.domain and is_plain(G):
        yield weighted_compositions.trace_bound(X.map, sobolev)
    elif isinstance(X, Composition) and is_same(H, G):
        yield weighted_compositions.composition_bound(X.map, sobolev)
    elif isinstance(X, Multiplication) and is_same(H, G) and not are_whole:
        yield weighted_compositions.multiplier_bound(tree_of(X.weight), sobolev)


def by_supremum(_: Search, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
    """The supremum of a weight, of a Jacobian or of a Fourier symbol, as a formula."""
    if H.domain != G.domain:
        return
    before, after = mode_weight(H), mode_weight(G)
    if isinstance(X, Multiplication) and is_same(H, G) and density_of(H):
        yield Bound(_finite(Sup(X.weight)), "supremum of the weight", Evidence.EXACT)
    elif isinstance(X, Composition) and is_plain(H) and is_plain(G):
        size, method, needs = composition_size(X.map)
        yield Bound(_finite(size), method, Evidence.EXACT, needs)
    elif is_fourier_projection(X) and is_same(H, G) and before is not None:
        yield Bound(sp.S.One, "an orthogonal projection", Evidence.EXACT)
    elif before is not None and after is not None and (m := declared_symbol(X)) is not None:
        size = _finite(supremum_on(H.domain, m * sp.sqrt(after / before)))
        method = "supremum of the Fourier symbol"
        if is_plugin(X) and not is_own(X):
            needs = (Assumption(f"{X!r} has the Fourier symbol {text(m)}"),)
            yield Bound(size, method, Evidence.ASSUMED, needs)
        else:
            yield Bound(size, method, Evidence.EXACT)


def _finite(size: sp.Expr) -> sp.Expr:
    if above(size)[0].has(sp.oo, sp.nan):
        raise NoBound(f"{text(size)} is not known to be finite.")
    return size
