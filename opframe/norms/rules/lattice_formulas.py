"""Formulas from inequalities between the weights of the modes, for real and symbolic orders."""

from collections.abc import Iterator

import sympy as sp

from opframe.bases.basis import index_set_of
from opframe.bases.index_sets import Box
from opframe.core.differentiation import raised
from opframe.core.domains import Domain
from opframe.core.evidence import Evidence
from opframe.core.formulas import text
from opframe.core.values import descendants
from opframe.functions.expressions.formula import constant_value
from opframe.functions.function import tree_of
from opframe.maps.map import links_of
from opframe.norms.enclosure import Assumption, Bound, NoBound
from opframe.norms.majorants.leaf_majorants import short_formulas
from opframe.norms.majorants.majorants import Majorants
from opframe.operators.algebra import Identity, Operator, Plus, leaves_of
from opframe.operators.composition import Composition
from opframe.operators.elementary import (
    Derivative,
    Multiplication,
    Projection,
    is_fourier_projection,
)
from opframe.operators.indexed import Sum
from opframe.operators.methods import declared_symbol
from opframe.spaces.space import Space
from opframe.spaces.structure import SobolevForm, sobolev_form
from opframe.symbolic.inequalities import at_most, follows, largest_of


def moves_modes(X: Operator) -> bool:
    """Whether each mode goes to a multiple of one mode, and no two to the same."""

    def does(leaf: Operator) -> bool:
        if isinstance(leaf, Composition):
            steps = (short_formulas(base) for base, _ in links_of(leaf.map))
            return all(u and sp.Matrix(u).jacobian(z).free_symbols.isdisjoint(z) for u in steps)
        if isinstance(leaf, Multiplication):
            return constant_value(tree_of(leaf.weight)) is not None
        is_diagonal = is_fourier_projection(leaf) or declared_symbol(leaf) is not None
        return is_diagonal and not isinstance(leaf, Derivative)

    z = X.domain.symbols
    is_word = not any(isinstance(part, Plus | Sum) for part in descendants(X))
    return X.domain.is_torus and is_word and all(map(does, leaves_of(X)))


def shift_bound(majorants: Majorants, X: Operator, H: Space, G: Space) -> Bound:
    """A bound on the norm of an operator that `moves_modes`.

    The first rows of its majorant give its gain, and the b with |ω k′|_j ≤ Σ b_ji |ω k|_i. The
    power 2t of a sum of m terms is at most max(1, m^(2t − 1)) times the sum of their powers.
    """
    source, target, zero = _form(H), _form(G), majorants.zero
    omega, gain = _frequencies(H.domain), majorants.shown(X, zero).get(zero, sp.S.Zero)
    columns, needs = [target.constant] + [sp.S.Zero] * len(zero), []
    for j, (t, weight) in enumerate(zip(target.orders, target.factors, strict=True)):
        row = majorants.shown(X, raised(zero, j)) if t != 0 and gain != 0 else {}
        spread = largest_of([sp.S.One, sp.S(len(row)) ** (2 * t - 1)]) if len(row) > 1 else 1
        for beta, entry in row.items():
            s = source.orders[i := beta.index(1)]
            needs += _no_higher(t, s, X, H)
            terms = (sp.expand_power_base(u / gain).as_coeff_Mul() for u in sp.Add.make_args(entry))
            b = sp.Add(*(c * sp.powsimp(u) for c, u in terms))
            columns[i + 1] += weight * spread * b ** (2 * t) * omega[i] ** (2 * (t - s))
        # At the order 0, the term is 1 at every mode.
        if row and t.is_zero is None and not (t == source.orders[j] and raised(zero, j) in row):
            columns[0] += weight
    pairs = zip(columns, (source.constant, *source.factors), strict=True)
    value = gain * sp.sqrt(largest_of(c / a for c, a in pairs if c != 0))
    found = majorants.bound(value, "the weight of each mode's image, term by term")
    return found._replace(record=(*found.record, *needs))


def tail_bounds(P: Projection, H: Space, G: Space) -> Iterator[Bound]:
    """Bounds on the norm of I − P. Outside a box, some |k_j| is at least K."""
    box = index_set_of(P.basis)
    if not isinstance(box, Box):
        return
    source, target, omega = _form(H), _form(G), _frequencies(H.domain)
    K, least = _least(list(box.sizes)), _least(list(source.orders))
    if least == 0:
        return
    if not (K - 1).is_nonnegative:
        raise NoBound(
            f"The size {K} of a box must be declared with integer=True and positive=True."
        )
    axes = [
        (j, t, a)
        for j, (t, a) in enumerate(zip(target.orders, target.factors, strict=True))
        if t != 0
    ]
    most, method = (
        largest_of([sp.S.Zero, *target.orders]),
        "the weights of the modes outside the box",
    )
    if not at_most(least, most):
        # With ρ = max |ω_j k_j| / c ≥ K, the weights grow at least like ρ^(2 least) in H, and at
        # most like ρ^(2 most) in G.
        c = _least([sp.S.One, *omega])
        above = target.constant + sum(a * c ** (2 * t) for _, t, a in axes)
        below = _least(
            [a * c ** (2 * s) for s, a in zip(source.orders, source.factors, strict=True)]
        )
        needs = [
            need for _, t, _ in axes for s in source.orders for need in _no_higher(t, s, 1 - P, H)
        ]
        yield Bound(
            sp.sqrt(above / below) * K ** (most - least), method, Evidence.EXACT, tuple(needs)
        )
    if all(s.is_positive for s in source.orders) and all(
        follows(t < source.orders[j]) for j, t, _ in axes
    ):
        # Each term of the weight in G is below a power θ < 1 of the whole weight in H.
        terms = zip(source.factors, omega, source.orders, strict=True)
        below = _least([a * w ** (2 * s) for a, w, s in terms]) * K ** (2 * least)
        shares = ((a, source.factors[j], t / source.orders[j]) for j, t, a in axes)
        square = target.constant / below + sum(
            a * own**-theta * below ** (theta - 1) for a, own, theta in shares
        )
        yield Bound(sp.sqrt(square), method, Evidence.EXACT)


def _form(space: Space) -> SobolevForm:
    if (form := sobolev_form(space)) is None:
        raise NoBound(
            f"{space!r} is not known as a Sobolev space. Declare an order with nonnegative=True."
        )
    return form


def _frequencies(domain: Domain) -> list[sp.Expr]:
    return [2 * sp.pi / (axis.upper - axis.lower) for axis in domain.axes]


def _least(values: list[sp.Expr]) -> sp.Expr:
    kept = [
        v
        for i, v in enumerate(values)
        if not any(
            at_most(u, v) and (j < i or not at_most(v, u)) for j, u in enumerate(values) if j != i
        )
    ]
    return sp.Min(*kept, evaluate=False) if len(kept) > 1 else kept[0]


def _no_higher(t: sp.Expr, s: sp.Expr, X: Operator, H: Space) -> list[Assumption]:
    if at_most(t, s):
        return []
    if at_most(s, t):
        relevance = -1 if isinstance(X, Identity) else 0  # it comes up on each detour
        raise NoBound(f"{X!r} needs the order {text(t)} where {H!r} has {text(s)}.", relevance)
    return [Assumption(sp.Le(t, s, evaluate=False))]
