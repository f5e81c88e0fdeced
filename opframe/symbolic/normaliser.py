"""From an operator to its normal form.

Factors are put in front of a form one at a time, by the rules in `rewriting`. A factor that no rule
enters, such as a plug-in or an inverse, becomes an opaque letter.
"""

import copy
import functools
from collections.abc import Collection, Mapping, Sequence

import sympy as sp

from opframe.bases.basis import index_set_of
from opframe.bases.fourier import Fourier
from opframe.core.domains import Domain
from opframe.core.errors import SingularError
from opframe.core.formulas import rational, text, unknowns
from opframe.core.values import descendants, substitute, unknowns_in
from opframe.functions.expressions.formula import Formula, constant
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import function_of, tree_of
from opframe.maps.expanding import ExpandingMap
from opframe.maps.map import Map, known_inverse, links_of
from opframe.operators.algebra import (
    Adjoint,
    Combinator,
    Identity,
    Multiplicative,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    factors_in,
    inverse_of,
    leaves_of,
    multiply,
)
from opframe.operators.composition import Composition
from opframe.operators.elementary import Derivative, Multiplication, Projection, axis_of
from opframe.operators.indexed import Indexed, Product, Sum, is_infinite, item_at, written_out
from opframe.operators.inspection import domains_in, is_opaque, is_own
from opframe.operators.methods import declared_symbol
from opframe.operators.multipliers import as_differential
from opframe.symbolic import index_regions
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.calculus import Calculus, Record
from opframe.symbolic.factors import gathered, without_round_trips
from opframe.symbolic.index_regions import Inequality, mode_cases
from opframe.symbolic.jumps import has_jump
from opframe.symbolic.map_formulas import MapFormulas
from opframe.symbolic.normal_form import (
    ChangeOfDomain,
    Differentiate,
    Form,
    Letter,
    Letters,
    Multiplier,
    Opaque,
    Project,
    Substitute,
    Term,
    Weight,
    domains_along,
    of_word,
    total,
)
from opframe.symbolic.null_sets import ignores_points
from opframe.symbolic.polynomial_spans import polynomial_span
from opframe.symbolic.ranges import Range, Ranges
from opframe.symbolic.relations import definition, require_plausible
from opframe.symbolic.rewriting import Rules
from opframe.symbolic.scalars import Jet, is_zero
from opframe.symbolic.smoothness import Smoothness

#: Higher powers are first tried as opaque factors, without being multiplied out.
_WRITTEN_OUT = 16


class Normaliser:
    """Brings operators to normal form, and records the rules and assumptions that it uses.

    Parameters
    ----------
    claim
        The operator that all others here are parts or instances of.
    side
        Where single factors go when they are split off a power or product: "left" or "right".
    thorough
        Write small index sets out mode by mode, and use SymPy's scalar simplifier.
    plain
        Keep the form such that it can be written with the public operators.
    splits
        Split single factors off symbolic powers even so.

    Each domain of the claim has a normaliser of its own, which `on` gives. This is the codomain's.
    """

    def __init__(
        self,
        claim: Operator,
        side: str = "right",
        thorough: bool = False,
        plain: bool = False,
        splits: bool = False,
    ) -> None:
        self.claim, self.side, self.thorough, self.plain = claim, side, thorough, plain
        self.record, self.ranges = Record(domains_in(claim), unknowns_in(claim), thorough), Ranges()
        self.record.ignores_points = functools.partial(ignores_points, claim)
        self._splits = splits or not plain
        self._siblings: dict[Domain, Normaliser] = {}
        if len(self.record.domains) > 1:
            _require_own_names(claim, self.record.coordinates)
        self._settle(claim.codomain)

    def _settle(self, domain: Domain) -> None:
        self.domain, self.calculus, self._siblings[domain] = (
            domain,
            Calculus(domain, self.record),
            self,
        )
        self.maps = MapFormulas(self.calculus, self.ranges, self.side, lambda d: self.on(d).maps)
        self.smoothness = Smoothness(self.maps, self.claim)
        self.rules = Rules(self.smoothness, self.plain, lambda d: self.on(d).rules)

    def on(self, domain: Domain) -> "Normaliser":
        if domain not in self._siblings:
            if domain not in self.record.domains:
                raise Unsupported(f"A rule leads to {domain!r}, which the claim does not mention.")
            copy.copy(self)._settle(domain)
        return self._siblings[domain]

    def form(self, operator: Operator) -> Form:
        return self.apply(operator, of_word(()))

    def form_behind(self, form: Form, operator: Operator) -> Form:
        """The form of an operator that acts, perhaps many times, on the images under `form`."""
        with self.smoothness.behind(form, operator):
            return self.form(operator)

    def apply(self, operator: Operator, form: Form) -> Form:
        """The form of `operator` times `form`."""
        if operator.codomain != self.domain:
            return self.on(operator.codomain).apply(operator, form)
        rules, dimension = self.rules, self.domain.dimension
        match operator:
            case Identity():
                return form
            case Scaled():
                return self._weigh(operator.scalar, self.apply(operator.operator, form))
            case Plus():
                return total(self.apply(term, form) for term in operator.terms)
            case Times():
                with self.smoothness.behind(form, *operator.factors):
                    factors = gathered(self, operator.factors)
                for factor in reversed(factors):
                    form = self.apply(factor, form)
                return form
            case Power():
                return self._power(operator.base, operator.exponent, form)
            case Indexed() if not is_infinite(operator):
                return self._indexed(operator, form)
            case Multiplication():
                node = tree_of(operator.weight)
                if isinstance(node, Formula):
                    return self._weigh(node.formula, form)
                weight = self.maps.function(node)
                if self._is_writable(weight):
                    return rules.multiply(weight, form)
            case Composition() if len(links := links_of(operator.map)) > 1:
                steps = [Composition(base**n) for base, n in links]
                for step in reversed(without_round_trips(self, steps)):
                    form = self.apply(step, form)
                return form
            case Composition():
                images = self.maps.read(operator.map)
                if self._is_writable(*images):
                    return rules.cross(images, operator.domain, form)
            case Adjoint() if (closed := self.closed(operator)) is not None:
                return self.apply(closed, form)
            case _ if is_opaque(operator) and self._splits:
                if (relation := definition(operator)) is not None:
                    require_plausible(relation)
                    if relation.assumption:
                        self.calculus.assume(relation.assumption)
                    return self.apply(relation.rhs, form)
                if (found := self._multiplier(operator, form)) is not None:
                    return found
            case Derivative():
                orders = tuple(sp.Integer(int(i == axis_of(operator))) for i in range(dimension))
                return rules.derive(orders, form)
            case Projection(basis=Fourier() as basis) if index_set := index_set_of(basis):
                try:
                    regions = index_regions.regions(index_set, dimension, self.thorough)
                except Unsupported:
                    regions = []
                if len(regions) == 1 or (regions and not self.plain):
                    return total(rules.cut(Project(r, (basis,)), form) for r in regions)
            case Projection() if (span := polynomial_span(operator.basis)) is not None:
                if span.is_constant and self.domain.is_torus:
                    return self.apply(Projection(Fourier(self.domain, 1)), form)
                return rules.opaque(Opaque(span, operator), form)
        return rules.opaque(Opaque(operator, operator), form)

    def closed(self, adjoint: Adjoint) -> Operator | None:
        """An adjoint in other operators, with what that rests on. None if that is not shown."""
        inner, closed = adjoint.operator, adjoint.closed()
        if isinstance(inner, Multiplicative):
            return closed if self.on(inner.codomain)._integrates_by_parts(inner) else None
        if closed is None or not isinstance(inner, Composition):
            return None
        if not self.maps.has_proved_inverse(map := inner.map):
            if unknowns_in(map):  # it may be onto for some values only
                return None
            back = known_inverse(map)
            self.calculus.assume(
                f"{back!r} is the inverse of {map!r}"
                if back and not isinstance(map, ExpandingMap)
                else f"{map!r} has the monotone branches that were found numerically"
            )
        self.calculus.note(
            "Change of variables: the adjoint of C[φ] is the transfer operator of φ."
        )
        return closed

    def _integrates_by_parts(self, product: Multiplicative) -> bool:
        """Whether no derivative in a product, or in its adjoint, meets a jump."""
        factors = factors_in(product)
        if len(domains_in(product)) > 1:
            return False
        for place, factor in enumerate(factors):
            leaves = (leaf for leaf in leaves_of(factor) if isinstance(leaf, Derivative))
            axes = sorted({axis_of(D) for D in leaves if self.calculus.periods[axis_of(D)]})
            before = [other.adjoint for other in reversed(factors[:place])]
            if axes:
                for side in (before, factors[place + 1 :]):
                    if not isinstance(product, Times):  # a repeated factor acts on its own images
                        side = [*side, *side]
                    image = multiply(Identity(self.domain), *side)
                    if not self._has_no_jump(image, axes, isinstance(factor, Derivative)):
                        return False
        return True

    def _has_no_jump(self, operator: Operator, axes: Sequence[int], once: bool) -> bool:
        """Whether its images of smooth functions have no jump. With `once`, kinks may stay."""
        with self.smoothness.given(lambda: True):
            for term, c in self.form(operator).items():
                if self.smoothness.of_word_with_plugins((Weight(c), *term.word), axes):
                    continue
                is_concrete = unknowns(c) <= set(self.calculus.z) and not c.has(Jet)
                weight = self.calculus.readable(c) if once and is_concrete else None
                if any(has_jump(weight, self.domain, axis) is not False for axis in axes):
                    return False
                if not self.smoothness.of_word_with_plugins(term.word, axes):
                    return False
        return True

    def _multiplier(self, leaf: Operator, form: Form) -> Form | None:
        """The form behind a leaf whose Fourier symbol has a value at every mode."""
        if (given := declared_symbol(leaf)) is None:
            return None
        k = self.domain.wavenumbers
        if not all(_is_defined(case, k) for case in mode_cases(rational(given), k)):
            return None
        if not is_own(leaf.operator if isinstance(leaf, Adjoint) else leaf):
            self.calculus.assume(f"{leaf!r} has the Fourier symbol {text(given)}")
        # As derivatives it passes any weight, but then no longer cancels against its inverse.
        if self.thorough and (derivatives := as_differential(given, self.domain)):
            words = ((Weight(c), *term.word) for term, c in form.items())
            if all(map(self.smoothness.of_word, words)):
                return self.apply(derivatives, form)
        symbol = self.calculus.read(given, k).xreplace(dict(zip(k, self.rules.k, strict=True)))
        return self.rules.multiplier(symbol, form)

    def _is_writable(self, *formulas: sp.Expr) -> bool:
        """Whether a form can be written with operators. If not, its operator stays opaque."""
        unknowns = [self.calculus.unknowns[j.label] for e in formulas for j in e.atoms(Jet)]
        if any(limits.symbol in u.hidden for limits in self.ranges.open for u in unknowns):
            return False
        return not self.plain or all(u.undefined for u in unknowns)

    def _weigh(self, formula: sp.Expr, form: Form) -> Form:
        """Multiply by a user's formula. SymPy's sums in it become sums of operators."""
        if formula.has(sp.Sum) and formula.is_Add:
            return total(self._weigh(term, form) for term in formula.args)
        if formula.has(sp.Sum) and formula.is_Mul:
            for factor in formula.args:
                form = self._weigh(factor, form)
            return form
        if isinstance(formula, sp.Sum):
            *inner, (index, lower, upper) = formula.limits
            # SymPy gives a sum whose limits are far reversed another meaning.
            if lower.is_integer and self.ranges.is_nonnegative(upper - lower + 1):
                body = sp.Sum(formula.function, *inner) if inner else formula.function
                own = sp.Dummy(index.name, integer=True)
                weight = function_of(constant(self.domain, substitute(body, {index: own})))
                if not sp.Tuple(lower, upper).has(*self.calculus.z):
                    return self.apply(
                        Sum(Multiplication(self.domain, weight), (own, lower, upper)), form
                    )
        return self.rules.multiply(self.calculus.read(formula), form)

    def _power(self, base: Operator, n: sp.Expr, form: Form) -> Form:
        self.ranges.require_whole(n)
        if isinstance(base, Composition) and base.domain == base.codomain:
            images = self.maps.power(self.maps.read(base.map), n)
            if self._is_writable(*images):
                return self.rules.move(images, form)
        if n.is_Integer and (abs(n) <= _WRITTEN_OUT or self.thorough):
            for _ in range(abs(n)):
                form = self.apply(base, form) if n > 0 else self._invert(base, form)
            return form
        inner, forwards = self.form_behind(form, base), self.ranges.is_nonnegative(n)
        if len(inner) == 1 and (closed := self._closed_power(inner, n, form)) is not None:
            return closed
        if not forwards:
            self._invert(base, of_word(()))  # for its assumptions
        single = self.ranges.spare(n) if forwards else n.as_coeff_Add()[0]
        single = sp.S.Zero if n.is_Integer or not self._splits else single
        factor = Opaque((frozenset(inner.items()), sp.expand(n - single)), base ** (n - single))
        return self._around(factor, base**single, form)

    def _closed_power(self, inner: Form, n: sp.Expr, form: Form) -> Form | None:
        """The symbolic power of a single term whose factors commute."""
        ((term, weight),), rules = inner.items(), self.rules
        constant, forwards = not weight.has(*self.calculus.z), self.ranges.is_nonnegative(n)
        match None if term.sums else term.word:
            case ():
                pass
            case (Substitute(images),) if is_zero(self.calculus.compose(weight, images) - weight):
                images = self.maps.power(images, n)
                if not self._is_writable(*images):
                    return None
                form = rules.move(images, form)
            case (Differentiate(orders),) if constant and forwards:
                form = rules.derive(tuple(sp.expand(order * n) for order in orders), form)
            case (Multiplier(symbol),) if constant and (forwards or symbol.is_zero is False):
                form = rules.multiplier(symbol**n, form)
            case (Project() as cut,) if constant and self.ranges.is_nonnegative(n - 1):
                form = rules.cut(cut, form)
            case _:
                return None
        if not forwards:
            self.calculus.require_nonzero(weight)
        if weight != 1:
            self.calculus.note("A power of commuting factors is the product of their powers.")
        return rules.multiply(weight**n, form)

    def _around(self, factor: Opaque, single: Operator, form: Form) -> Form:
        if self.side == "left":
            return self.apply(single, self.rules.opaque(factor, form))
        return self.rules.opaque(factor, self.apply(single, form))

    def _invert(self, operator: Operator, form: Form) -> Form:
        if isinstance(operator, Scaled | Multiplication | Plus | Sum):
            inner = self.form_behind(form, operator)
            if not inner:
                raise Unsupported(f"{operator!r} is zero, and has no inverse.")
            if set(inner) == {Term(())}:
                self.calculus.require_nonzero(inner[Term(())])
                return self.rules.multiply(1 / inner[Term(())], form)
        if isinstance(operator, Adjoint) and (closed := self.closed(operator)) is not None:
            return self.apply(closed**-1, form)
        if isinstance(operator, Scaled):
            self.calculus.require_nonzero(self.calculus.read(operator.scalar))
        if isinstance(operator, Power) and operator.exponent.is_negative:
            self.form(operator)  # for its assumptions
        try:
            leaf = operator.operator if isinstance(operator, Adjoint) else operator
            unproved = isinstance(leaf, Composition) and not self.maps.has_proved_inverse(leaf.map)
            inverse = None if unproved else inverse_of(operator)
        except SingularError as error:
            raise Unsupported(f"{error} A power of it must be known not to be negative.") from None
        if inverse is not None:
            if is_opaque(leaf) and not is_own(leaf):
                self.calculus.assume(f"{inverse!r} is the inverse of {operator!r}")
            return self.apply(inverse, form)
        self.calculus.assume(f"{operator!r} is invertible")
        key = "inverse", frozenset(self.form_behind(form, operator).items())
        return self.rules.opaque(Opaque(key, operator**-1, inverts=operator), form)

    def _indexed(self, operator: Indexed, form: Form) -> Form:
        lower, upper = operator.lower, operator.upper
        count = sp.expand(upper - lower + 1)
        self.ranges.require_whole(lower)
        self.ranges.require_whole(upper)
        if count.is_Integer:
            return self.apply(written_out(operator), form)
        if isinstance(operator, Sum):
            index = self.ranges.fresh(r for term in form for r in term.sums)
            with self.ranges.inside(limits := Range(index, lower, upper)):
                inner = self.apply(item_at(operator, index), form)
            return {Term(term.word, (limits, *term.sums)): c for term, c in inner.items()}
        if operator.index not in operator.body.free_symbols and self.ranges.is_nonnegative(count):
            return self._power(operator.body, count, form)
        single = self.ranges.spare(count) if self._splits else sp.S.Zero
        if self.side == "left":
            ends, lower = (lower, lower + single - 1), lower + single
        else:
            ends, upper = (upper - single + 1, upper), upper - single
        index = self.ranges.fresh()
        with self.ranges.inside(Range(index, sp.S.Zero, upper - lower)):
            body = frozenset(self.form_behind(form, item_at(operator, lower + index)).items())
        rest = Product(operator.body, (operator.index, lower, upper))
        factor = Opaque((body, index, sp.expand(count - single)), rest)
        return self._around(factor, Product(operator.body, (operator.index, *ends)), form)

    def rebuild(
        self, weight: sp.Expr, word: Letters, values: Mapping[sp.Symbol, sp.Expr], form: Form
    ) -> Form:
        """The form of weight · word · form, after symbols have taken these values."""
        domains = domains_along(word, self.domain)
        for letter, domain in reversed(list(zip(word, domains, strict=False))):
            form = self.on(domain)._prepend(letter, values, form)
        return self._prepend(Weight(weight), values, form)

    def _prepend(self, letter: Letter, values: Mapping[sp.Symbol, sp.Expr], form: Form) -> Form:
        rules, normal = self.rules, self.calculus.normal
        match letter:
            case Weight(formula):
                return rules.multiply(normal(formula.subs(values, simultaneous=True)), form)
            case Multiplier(symbol):
                return rules.multiplier(normal(symbol.subs(values, simultaneous=True)), form)
            case Substitute(images) | ChangeOfDomain(images):
                images = tuple(u.subs(values, simultaneous=True) for u in images)
                domain = letter.domain if isinstance(letter, ChangeOfDomain) else self.domain
                return rules.cross(self.maps.into(domain, images), domain, form)
            case Differentiate(orders):
                return rules.derive(tuple(sp.expand(n.xreplace(values)) for n in orders), form)
            case Project():
                bounds = (Inequality(*(e.xreplace(values) for e in b)) for b in letter.region)
                region = index_regions.region(sorted(bounds, key=str), self.domain.dimension)
                return {} if region is None else rules.cut(Project(region), form)
            case Opaque():
                operator = substitute(letter.operator, values)
                assert isinstance(operator, Operator)
                return self.apply(operator, form)


def _is_defined(symbol: sp.Expr, wavenumbers: Sequence[sp.Symbol]) -> bool:
    """A divisor with a parameter in it is assumed not to vanish. Any other must be shown not to."""
    divisors = (p.base for p in symbol.atoms(sp.Pow) if not p.exp.is_nonnegative)
    own = (d for d in divisors if all(s.is_Dummy or s in wavenumbers for s in unknowns(d)))
    return not symbol.has(sp.nan, sp.zoo) and all(d.is_zero is False for d in own)


def _require_own_names(claim: Operator, coordinates: Collection[sp.Symbol]) -> None:
    for part in descendants(claim):
        held = part.scalar.free_symbols if isinstance(part, Scaled) else set()
        if isinstance(part, Node | Map | Operator) and not isinstance(part, Combinator):
            held = unknowns_in(part)
        if clash := sorted(held.intersection(coordinates), key=str):
            raise Unsupported(f"{clash[0]} is both a parameter and a coordinate. Rename one.")
