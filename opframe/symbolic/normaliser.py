"""From an operator to its normal form."""

from collections.abc import Mapping

import sympy as sp

from opframe.bases.fourier import Fourier
from opframe.core.errors import SingularError
from opframe.core.values import substitute
from opframe.expressions import nodes
from opframe.functions.function import Function
from opframe.operators.algebra import Identity, Operator, Plus, Power, Scaled, Times
from opframe.operators.elementary import Composition, Derivative, Multiplication, Projection
from opframe.operators.indexed import Indexed, Product, Sum
from opframe.symbolic import index_regions
from opframe.symbolic.calculus import Calculus
from opframe.symbolic.factors import gathered
from opframe.symbolic.map_formulas import MapFormulas
from opframe.symbolic.normal_form import (
    Differentiate,
    Form,
    Letters,
    Opaque,
    Project,
    Substitute,
    Term,
    Weight,
    of_word,
    total,
)
from opframe.symbolic.ranges import Range, Ranges
from opframe.symbolic.rewriting import Rules
from opframe.symbolic.scalars import Jet, is_zero
from opframe.symbolic.smoothness import Smoothness
from opframe.symbolic.timeout import Unsupported

#: Higher powers are first tried as blocks, without being multiplied out.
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
    """

    def __init__(
        self,
        claim: Operator,
        side: str = "right",
        thorough: bool = False,
        plain: bool = False,
    ) -> None:
        self.domain, self.side, self.thorough, self.plain = claim.domain, side, thorough, plain
        self.calculus, self.ranges = Calculus(claim.domain, claim._unknowns()), Ranges()
        self.maps = MapFormulas(self.calculus, self.ranges, side)
        self.smoothness = Smoothness(self.maps, claim)
        self.rules = Rules(self.smoothness, plain)

    def form(self, operator: Operator) -> Form:
        return self.apply(operator, of_word(()))

    def form_behind(self, form: Form, operator: Operator) -> Form:
        """The form of an operator that acts, perhaps many times, on the images under `form`."""
        with self.smoothness.behind(form, operator):
            return self.form(operator)

    def apply(self, operator: Operator, form: Form) -> Form:
        """The form of `operator` times `form`."""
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
            case Indexed() if not operator._is_infinite:
                return self._indexed(operator, form)
            case Multiplication():
                node = operator.weight._node
                if isinstance(node, nodes.Formula):
                    return self._weigh(node.formula, form)
                weight = self.maps.function(node)
                if self._is_writable(weight):
                    return rules.multiply(weight, form)
            case Composition() if len(operator.map._factors) > 1:
                for base, n in reversed(operator.map._factors):
                    form = self.apply(Composition(base**n), form)
                return form
            case Composition():
                images = self.maps.read(operator.map)
                if self._is_writable(*images):
                    return rules.move(images, form)
            case Derivative():
                orders = tuple(sp.Integer(int(i == operator._axis)) for i in range(dimension))
                return rules.derive(orders, form)
            case Projection(basis=Fourier() as basis):
                try:
                    regions = index_regions.regions(basis._index_set, dimension, self.thorough)
                except Unsupported:
                    regions = []
                if len(regions) == 1 or (regions and not self.plain):
                    return total(rules.cut(Project(r, (basis,)), form) for r in regions)
        return rules.block(Opaque(operator, operator), form)

    def _is_writable(self, *formulas: sp.Expr) -> bool:
        """If not, the operator stays a block, in which an index can still take values."""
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
                weight = Function._of(nodes.constant(self.domain, substitute(body, {index: own})))
                if not sp.Tuple(lower, upper).has(*self.calculus.z):
                    return self.apply(
                        Sum(Multiplication(self.domain, weight), (own, lower, upper)), form
                    )
        return self.rules.multiply(self.calculus.read(formula), form)

    def _power(self, base: Operator, n: sp.Expr, form: Form) -> Form:
        self.ranges.require_whole(n)
        if isinstance(base, Composition):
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
        single = sp.S.Zero if self.plain or n.is_Integer else single
        block = Opaque((frozenset(inner.items()), sp.expand(n - single)), base ** (n - single))
        return self._around(block, base**single, form)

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
            case (Project() as cut,) if constant and self.ranges.is_nonnegative(n - 1):
                form = rules.cut(cut, form)
            case _:
                return None
        if not forwards:
            self.calculus.require_nonzero(weight)
        if weight != 1:
            self.calculus.note("A power of commuting factors is the product of their powers.")
        return rules.multiply(weight**n, form)

    def _around(self, block: Opaque, single: Operator, form: Form) -> Form:
        if self.side == "left":
            return self.apply(single, self.rules.block(block, form))
        return self.rules.block(block, self.apply(single, form))

    def _invert(self, operator: Operator, form: Form) -> Form:
        if isinstance(operator, Scaled | Multiplication | Plus | Sum):
            inner = self.form_behind(form, operator)
            if not inner:
                raise Unsupported(f"{operator!r} is zero, and has no inverse.")
            if set(inner) == {Term(())}:
                self.calculus.require_nonzero(inner[Term(())])
                return self.rules.multiply(1 / inner[Term(())], form)
        if isinstance(operator, Scaled):
            self.calculus.require_nonzero(self.calculus.read(operator.scalar))
        if isinstance(operator, Power) and operator.exponent.is_negative:
            self.form(operator)  # for its assumptions
        try:
            inverse = None if isinstance(operator, Composition) else operator._inverted()
        except SingularError as error:
            raise Unsupported(f"{error} A power of it must be known not to be negative.") from None
        if inverse is not None:
            return self.apply(inverse, form)
        self.calculus.assume(f"{operator!r} is invertible")
        key = "inverse", frozenset(self.form_behind(form, operator).items())
        return self.rules.block(Opaque(key, operator**-1, inverts=operator), form)

    def _indexed(self, operator: Indexed, form: Form) -> Form:
        lower, upper = operator.lower, operator.upper
        count = sp.expand(upper - lower + 1)
        self.ranges.require_whole(lower)
        self.ranges.require_whole(upper)
        if count.is_Integer:
            return self.apply(operator._written_out(), form)
        if isinstance(operator, Sum):
            index = self.ranges.fresh(r for term in form for r in term.sums)
            with self.ranges.inside(limits := Range(index, lower, upper)):
                inner = self.apply(operator._at(index), form)
            return {Term(term.word, (limits, *term.sums)): c for term, c in inner.items()}
        if operator.index not in operator.body.free_symbols and self.ranges.is_nonnegative(count):
            return self._power(operator.body, count, form)
        single = sp.S.Zero if self.plain else self.ranges.spare(count)
        if self.side == "left":
            ends, lower = (lower, lower + single - 1), lower + single
        else:
            ends, upper = (upper - single + 1, upper), upper - single
        index = self.ranges.fresh()
        with self.ranges.inside(Range(index, sp.S.Zero, upper - lower)):
            body = frozenset(self.form_behind(form, operator._at(lower + index)).items())
        rest = Product(operator.body, (operator.index, lower, upper))
        block = Opaque((body, index, sp.expand(count - single)), rest)
        return self._around(block, Product(operator.body, (operator.index, *ends)), form)

    def rebuild(
        self, weight: sp.Expr, word: Letters, values: Mapping[sp.Symbol, sp.Expr], form: Form
    ) -> Form:
        """The form of weight · word · form, after symbols have taken these values."""
        rules, normal = self.rules, self.calculus.normal
        for letter in reversed(word):
            match letter:
                case Weight(formula):
                    form = rules.multiply(normal(formula.subs(values, simultaneous=True)), form)
                case Substitute(images):
                    images = tuple(u.subs(values, simultaneous=True) for u in images)
                    form = rules.move(self.maps.standard(images), form)
                case Differentiate(orders):
                    form = rules.derive(tuple(sp.expand(n.xreplace(values)) for n in orders), form)
                case Project():
                    bounds = (
                        index_regions.Inequality(*(e.xreplace(values) for e in b))
                        for b in letter.region
                    )
                    region = index_regions.region(sorted(bounds, key=str), self.domain.dimension)
                    form = {} if region is None else rules.cut(Project(region), form)
                case Opaque():
                    operator = substitute(letter.operator, values)
                    assert isinstance(operator, Operator)
                    form = self.apply(operator, form)
        return rules.multiply(normal(weight.subs(values, simultaneous=True)), form)
