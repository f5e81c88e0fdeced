"""What weights and compositions do to derivatives, and what must be smooth for that."""

import contextlib
import functools
import itertools
import math
from collections import defaultdict

import sympy as sp

from opframe.core.differentiation import Orders, raised
from opframe.core.domains import Periodic
from opframe.core.errors import UnboundedError
from opframe.core.evidence import Evidence, weakest
from opframe.core.formulas import rational
from opframe.core.values import unknowns_in
from opframe.functions.expressions.derivatives import derivative
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.product_rule import differentiated
from opframe.functions.function import tree_of
from opframe.functions.suprema import has_short_formulas
from opframe.maps import closed_forms
from opframe.maps.closed_forms import Formulas
from opframe.maps.map import Map, links_of
from opframe.norms.enclosure import Assumption, NoBound
from opframe.norms.quantities import supremum_on
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.jumps import require_continuous
from opframe.symbolic.normal_form import Substitute, Weight
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.scalars import tidy


def _below(alpha: Orders) -> list[Orders]:
    return list(itertools.product(*(range(n + 1) for n in alpha)))


@functools.lru_cache(maxsize=512)
def _slope(weight: Node, alpha: Orders) -> Node:
    axis = next((i for i, n in enumerate(alpha) if n), None)
    return weight if axis is None else derivative(_slope(weight, raised(alpha, axis, -1)), axis)


def by_leibniz(weight: Node, alpha: Orders) -> dict[Orders, tuple[int, Node]]:
    """The terms c · u · D^β f of D^α (w f), as β ↦ (c, u)."""
    return {
        beta: (
            math.prod(map(math.comb, alpha, beta)),
            _slope(weight, tuple(a - b for a, b in zip(alpha, beta, strict=True))),
        )
        for beta in _below(alpha)
    }


def short_formulas(map: Map) -> Formulas | None:
    """The exact formulas, unless they are those of a long iterate."""
    links = links_of(map)
    is_short = has_short_formulas(map) if all(n.is_Integer for _, n in links) else len(links) == 1
    formulas = map.formulas if is_short and map.codomain == map.domain else None
    return None if formulas is None else tuple(rational(u) for u in formulas)


@functools.lru_cache(maxsize=512)
def by_chain_rule(images: Formulas, z: Formulas, alpha: Orders) -> dict[Orders, sp.Expr]:
    """The terms u · (D^β f) ∘ φ of D^α (f ∘ φ), as β ↦ u."""
    axis = next((i for i, n in enumerate(alpha) if n), None)
    if axis is None:
        return {alpha: sp.S.One}
    before = by_chain_rule(images, z, raised(alpha, axis, -1))
    slopes = [image.diff(z[axis]) for image in images]
    parts = differentiated(before, lambda u: u.diff(z[axis]), slopes, sp.Mul)
    return {beta: u for beta, terms in parts.items() if (u := tidy(sp.Add(*terms))) != 0}


@functools.lru_cache(maxsize=512)
def smoothness(leaf: Multiplication | Composition, alpha: Orders) -> tuple[Assumption, ...]:
    """What it takes for D^α to pass the leaf. Raises `NoBound`, or `UnboundedError` at a jump."""
    axes = [i for i, n in enumerate(alpha) if n]
    has_formulas = isinstance(leaf, Composition) or tree_of(leaf.weight).formula is not None
    if not axes:
        return ()
    if has_formulas and (needs := _by_formulas(leaf, tuple(axes))) is not None:
        if unknowns_in(leaf):
            return Assumption("", leaf, alpha), *map(Assumption, needs)
        if not needs:
            return ()
    if isinstance(leaf, Multiplication) and (shapes := _shapes(leaf)):
        with contextlib.suppress(UnboundedError):
            return tuple(need for shape in shapes for need in smoothness(shape, alpha))
    if isinstance(leaf, Composition) or unknowns_in(leaf):
        raise NoBound(f"{leaf!r} is not shown to keep functions smooth, at the seams too.")
    weight, evidence = tree_of(leaf.weight), Evidence.EXACT
    for gamma, axis in itertools.product(_below(alpha), axes):
        if gamma[axis] < alpha[axis]:
            slope = _slope(weight, gamma)
            name = f"{leaf!r} is unbounded: {slope!r}"
            evidence = weakest(evidence, require_continuous(slope, axis, name))
    return () if evidence.certifies else (Assumption(f"{weight!r} has no jump", evidence=evidence),)


def _shapes(M: Multiplication) -> list[Multiplication]:
    """Weights without symbols, if one with symbols is a linear combination of such."""
    formula, groups = M.weight.formula, defaultdict[sp.Expr, sp.Expr](int)
    if formula and unknowns_in(M):
        for term in sp.Add.make_args(sp.expand_mul(formula)):
            scalar, rest = term.as_independent(*M.domain.symbols, as_Add=False)
            number, symbolic = scalar.as_independent(*scalar.free_symbols, as_Add=False)
            groups[symbolic] += number * rest
    shapes = [Multiplication(M.domain, shape) for shape in groups.values()]
    return [] if any(map(unknowns_in, shapes)) else shapes


@functools.lru_cache(maxsize=256)
def _by_formulas(leaf: Multiplication | Composition, axes: tuple[int, ...]) -> list[str] | None:
    """The assumptions under which a leaf is smooth along these axes, or None."""
    try:
        normaliser = Normaliser(leaf)
        for term, c in normaliser.form(leaf).items():
            if normaliser.smoothness.of_word((Weight(c), *term.word), axes):
                continue
            # A root or a logarithm is smooth for some values of its symbols.
            periodic = all(normaliser.calculus.is_periodic(c, axis) for axis in axes)
            moves = any(isinstance(letter, Substitute) for letter in term.word)
            can_be = all(normaliser.smoothness.conditions(c, axis) is not None for axis in axes)
            if moves or not periodic or not can_be or not unknowns_in(leaf):
                return None
            normaliser.calculus.assume(f"{normaliser.calculus.show(c)} is smooth")
    except Unsupported:
        return None
    return list(normaliser.record.assumptions)


def composition_size(map: Map) -> tuple[sp.Expr, str, tuple[Assumption, ...]]:
    """A bound on ‖C_φ‖ in plain L², its reason, and what it needs.

    A smooth map of a torus whose derivative is nowhere singular is a covering, with as many sheets
    as its degree says. If the derivative is singular somewhere, the supremum is infinite.
    """
    domain, images = map.domain, short_formulas(map)
    if images is None:
        raise NoBound(f"{map!r} has no formulas to read its Jacobian from.")
    shifts, z = closed_forms.translation(domain, images), domain.symbols
    if shifts and all(
        u == 0 or isinstance(a, Periodic) for u, a in zip(shifts, domain.axes, strict=True)
    ):
        return sp.S.One, "a shift along circles keeps the measure", ()
    if not domain.is_torus:
        raise NoBound(f"It is not known how often {map!r} covers its domain.")
    needs = smoothness(Composition(map), (1,) * domain.dimension)
    volume = tidy(sp.Matrix(images).jacobian(z).det(method="berkowitz"))
    if not volume.has(*z):
        if volume.is_zero is not False:
            raise NoBound(f"The Jacobian determinant {volume} of {map!r} may vanish.")
        return sp.S.One, "a covering with a constant Jacobian keeps the measure", needs
    calculus = Normaliser(Composition(map)).calculus
    read = sp.Matrix([calculus.read(u) for u in images])
    turns = [
        (read.xreplace({s: s + p}) - read) / p for s, p in zip(z, calculus.periods, strict=True)
    ]
    degree = calculus.normal(sp.Matrix.hstack(*turns).applyfunc(calculus.normal).det())
    if not (degree.is_integer and degree.is_zero is False):
        raise NoBound(f"{map!r} is not shown to cover its domain evenly.")
    size = sp.sqrt(abs(degree) * supremum_on(domain, 1 / volume))
    return size, "change of variables, on each sheet of the covering", needs
