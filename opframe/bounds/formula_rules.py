"""Upper bounds on norms as formulas, for operators and spaces that may hold symbols."""

import contextlib
import decimal
import functools
from collections.abc import Callable, Collection, Iterable, Iterator

import sympy as sp

from opframe.bases.index_sets import Box
from opframe.bounds.algebra_rules import AlgebraRules, is_same
from opframe.bounds.enclosure import (
    UNKNOWN,
    Assumption,
    Bound,
    NoBound,
    Step,
    combined,
    scaled,
)
from opframe.bounds.lattice_formulas import moves_modes, shift_bound, tail_bounds
from opframe.bounds.leaf_majorants import composition_size, smoothness
from opframe.bounds.majorants import (
    Majorants,
    formula_norms,
    is_read_whole,
    require_count,
    threshold,
)
from opframe.bounds.quantities import (
    Magnitude,
    Norm,
    OnSpaces,
    Sup,
    above,
    spaces_of,
    supremum_on,
    with_values,
)
from opframe.bounds.rules import declared_formula, upper_bound
from opframe.core.domains import Domain
from opframe.core.errors import InputError, UnboundedError
from opframe.core.formulas import text
from opframe.core.values import descendants, unknowns_in
from opframe.operators.algebra import (
    BuiltIn,
    Combinator,
    Identity,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    add,
    declared_symbol,
    is_opaque,
    is_plugin,
    leaves_of,
    split,
)
from opframe.operators.composition import Composition
from opframe.operators.elementary import (
    Derivative,
    Multiplication,
    Projection,
    is_fourier_projection,
)
from opframe.operators.expansion import ExactPolynomial, exact_words, rebuild, split_identity
from opframe.operators.indexed import Indexed, Product, Sum, is_infinite, item_at
from opframe.spaces.l2 import L2
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, is_plain, mode_weight
from opframe.symbolic.export import term_operator
from opframe.symbolic.inequalities import direction
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.relations import is_own
from opframe.symbolic.scalars import is_zero
from opframe.symbolic.timeout import Unsupported

_Rule = Callable[[], Iterable[Bound]]


class FormulaRules(AlgebraRules):
    """The rules for one quantity. A part's bound has that part's `Norm` as its value.

    Parameters
    ----------
    known
        Norms that may stay in the formula.
    certified
        Use nothing that rests on sampling.

    Attributes
    ----------
    obstacles
        Why rules did not apply, in the order they were met.
    """

    def __init__(self, known: Collection[sp.Expr] = (), certified: bool = False) -> None:
        self._known = {Norm(OnSpaces(*spaces_of(q))): q for q in known if isinstance(q, Norm)}
        self._certified = certified
        self.obstacles: dict[str, None] = {}
        self._parts: dict[sp.Expr, Bound] = {}
        self._values: dict[sp.Expr, sp.Expr] = {}

    def resolved(self, end: Bound) -> Bound:
        """With the formulas of the parts in place of their norms."""
        if not end.is_finite:
            return UNKNOWN
        record = (
            entry._replace(statement=entry.statement.xreplace(self._values))
            if isinstance(entry, Assumption) and isinstance(entry.statement, sp.Basic)
            else entry
            for entry in end.record
        )
        return end._replace(value=sp.S(end.value).xreplace(self._values), record=tuple(record))

    def concluded(self, quantity: sp.Expr, ends: Iterable[Bound]) -> list[Bound]:
        """The finite ones, the best first, each with a last step and with its formula in full."""
        found = []
        for end in ends:
            if end.is_finite and end.sampled and self._certified:
                self.obstacles[
                    f"A bound on {quantity} rests on sampling, so it proves nothing."
                ] = None
            elif end.is_finite:
                reason = end.method.split("; ")[0] or "the norm of a multiple"
                step = Step(quantity, sp.S(end.value), reason)
                found.append(self.resolved(end._replace(record=(*end.record, step))))
        boxes = (part for part in descendants(quantity.args[0].value) if isinstance(part, Box))
        sizes = {K for box in boxes for size in box.sizes for K in size.free_symbols}
        if len(found) > 1:  # the sharper norm of a majorant is the harder one to compare
            found.sort(key=lambda end: (end.method == _SHARPER, _rank(sizes, end)))
        return found

    def upper(self, operator: Operator, H: Space, G: Space) -> Bound:
        name = Norm(OnSpaces(operator, H, G))
        if name in self._known:
            return Bound(self._known[name], "")
        if name not in self._parts:
            self._parts[name] = UNKNOWN  # for a rule that leads back here
            try:
                ends = self.concluded(name, self.candidates(operator, H, G))
            except BaseException:
                del self._parts[name]
                raise
            if ends:
                self._values[name] = ends[0].value
                self._parts[name] = ends[0]._replace(value=name, method="")
        return self._parts[name]

    def alone(self, atom: Operator, H: Space, G: Space) -> Bound:
        return self.upper(atom, H, G)

    def constant(self, value: sp.Expr, method: str) -> Bound:
        return Bound(value, method)

    def majorants(self, domain: Domain) -> Majorants:
        return Majorants(
            domain, lambda leaf: self.resolved(self.upper(leaf, L2(domain), L2(domain))), True
        )

    def tried(self, *rules: _Rule) -> list[Bound]:
        found = []
        for rule in rules:
            try:
                found += [end for end in rule() if end.is_finite]
            except (NoBound, UnboundedError) as obstacle:
                self.obstacles[str(obstacle)] = None
        return found

    def candidates(self, X: Operator, H: Space, G: Space, thorough: bool = False) -> list[Bound]:
        """Unless it is `thorough`, the search ends where another rule is unlikely to do better."""
        direct = (self._by_majorant, self._on_modes, self._of_complement)
        found = self.tried(*(functools.partial(rule, X, H, G) for rule in direct))
        if not thorough and (tails := [end for end in found if "outside the box" in end.method]):
            return tails[:1]
        found = found if thorough else [end for end in found if end.method != _SHARPER]
        is_mixed = any(isinstance(leaf, Projection) for leaf in leaves_of(X)) and (
            _is_sum(X) or isinstance(X, Sum)
        )
        holds_known = any(spaces_of(q)[0] in descendants(X) for q in self._known)
        if not found or is_mixed or holds_known or _is_concrete_power(X):
            found += self.tried(lambda: self.by_structure(X, H, G))
        if _is_sum(X):
            found += self.tried(lambda: self._by_normal_form(X, H, G))
        if not unknowns_in(OnSpaces(X, H, G)):
            found += self.tried(lambda: [as_formula_bound(upper_bound(X, H, G))])
        return found

    def _by_majorant(self, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
        is_leaf = (
            is_read_whole(X)
            if isinstance(X, Composition)
            else is_opaque(X) or isinstance(X, Projection)
        )
        # In plain L², a leaf's majorant would ask for this very bound.
        if H.domain == G.domain and not (is_leaf and is_plain(H) and is_plain(G)):
            majorants = self.majorants(H.domain)
            norms = formula_norms(majorants.between(X, H, G))
            yield from map(majorants.bound, norms, ("the norm of the majorant", _SHARPER))

    def _on_modes(self, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
        if H.domain == G.domain and not is_plain(G) and moves_modes(X):
            yield shift_bound(self.majorants(H.domain), X, H, G)

    def _of_complement(self, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
        """For a multiple of I − P."""
        if not (isinstance(split(X)[1], Plus) and all(map(is_fourier_projection, leaves_of(X)))):
            return
        words = exact_words(X)
        c = words.pop((), 0)
        match list(words.items()):
            case [((Projection() as P,), other)] if c + other == 0 and mode_weight(G) is not None:
                yield from (scaled(c, end) for end in self.tried(lambda: tail_bounds(P, H, G)))
                whole = self.upper(Identity(H.domain), H, G)
                yield scaled(c, combined(whole.value, "I - P is an orthogonal projection", whole))

    def _by_normal_form(self, X: Operator, H: Space, G: Space) -> Iterator[Bound]:
        """Terms may cancel, as in a commutator."""
        if X.domain != X.codomain or any(
            isinstance(part, Power | Indexed) and _stays_whole(part) for part in descendants(X)
        ):
            return
        with contextlib.suppress(Unsupported, InputError):
            normaliser = Normaliser(X, plain=True)
            if not normaliser.smoothness.keeps(X):
                return
            terms = [(t, c) for t, c in normaliser.form(X).items() if not is_zero(c)]
            plain = add(0 * X, *(term_operator(normaliser, *term) for term in terms))
            needs = [Assumption(sentence) for sentence in normaliser.record.assumptions]
            for leaf in leaves_of(X):
                if isinstance(leaf, Multiplication | Composition):
                    needs += smoothness(leaf, _most_derivatives(X))
            if len(terms) < len(exact_words(X)):
                end = self.upper(plain, H, G)
                yield combined(
                    end.value,
                    "terms cancel in the normal form",
                    end,
                    Bound(0, "", record=tuple(needs)),
                )

    def of_difference(self, words: ExactPolynomial, H: Space, G: Space) -> Iterator[Bound]:
        yield from super().of_difference(words, H, G)
        match list(words.items()):
            case [((Power(exponent=n) as X,), c), ((Power() as Y,), _)] if n == Y.exponent != -1:
                require_count(n)
                i = sp.Dummy("i", integer=True)
                gap = rebuild(X, exact_words(X.base - Y.base))
                end = self.upper(Sum(X.base**i @ gap @ Y.base ** (n - 1 - i), (i, 0, n - 1)), H, G)
                yield scaled(c, combined(end.value, "a difference of powers telescopes", end))

    def of_factor(self, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
        rules = (self._declared, self._of_leaf, self._of_power, self._of_indexed)
        yield from self.tried(*(functools.partial(rule, atom, H, G) for rule in rules))
        if isinstance(atom, Times):  # a run of shifts
            yield from self.through(atom.factors, H, G)

    def _declared(self, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
        if isinstance(atom, Combinator | Multiplication | Composition | Derivative):
            return
        is_asked = not (is_own(atom) and unknowns_in(OnSpaces(atom, H, G)))
        if is_asked and (value := declared_formula(atom, H, G)) is not None:
            if any(direction(value, s, {}) != 1 for s in value.atoms(Sup)):
                raise NoBound(f"The norm_bound of {atom!r} must grow with each Sup in it.")
            claim = sp.Le(Norm(OnSpaces(atom, H, G)), value, evaluate=False)
            needs = (
                ()
                if isinstance(atom, BuiltIn)
                else (Assumption(f"{claim}, as its norm_bound says"),)
            )
            yield Bound(value, "its norm_bound", is_own(atom), bool(needs), needs)
        elif is_plugin(atom) and declared_symbol(atom) is None:
            raise NoBound(f"{atom!r} has no norm_bound from {H!r} to {G!r}.")

    def _of_leaf(self, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
        if H.domain != G.domain:
            return
        before, after = mode_weight(H), mode_weight(G)
        if isinstance(atom, Multiplication) and is_same(H, G) and density_of(H):
            yield Bound(_finite(Sup(atom.weight)), "supremum of the weight")
        elif isinstance(atom, Composition) and is_plain(H) and is_plain(G):
            size, method, needs = composition_size(atom.map)
            yield Bound(_finite(size), method, record=needs)
        elif is_fourier_projection(atom) and is_same(H, G) and before is not None:
            yield Bound(sp.S.One, "an orthogonal projection")
        elif before is not None and after is not None and (m := declared_symbol(atom)) is not None:
            is_users = is_plugin(atom) and not is_own(atom)
            needs = (Assumption(f"{atom!r} has the Fourier symbol {text(m)}"),) * is_users
            size = _finite(supremum_on(H.domain, m * sp.sqrt(after / before)))
            yield Bound(size, "supremum of the Fourier symbol", False, is_users, needs)

    def _of_power(self, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
        if not (isinstance(atom, Power) and is_same(H, G)):
            return
        base, n = atom.base, atom.exponent
        if n == -1 and (parts := split_identity(base)):
            size = self.resolved(part := self.upper(parts[1], H, H))
            if size.is_finite:
                needs = threshold(size.value, parts[1])
                series = combined(1 / (1 - part.value), "Neumann series", part)
                yield scaled(1 / parts[0], series._replace(record=(*series.record, *needs)))
        elif n.is_negative and n != -1:
            part = self.upper(base**-1, H, H)
            if part.is_finite:
                yield combined(part.value**-n, "sub-multiplicativity", part)
        elif n != -1:
            require_count(n)
            part = self.upper(base, H, H)
            if part.is_finite:
                yield combined(part.value**n, "sub-multiplicativity", part)

    def _of_indexed(self, atom: Operator, H: Space, G: Space) -> Iterator[Bound]:
        """The bound on one item, in two counts that are not negative: those before and after it."""
        if not isinstance(atom, Indexed) or (isinstance(atom, Product) and not is_same(H, G)):
            return
        if is_infinite(atom):
            raise NoBound(
                f"No rule bounds the infinite sum {atom!r}. Write a Neumann series as an inverse."
            )
        require_count(sp.expand(atom.upper - atom.lower + 1))
        before, after = (sp.Dummy(name, integer=True, nonnegative=True) for name in "ij")
        item, i, back = item_at(atom, atom.lower + before), sp.Dummy("i", integer=True), {}
        for n in sorted(atom.upper.free_symbols - atom.lower.free_symbols, key=str)[:1]:
            powers = (p.exponent for p in descendants(item) if isinstance(p, Power))
            if atom.upper.diff(n) == 1 and any(p.has(n) and p.has(before) for p in powers):
                item = item.subs(n, sp.expand(n - atom.upper + atom.lower + before + after))
                back[after] = atom.upper - i
        part = self.resolved(self.upper(item, H, G))
        if not part.is_finite:
            return
        back[before] = i - atom.lower
        needs = (e.leaf or e.statement for e in part.record if isinstance(e, Assumption))
        if any(not isinstance(e, str) and not e.free_symbols.isdisjoint(back) for e in needs):
            raise NoBound(f"What the items of {atom!r} need differs from one to the next.")
        kind = sp.Sum if isinstance(atom, Sum) else sp.Product
        total = kind(with_values(part.value, back), (i, atom.lower, atom.upper))
        total = total if total.function.has(i) else total.doit(deep=False)
        yield part._replace(value=total, method="item by item")


_SHARPER = "the majorant's norm, as that of a 2 × 2 matrix"


def _finite(size: sp.Expr) -> sp.Expr:
    if above(size)[0].has(sp.oo, sp.nan):
        raise NoBound(f"{text(size)} is not known to be finite.")
    return size


def _is_sum(X: Operator) -> bool:
    """Whether multiplying out may give several terms."""
    if isinstance(X, Power):
        return bool(X.exponent.is_Integer and 0 < X.exponent <= 8 and _is_sum(X.base))
    parts = X.factors if isinstance(X, Times) else [X.operator] if isinstance(X, Scaled) else []
    return isinstance(X, Plus) or any(map(_is_sum, parts))


def _stays_whole(part: Power | Indexed) -> bool:
    return isinstance(part, Indexed) or not (
        isinstance(part.base, Composition | Multiplication)
        or (part.exponent.is_Integer and 0 < part.exponent <= 8)
    )


def _most_derivatives(X: Operator) -> tuple[int, ...]:
    """Along each axis, in any word."""
    counts = (
        [sum(f == Derivative(X.domain, z) for f in word) for z in X.domain.symbols]
        for word in exact_words(X)
    )
    return tuple(map(max, zip([0] * X.domain.dimension, *counts, strict=True)))


def _is_concrete_power(X: Operator) -> bool:
    """The power of a number may beat that of a matrix."""
    return isinstance(X, Power) and not X.exponent.is_Integer and not unknowns_in(X.base)


def as_formula_bound(end: Bound) -> Bound:
    """A float, rounded up to a decimal of twelve digits."""
    if not end.is_finite:
        return UNKNOWN
    context = decimal.Context(prec=12, rounding=decimal.ROUND_CEILING)
    value = sp.Float(float(context.create_decimal(end.value * (1 + 1e-13))))
    needs = (Assumption("Each norm_bound and fourier_symbol of your own is right"),) * end.declared
    return Bound(
        value if end.value else sp.S.Zero,
        f"in numbers: {end.method.replace(';', ',')}",
        end.sampled,
        end.declared,
        needs,
    )


def _rank(sizes: Collection[sp.Symbol], end: Bound) -> sp.Expr:
    """The value for huge boxes, large powers and small weights: a guess at which bound is best."""
    value = end.value.replace(lambda e: isinstance(e, sp.Sum | sp.Product), _typical)
    (value, sampled), small = above(value), sp.Float(1e-6, 30)
    value = value.xreplace(dict.fromkeys(value.atoms(Magnitude), small))
    powers = {s: -20 if s in sizes else -1 if s.is_integer else 1 for s in value.free_symbols}
    value = value.xreplace({s: small**n for s, n in powers.items()}).evalf(30)
    is_rounded = sampled or end.sampled or end.value.has(sp.Float)
    return value * (1 + 1e-6 * is_rounded) if value.is_Number and value.is_nonnegative else sp.oo


def _typical(total: sp.Expr) -> sp.Expr:
    i, lower, upper = total.limits[0]
    middle = with_values(total.function, {i: (lower + upper) / 2})
    return (
        middle * (upper - lower + 1) if isinstance(total, sp.Sum) else middle ** (upper - lower + 1)
    )
