"""What a space's Gram operator shows of it. Passes ask this, and never for a space's class."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import sympy as sp

from opframe.core.domains import Domain, require_same_domain
from opframe.core.errors import InputTypeError
from opframe.core.formulas import rational
from opframe.core.values import unknowns_in
from opframe.functions.expressions.formula import constant
from opframe.functions.expressions.nodes import Node
from opframe.maps.map import links_of
from opframe.operators.algebra import Operator, as_weighted_composition, require_one_domain
from opframe.operators.elementary import Derivative, axis_of
from opframe.operators.expansion import as_transfer, exact_words
from opframe.operators.multipliers import symbol_of

if TYPE_CHECKING:
    from opframe.spaces.space import Space


@functools.lru_cache(maxsize=256)
def gram_of(space: "Space") -> Operator:
    """The checked `gram_operator`."""
    if not isinstance(W := space.gram_operator(), Operator):
        raise InputTypeError(f"gram_operator of {space!r} must return an operator, not {W!r}.")
    require_one_domain(W, f"The inner product of {space!r}")
    require_same_domain(space, space.domain, W, W.domain)
    return W


@functools.lru_cache(maxsize=256)
def density_of(space: "Space") -> Node | None:
    """ρ, if the inner product is ∫ f conj(g) ρ."""
    W = gram_of(space)
    pair = as_weighted_composition(W) or (
        None if unknowns_in(W) else as_transfer(W, exact_words(W))
    )
    return pair.weight if pair and not links_of(pair.map) else None


def is_plain(space: "Space") -> bool:
    """Whether it is L² without a density."""
    return density_of(space) == constant(space.domain, 1)


@functools.lru_cache(maxsize=256)
def mode_weight(space: "Space") -> sp.Expr | None:
    """The squared norm of the mode e_k, if the modes are orthogonal."""
    return symbol_of(gram_of(space))


class SobolevForm(NamedTuple):
    """‖f‖² = constant ‖f‖² + Σ factor_j ‖∂_j^order_j f‖², with the factor 0 for an order 0."""

    constant: sp.Expr
    factors: tuple[sp.Expr, ...]
    orders: tuple[sp.Expr, ...]


@functools.lru_cache(maxsize=256)
def sobolev_form(space: "Space") -> SobolevForm | None:
    """A symbolic order must be known not to be negative."""
    d, symbol = space.domain.dimension, mode_weight(space)
    terms = _by_words(gram_of(space)) if symbol is None else _by_symbol(symbol, space.domain)
    constant_, factors, orders = sp.S.Zero, [sp.S.Zero] * d, [sp.S.Zero] * d
    for term in terms:
        if term is None or not (term[0].is_positive and term[2].is_nonnegative):
            return None
        c, axis, order = term
        if not order:
            constant_ += c
        elif orders[axis] in {0, order}:
            factors[axis], orders[axis] = factors[axis] + c, order
        else:
            return None
    return SobolevForm(constant_, tuple(factors), tuple(orders)) if constant_ else None


def is_same(H: "Space", G: "Space") -> bool:
    """Whether two spaces are shown to have one inner product."""
    if H.domain != G.domain:
        return False
    form = sobolev_form(H)
    return gram_of(H) == gram_of(G) or (form is not None and form == sobolev_form(G))


#: c, j and s for a term c |∂_j|^(2s); or None for any other term.
_Terms: TypeAlias = Iterator[tuple[sp.Expr, int, sp.Expr] | None]


def _by_symbol(symbol: sp.Expr, domain: Domain) -> _Terms:
    moduli = [sp.Dummy(positive=True) for _ in domain.axes]
    pairs = list(zip(domain.wavenumbers, moduli, domain.axes, strict=True))
    is_even = all(symbol.xreplace({k: -k}) == symbol for k in domain.wavenumbers)
    if not (is_even and _is_made_of_powers(symbol, domain)):
        yield None
    scaled = {k: u * (line.upper - line.lower) / (2 * sp.pi) for k, u, line in pairs}
    for term in sp.Add.make_args(sp.expand(rational(symbol).xreplace(scaled))):
        c, rest = term.as_independent(*moduli, as_Add=False)
        base, exponent = (moduli[0], sp.S.Zero) if rest == 1 else sp.powsimp(rest).as_base_exp()
        yield (c, moduli.index(base), exponent / 2) if base in moduli else None


def _is_made_of_powers(e: sp.Expr, domain: Domain) -> bool:
    """Whether a symbol's form for positive wavenumbers tells what it is at 0 too."""
    if e.is_Symbol or not e.has(*domain.wavenumbers):
        return True
    if e.is_Pow and (e.exp.has(*domain.wavenumbers) or not e.exp.is_nonnegative):
        return False
    is_listed = isinstance(e, sp.Add | sp.Mul | sp.Pow | sp.Abs)
    return is_listed and all(_is_made_of_powers(part, domain) for part in e.args)


def _by_words(W: Operator) -> _Terms:
    for word, c in exact_words(W).items():
        order, last = len(word) // 2, word[-1:]
        if not word:
            yield c, 0, sp.S.Zero
        elif isinstance(D := last[0], Derivative) and D.domain == W.domain:
            sign = exact_words(D.adjoint**order @ D**order).get(word)
            yield sign and (c * sign, axis_of(D), sp.Integer(order))
        else:
            yield None
