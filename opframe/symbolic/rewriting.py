"""The rules of the normal form, each of which puts one more factor in front of a form.

Functions move to the left, derivatives and multipliers to the right, and lattice maps to the right
of projections.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy as sp

from opframe.core.domains import Domain
from opframe.maps.closed_forms import Formulas
from opframe.symbolic import index_regions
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
    of_word,
    total,
)
from opframe.symbolic.polynomial_spans import PolynomialSpan
from opframe.symbolic.scalars import tidy
from opframe.symbolic.smoothness import Smoothness


class Rules:
    """The rules on one domain.

    Parameters
    ----------
    plain
        Use only the rules whose results can be written with the public operators.
    on
        Gives the rules on another domain of the claim.
    """

    def __init__(
        self, smoothness: Smoothness, plain: bool, on: Callable[[Domain], "Rules"]
    ) -> None:
        self.on = on
        self.smoothness, self.maps, self.plain = smoothness, smoothness.maps, plain
        self.calculus, self.z = smoothness.calculus, smoothness.calculus.z
        self.k = sp.Matrix(index_regions.generic_mode(len(self.z)))

    def _each(self, form: Form, rule: Callable[[sp.Expr, Letters], Form]) -> Form:
        """A rule for one coefficient and word, extended by linearity."""
        return total(
            {Term(new.word, term.sums + new.sums): c for new, c in rule(old, term.word).items()}
            for term, old in form.items()
        )

    def multiply(self, weight: sp.Expr, form: Form) -> Form:
        return form if weight == 1 else total([{t: tidy(weight * c) for t, c in form.items()}])

    def wave(self, k: sp.Matrix) -> sp.Expr:
        """The mode e_k."""
        turns = (j * s / p for j, s, p in zip(k, self.z, self.calculus.periods, strict=True))
        return tidy(sp.exp(2 * sp.pi * sp.I * sum(turns)), True)

    # Composition

    def move(self, images: Formulas, form: Form) -> Form:
        def rule(weight: sp.Expr, word: Letters) -> Form:
            if weight.has(*self.z):
                self.calculus.note("Composition: C[φ] M[w] = M[w ∘ φ] C[φ].")
            return self.multiply(self.calculus.compose(weight, images), self._move(images, word))

        return form if images == self.maps.identity else self._each(form, rule)

    def _move(self, images: Formulas, word: Letters) -> Form:
        first, rest = (word or (None,))[0], of_word(word[1:])
        if isinstance(first, Substitute):
            self.calculus.note("Maps compose, and count as equal if they differ by whole periods.")
            return self.move(self.maps.after(first.images, images), rest)
        if _span(first) is not None and self._mode_of(word):
            return of_word(word)
        if isinstance(first, ChangeOfDomain):
            images = self.maps.after(first.images, images, None, first.domain)
            return self.cross(images, first.domain, rest)
        if isinstance(first, Project):
            if mode := self._only_mode(first):
                self.calculus.note("On a single mode, each operator acts as a function.")
                wave = self.wave(sp.Matrix(mode))
                return {Term(word): tidy(self.calculus.compose(wave, images) / wave)}
            matrix = self.maps.lattice(images)
            if matrix is not None and abs(tidy(matrix.det())) == 1:
                self._note_lattice(images, matrix)
                region = index_regions.pulled_back(
                    first.region, matrix.adjugate() * matrix.det() * self.k
                )
                bases = tuple(basis.transformed(matrix) for basis in first.bases)
                return (
                    {}
                    if region is None
                    else self.cut(Project(region, bases), self.move(images, rest))
                )
        return of_word((Substitute(images), *word))

    def cross(self, images: Formulas, domain: Domain, form: Form) -> Form:
        """Put a composition with a map into any domain in front of a form."""
        if domain == self.calculus.domain:
            return self.move(images, form)

        def rule(weight: sp.Expr, word: Letters) -> Form:
            self.calculus.note("Composition: C[φ] M[w] = M[w ∘ φ] C[φ], and maps compose.")
            found, first = of_word((ChangeOfDomain(images, domain), *word)), (word or (None,))[0]
            if isinstance(first, Substitute | ChangeOfDomain):
                end = first.domain if isinstance(first, ChangeOfDomain) else domain
                whole = self.maps.after(first.images, images, domain, end)
                found = self.cross(whole, end, of_word(word[1:]))
            weight = self.calculus.compose(weight, images, self.on(domain).calculus)
            return self.multiply(self.calculus.resolved(weight), found)

        return self._each(form, rule)

    def _note_lattice(self, images: Formulas, matrix: sp.Matrix) -> None:
        self.calculus.note(
            f"Action on modes: C[{self.maps.show(images)}] sends e_k to a multiple of e_(Ak), "
            f"with A = {matrix.tolist()}, and so carries projections along."
        )

    # Projection

    def cut(self, cut: Project, form: Form) -> Form:
        def rule(weight: sp.Expr, word: Letters) -> Form:
            parts = []
            for scalar, shift, rest in self.monomials(weight):
                region = (
                    index_regions.pulled_back(cut.region, self.k + shift)
                    if any(shift)
                    else cut.region
                )
                if any(shift):
                    self.calculus.note("Action on modes: a factor e_j shifts a projection by j.")
                if region is not None:
                    inner = word if rest == 1 else (Weight(rest), *word)
                    found = self._cut(Project(region, cut.bases), inner)
                    parts.append(self.multiply(scalar * self.wave(shift), found))
            return total(parts)

        return self._each(form, rule)

    def monomials(self, weight: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Matrix, sp.Expr]]:
        """A function as a sum of products scalar · e_j · rest."""
        for term in sp.Add.make_args(tidy(weight, not self.plain)):
            scalar, rest = term.as_independent(*self.z, as_Add=False)
            # Over a denominator, the waves of the numerator are no longer unique.
            divided = any(f.is_Pow and f.base.is_Add for f in sp.Mul.make_args(rest))
            factors = () if self.plain or divided else sp.Mul.make_args(rest)
            phase = sp.Add(*(f.args[0] for f in factors if isinstance(f, sp.exp)))
            shift = []
            for symbol, period in zip(self.z, self.calculus.periods, strict=True):
                waves = sp.Add.make_args(tidy(phase.coeff(symbol) * period / (2 * sp.pi * sp.I)))
                whole = (
                    sp.floor(j)
                    for j in waves
                    if (j.is_integer or j.is_Rational) and not j.has(*self.z)
                )
                shift.append(sp.Add(*whole))
            yield (
                scalar,
                sp.Matrix(shift),
                tidy(rest * self.wave(-sp.Matrix(shift)), not self.plain),
            )

    def _cut(self, cut: Project, word: Letters) -> Form:
        first, mode = (word or (None,))[0], self._only_mode(cut)
        if (
            not isinstance(first, Project)
            and (found := self._on_one_function(cut, word)) is not None
        ):
            return found
        if isinstance(first, Project):
            self.calculus.note("Projections multiply by intersecting their index sets.")
            region = index_regions.region(sorted(cut.region | first.region, key=str), len(self.z))
            same = [c.bases for c in (cut, first) if c.region == region]
            bases = same[0] if same else cut.bases + first.bases
            return {} if region is None else self._cut(Project(region, bases), word[1:])
        if isinstance(first, Substitute) and not self.plain:
            matrix = self.maps.lattice(first.images)
            if matrix is not None and (mode or abs(tidy(matrix.det())) != 1):
                self._note_lattice(first.images, matrix)
                region = index_regions.pulled_back(cut.region, matrix * self.k)
                return (
                    {}
                    if region is None
                    else self.move(first.images, self._cut(Project(region), word[1:]))
                )
        if isinstance(first, Multiplier) and mode:
            return self.multiply(self._at(first.symbol, mode), self.cut(cut, of_word(word[1:])))
        if (
            isinstance(first, Differentiate)
            and mode
            and len(word) == 1
            and self.smoothness.of_source()
        ):
            self.calculus.note("On a single mode, each operator acts as a function.")
            return self.multiply(self._at(self.symbol_of(first.orders), mode), of_word((cut,)))
        return of_word((cut, *word))

    def _mode_of(self, word: Letters) -> tuple[sp.Expr, ...] | None:
        """k, if each image under the word is a multiple of e_k. On any domain, e_0 is 1."""
        match word[0] if word else None:
            case Project(region):
                return index_regions.only_mode(region, len(self.z))
            case ChangeOfDomain(_, domain):
                inner = self.on(domain)._mode_of(word[1:])
                return (sp.S.Zero,) * len(self.z) if inner and not any(inner) else None
            case first if (span := _span(first)) is not None and span.is_constant:
                return (sp.S.Zero,) * len(self.z)
        return None

    def _on_one_function(self, projection: Letter, word: Letters) -> Form | None:
        """P_j M[w] P_l is a multiple of e_(j − l) P_l, for projections onto single modes."""
        first = word[0] if word else None
        weight, rest = (first.formula, word[1:]) if isinstance(first, Weight) else (sp.S.One, word)
        j, l = self._mode_of((projection,)), self._mode_of(rest)
        is_plain = isinstance(projection, Opaque) or (
            j and projection == Project(index_regions.single(j))
        )
        if j is None or l is None or not is_plain:
            return None
        wave = sp.S.One if j == l else self.wave(sp.Matrix(j) - sp.Matrix(l))
        return self.multiply(self.calculus.mean(weight / wave) * wave, of_word(rest))

    def _only_mode(self, cut: Project) -> tuple[sp.Expr, ...] | None:
        return None if self.plain else index_regions.only_mode(cut.region, len(self.z))

    # Fourier multipliers

    def multiplier(self, symbol: sp.Expr, form: Form) -> Form:
        def rule(weight: sp.Expr, word: Letters) -> Form:
            parts = []
            for scalar, shift, rest in self.monomials(weight):
                inner = word if rest == 1 else (Weight(rest), *word)
                found = self._multiplier(self._at(symbol, self.k + shift), inner)
                parts.append(self.multiply(scalar * self.wave(shift), found))
            return total(parts)

        self.calculus.note("Action on modes: a multiplier gives each e_k a factor m(k).")
        return self._each(form, rule)

    def _multiplier(self, symbol: sp.Expr, word: Letters) -> Form:
        first, rest = (word or (None,))[0], of_word(word[1:])
        if not symbol.has(*self.k):
            return self.multiply(symbol, of_word(word))
        match first:
            case Multiplier():
                return self._multiplier(sp.together(symbol) * sp.together(first.symbol), word[1:])
            case Project():
                return self.cut(first, self.multiplier(symbol, rest))
            case Substitute(images) if (matrix := self.maps.lattice(images)) is not None:
                self._note_lattice(images, matrix)
                return self.move(images, self.multiplier(self._at(symbol, matrix * self.k), rest))
            case Differentiate(orders) if self.smoothness.of_word(word[1:]):
                return self._multiplier(symbol * self.symbol_of(orders), word[1:])
        return of_word((Multiplier(symbol), *word))

    def symbol_of(self, orders: Sequence[sp.Expr]) -> sp.Expr:
        """The Fourier symbol of a mixed derivative."""
        axes = zip(self.k, self.calculus.periods, orders, strict=True)
        return sp.Mul(*((2 * sp.pi * sp.I * k / period) ** order for k, period, order in axes))

    def _at(self, symbol: sp.Expr, mode: Iterable[sp.Expr]) -> sp.Expr:
        return self.calculus.normal(symbol.xreplace(dict(zip(self.k, mode, strict=True))))

    # Differentiation

    def derive(self, orders: tuple[sp.Expr, ...], form: Form) -> Form:
        for axis, order in enumerate(orders):
            single = order if order.is_Integer else self.maps.ranges.spare(order)
            for _ in range(single):
                form = self._once(axis, form)
            if order != single:
                form = self._many(axis, order - single, form)
        return form

    def _once(self, axis: int, form: Form) -> Form:
        def rule(weight: sp.Expr, word: Letters) -> Form:
            slope = self.calculus.derivative(weight, self.z[axis])
            if slope != 0:
                self.calculus.note("Product rule: D M[w] = M[Dw] + M[w] D.")
            return total([{Term(word): slope}, self.multiply(weight, self._pass_once(axis, word))])

        return self._each(form, rule)

    def _pass_once(self, axis: int, word: Letters) -> Form:
        first = (word or (None,))[0]
        if not isinstance(first, Substitute | ChangeOfDomain):
            return self._pass(axis, sp.S.One, word, self._once)
        images, rest = first.images, of_word(word[1:])
        domain = first.domain if isinstance(first, ChangeOfDomain) else self.calculus.domain
        slopes = [self.calculus.derivative(u, self.z[axis]) for u in images]
        terms = (
            f"({self.calculus.show(a)}) C D[{s}]"
            for a, s in zip(slopes, domain.symbols, strict=True)
            if a != 0
        )
        self.calculus.note(
            f"Chain rule: D[{self.z[axis]}] C = {' + '.join(terms) or 0} "
            f"for C = C[{self.maps.show(images)}]."
        )
        return total(
            self.multiply(slope, self.cross(images, domain, self.on(domain)._once(i, rest)))
            for i, slope in enumerate(slopes)
            if slope != 0
        )

    def _many(self, axis: int, order: sp.Expr, form: Form) -> Form:
        """A derivative of symbolic order. It passes only what it commutes with."""

        def rule(weight: sp.Expr, word: Letters) -> Form:
            parts = []
            for term in sp.Add.make_args(weight):
                free, rest = term.as_independent(self.z[axis], as_Add=False)
                inner = word if rest == 1 else (Weight(rest), *word)
                found = self._pass(axis, order, inner, lambda a, f: self._many(a, order, f))
                parts.append(self.multiply(free, found))
            return total(parts)

        return self._each(form, rule)

    def _pass(
        self, axis: int, order: sp.Expr, word: Letters, again: Callable[[int, Form], Form]
    ) -> Form:
        """A derivative in front of a word, moved past the first letter if they commute."""
        orders = tuple(order if i == axis else sp.S.Zero for i in range(len(self.z)))
        first, rest = (word or (None,))[0], word[1:]
        if _span(first) is not None and self._mode_of(word) and order.is_positive:
            return {}
        if isinstance(first, Multiplier) and self.smoothness.of_word(rest):
            return self._multiplier(self.symbol_of(orders), word)
        if isinstance(first, Differentiate):
            if self._commutes(axis, order, rest):
                return self.derive(first.orders, again(axis, of_word(rest)))
            return of_word((Differentiate(tuple(map(sp.Add, orders, first.orders))), *rest))
        if not self._commutes(axis, order, word):
            return of_word((Differentiate(orders), *word))
        if isinstance(first, Project):
            self.calculus.note("Action on modes: derivatives commute with projections.")
            return self.cut(first, again(axis, of_word(rest)))
        assert isinstance(first, Substitute)
        return self.move(first.images, again(axis, of_word(rest)))

    def _commutes(self, axis: int, order: sp.Expr, word: Letters) -> bool:
        """Whether a rule takes this derivative past the first letter."""
        match word[0] if word else None:
            case Project():
                return self.smoothness.of_word(word[1:], [axis])
            case Weight(formula):
                return bool(order == 1 or not formula.has(self.z[axis]))
            case Substitute(images):
                slopes = [u.diff(self.z[axis]) for u in images]
                return bool(order == 1 or slopes == [int(i == axis) for i in range(len(images))])
        return False

    # Anything else

    def opaque(self, factor: Opaque, form: Form) -> Form:
        def rule(weight: sp.Expr, word: Letters) -> Form:
            z = factor.operator.domain.symbols
            terms = (t.as_independent(*z, as_Add=False) for t in sp.Add.make_args(weight))
            return total(
                self.multiply(
                    scalar, self._opaque(factor, word if rest == 1 else (Weight(rest), *word))
                )
                for scalar, rest in terms
            )

        return self._each(form, rule)

    def _opaque(self, factor: Opaque, word: Letters) -> Form:
        if (outer := _span(factor)) is not None:
            inner = _span(word[0] if word else None)
            if inner is not None and (inner.lies_in(outer) or outer.lies_in(inner)):
                self.calculus.note("Projections onto nested spaces multiply to the smaller one.")
                return of_word(word) if inner.lies_in(outer) else self._opaque(factor, word[1:])
            if (found := self._on_one_function(factor, word)) is not None:
                return found
        return of_word((factor, *word))


def _span(letter: Letter | None) -> PolynomialSpan | None:
    key = letter.key if isinstance(letter, Opaque) else None
    return key if isinstance(key, PolynomialSpan) else None
