"""Functions and maps as formulas, with a record of what is assumed of them."""

import functools
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from opframe.core.domains import Domain, Interval, Periodic, volume_of
from opframe.core.formulas import rational, text, unknowns, with_plain_variables
from opframe.core.intervals.facts import has_no_zero
from opframe.core.intervals.suprema import box_of
from opframe.functions.expressions.nodes import Node
from opframe.maps.closed_forms import Formulas
from opframe.symbolic import domain_facts, means
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.domain_facts import resolved_cells
from opframe.symbolic.scalars import Fold, Jet, is_zero, reduce_modulo, tidy


@dataclass
class Unknown:
    """A function without a formula.

    Attributes
    ----------
    periods
        For each argument, its period or None.
    undefined
        SymPy's function, if it is the user's. Its periods are then an assumption.
    component
        For an iterate of a map, which coordinate of its `domain` this is. The first argument is the
        power.
    subject
        What it stands for, if not the user's: a function's tree, a map, or a map's formulas.
    hidden
        The free symbols of that, which no substitution in a formula reaches.
    """

    name: str
    periods: tuple[sp.Expr | None, ...]
    undefined: sp.FunctionClass | None = None
    component: int | None = None
    subject: object = None
    hidden: frozenset[sp.Symbol] = frozenset()
    domain: Domain | None = None


def periods_of(domain: Domain) -> tuple[sp.Expr | None, ...]:
    return tuple(a.upper - a.lower if isinstance(a, Periodic) else None for a in domain.axes)


def undefined_periods(
    domains: Sequence[Domain], symbols: Iterable[sp.Basic]
) -> dict[sp.FunctionClass, tuple[sp.Expr | None, ...]]:
    """Where w(y) appears, w is a function on the domain, and has the period of y."""
    known = {z: p for d in domains for z, p in zip(d.symbols, periods_of(d), strict=True) if p}
    found: dict[sp.FunctionClass, tuple[sp.Expr | None, ...]] = {}
    for use in sorted((s for s in symbols if isinstance(s, AppliedUndef)), key=str):
        before = found.get(use.func, (None,) * len(use.args))
        if len(before) != len(use.args):
            raise Unsupported(f"{use.func} is used with different numbers of arguments.")
        pairs = zip(before, map(known.get, use.args), strict=True)
        found[use.func] = tuple(min(filter(None, pair), default=None) for pair in pairs)
    return found


class Record:
    """What one attempt at a proof has met and used, on all the domains of its claim."""

    def __init__(
        self, domains: Sequence[Domain], symbols: Iterable[sp.Basic], thorough: bool
    ) -> None:
        self.domains, self.thorough = domains, thorough
        self.coordinates = tuple(dict.fromkeys(z for domain in domains for z in domain.symbols))
        self.unknowns: list[Unknown] = []
        self.labels: dict[Hashable, int] = {}
        self.undefined = undefined_periods(domains, symbols)
        #: A last try takes branches as unknown maps, and counts sums from their first term.
        self.is_last_try = False
        #: Whether a formula may be changed at single points. It is asked only where that matters.
        self.ignores_points: Callable[[], bool] = lambda: False
        #: Ordered sets.
        self.assumptions: dict[str, None] = {}
        self.steps: dict[str, None] = {}
        #: Whether the functions that words act on are smooth. It is asked only where that matters.
        self.source_is_smooth: Callable[[], bool] = lambda: True


class Calculus:
    """Reads, composes and differentiates formulas on one domain, for one attempt at a proof."""

    def __init__(self, domain: Domain, record: Record) -> None:
        self.domain, self.z, self.periods = domain, domain.symbols, periods_of(domain)
        self.record, self.unknowns = record, record.unknowns
        self.normal = functools.cache(self._normal)
        self.is_periodic = functools.cache(self._is_periodic)

    def assume(self, sentence: str) -> None:
        self.record.assumptions[sentence] = None

    def note(self, step: str) -> None:
        self.record.steps[step] = None

    def label(self, key: Hashable, unknown: Unknown) -> int:
        if key not in self.record.labels:
            self.record.labels[key] = len(self.unknowns)
            self.unknowns.append(unknown)
        return self.record.labels[key]

    def opaque(self, node: Node) -> sp.Expr:
        """A function on the domain of which nothing is known."""
        unknown = Unknown(repr(node), self.periods, subject=node, hidden=node.free_symbols)
        return Jet(self.label(node, unknown), *[0] * len(self.z), *self.z)

    def read(self, formula: sp.Expr, checked: Collection[sp.Basic] = ()) -> sp.Expr:
        """A user's formula, exact, and with jets for its undefined functions.

        Divisors in the `checked` variables alone are known not to vanish.
        """
        if not formula.is_commutative:
            raise Unsupported(f"{text(formula)} is not a commuting scalar.")
        formula = rational(formula)
        # An integral over the domain is read later, in the coordinates.
        integrals = formula.atoms(sp.Integral)
        later = {e: sp.Dummy() for e in integrals if means.over_domain(e, self.domain) is not None}
        back = {name: e for e, name in later.items()}
        for power in (p.xreplace(back) for p in formula.xreplace(later).atoms(sp.Pow)):
            is_checked = bool(checked) and unknowns(power.base) <= set(checked)
            if not power.exp.is_nonnegative and not is_checked:
                self.require_nonzero(power.base)
        return self.resolved(self._convert(formula))

    def require_nonzero(self, formula: sp.Expr) -> None:
        if not formula.has(sp.Sum, sp.Integral) and is_zero(self._convert(formula)):
            raise Unsupported(f"It divides by {self.show(formula)}, which is zero.")
        if not (formula.is_zero is False or has_no_zero(formula, box_of(self.domain))):
            known = formula.free_symbols <= set(self.z) and not formula.has(Jet, AppliedUndef)
            self.assume(f"{self.show(formula)} is not zero{' almost everywhere' if known else ''}")

    def _convert(self, e: sp.Basic) -> sp.Expr:
        if e.is_Atom:
            return e
        if isinstance(e, sp.Derivative) and (plain := with_plain_variables(e)) is not e:
            return self._convert(plain)
        if isinstance(e, sp.Derivative):
            result = self._convert(e.expr)
            for symbol, order in e.variable_count:
                result = self._differentiate(result, symbol, order)
            return result
        if isinstance(e, sp.Subs):
            # Its variable may be a coordinate, and yet need not lie in the domain.
            free = {v: sp.Dummy("u", real=v.is_real or None) for v in e.variables}
            values = dict(zip(free.values(), map(self._convert, e.point), strict=True))
            return self._convert(e.expr.xreplace(free)).xreplace(values)
        if isinstance(e, sp.Integral | sp.Sum | sp.Product):
            value = domain_facts.by_orthogonality(e) if isinstance(e, sp.Integral) else e
            if value is not e:
                self.note("Orthogonality: a wave integrates to zero over whole periods.")
                return self._convert(value)
            if (integrand := means.over_domain(e, self.domain)) is not None:
                return volume_of(self.domain) * self.mean(self.read(integrand))
            if e.free_symbols & set(self.z) or unknowns(e) - e.free_symbols:
                raise Unsupported(f"No rule handles {text(e)}.")
            return e.as_dummy()  # its variable is no coordinate, whatever its name
        arguments = [self._convert(argument) for argument in e.args]
        if isinstance(e, AppliedUndef):
            periods = self.record.undefined.get(e.func, (None,) * len(arguments))
            label = self.label(e.func, Unknown(e.name, periods, undefined=e.func))
            return Jet(label, *[0] * len(arguments), *arguments)
        if isinstance(e, sp.Mod) and e.args[1].is_positive:
            return Fold(arguments[0], 0, arguments[1])
        if isinstance(e, sp.KroneckerDelta):
            return domain_facts.delta(*arguments[:2])
        return e.func(*arguments)

    def _differentiate(self, e: sp.Expr, symbol: sp.Symbol, order: sp.Expr) -> sp.Expr:
        if order.is_Integer:
            return functools.reduce(self.derivative, [symbol] * int(order), e)
        slopes = [a.diff(symbol) for a in e.arguments] if isinstance(e, Jet) else []
        if sorted(map(str, slopes)) != ["0"] * (len(slopes) - 1) + ["1"]:
            raise Unsupported(f"No rule gives derivative number {order} of {self.show(e)}.")
        orders = (old + slope * order for old, slope in zip(e.orders, slopes, strict=True))
        return Jet(e.label, *orders, *e.arguments)

    def derivative(self, e: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
        """The pointwise derivative."""
        slope = e.diff(symbol)
        if slope.has(sp.DiracDelta, sp.Piecewise, sp.sign, sp.Heaviside, Fold):
            self.assume("Derivatives are pointwise, away from jumps")
        slope = slope.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
        if slope.has(sp.Derivative):
            raise Unsupported(f"No rule gives the derivative of {self.show(e)}.")
        for jet in e.atoms(Jet):
            if jet.has(symbol):
                unknown = self.unknowns[jet.label]
                kind = "smooth" if unknown.undefined else "piecewise smooth"
                self.assume(f"{unknown.name} is {kind}")
        return self.normal(slope)

    def compose(self, e: sp.Expr, images: Formulas, home: "Calculus | None" = None) -> sp.Expr:
        """e ∘ images, for an e on the domain of `home`.

        Where e is not periodic, the image is folded back into that domain.
        """
        home = home or self
        for axis, (symbol, image) in enumerate(zip(home.z, images, strict=True)):
            if (image != symbol or home is not self) and home.periods[axis] is not None:
                e = home._guard(e, axis)
        return self.normal(e.xreplace(dict(zip(home.z, images, strict=True))))

    def _guard(self, e: sp.Basic, axis: int) -> sp.Basic:
        if not e.has(self.z[axis]) or (isinstance(e, sp.Expr) and self.is_periodic(e, axis)):
            return e
        if e == self.z[axis]:
            return self.fold(e, axis)
        return e.func(*(self._guard(argument, axis) for argument in e.args))

    def mean(self, e: sp.Expr) -> sp.Expr:
        """The mean over the domain: a closed form, or a scalar that stands for it."""
        self.note("Means over the domain are linear, and SymPy integrates those that it can.")
        return self.normal(means.mean(e, self.domain, self.record.thorough))

    def fold(self, u: sp.Expr, axis: int) -> sp.Expr:
        period = self.periods[axis]
        return u if period is None else Fold(u, self.domain.axes[axis].lower, period)

    def _is_periodic(self, e: sp.Expr, axis: int) -> bool:
        if self.periods[axis] is None:
            return True
        symbol = self.z[axis]
        # A free copy of the coordinate, since `normal` takes the real one to lie in the domain.
        free = sp.Dummy(real=True)
        here, there = (e.xreplace({symbol: free + shift}) for shift in (0, self.periods[axis]))
        return is_zero(self.normal(there) - self.normal(here))

    def resolved(self, e: sp.Expr) -> sp.Expr:
        e = domain_facts.resolve_roots(e, self.domain)
        is_cut = e.has(sp.Piecewise, sp.Min, sp.Max) and self.record.ignores_points()
        cells = resolved_cells(e, self.domain) if is_cut else None
        return self.normal(cells[0].formula if cells and len(cells) == 1 else e)

    def _normal(self, e: sp.Expr) -> sp.Expr:
        """Tidy, with whole periods gone from the arguments of jets and folds."""
        if e.has(Jet, Fold):
            e = e.replace(lambda part: isinstance(part, Jet | Fold), self._reduce)
        return tidy(e)

    def _reduce(self, e: sp.Expr) -> sp.Expr:
        if isinstance(e, Fold):
            u, top = reduce_modulo(e.args[0], e.args[2]), sp.Add(*e.args[1:])
            axes = (i for i in range(len(self.z)) if u == self.z[i] or self.component(u) == i)
            inside = any(self.fold(u, i) == Fold(u, *e.args[1:]) for i in axes)
            if not inside and u.is_polynomial(*self.z):
                inside = domain_facts.lies_between(u, e.args[1], top, self.domain)
                if inside and isinstance(self.domain.axes[0], Interval) and len(self.z) == 1:
                    # Where u reaches the top, the fold jumps back.
                    inside = self.record.ignores_points() or has_no_zero(
                        u - top, box_of(self.domain)
                    )
            return u if inside else Fold(u, *e.args[1:])
        unknown = self.unknowns[e.label]
        pairs = zip(e.arguments, unknown.periods, strict=True)
        arguments = [tidy(u) if p is None else reduce_modulo(u, p) for u, p in pairs]
        if unknown.undefined is not None and arguments != list(map(tidy, e.arguments)):
            periods = ", ".join(text(p) if p else "none" for p in unknown.periods)
            self.assume(f"{unknown.name} has the period of its coordinate ({periods})")
        if unknown.component is not None and self.component(e) is not None:
            first = e.label - unknown.component
            if (inner := self.as_iterate(arguments[1:])) and inner[0] == first:
                arguments = [tidy(arguments[0] + inner[1]), *inner[2]]
            if arguments[0] == 0:
                return self.normal(self.fold(arguments[1 + unknown.component], unknown.component))
        return Jet(e.label, *map(tidy, e.orders), *arguments)

    def component(self, e: sp.Expr) -> int | None:
        """Which coordinate of an iterate of a map `e` is, if it is one."""
        plain = isinstance(e, Jet) and not any(e.orders)
        own = plain and self.unknowns[e.label].domain == self.domain
        return self.unknowns[e.label].component if own else None

    def as_iterate(self, images: Sequence[sp.Expr]) -> tuple[int, sp.Expr, Formulas] | None:
        """If images = φⁿ(u) for a map φ without formulas: its label, n and u."""
        first = images[0]
        if self.component(first) != 0:
            return None
        same = all(e == Jet(first.label + i, *first.args[1:]) for i, e in enumerate(images))
        return (first.label, first.arguments[0], first.arguments[1:]) if same else None

    def readable(self, e: sp.Expr) -> sp.Expr:
        """A formula in SymPy's own terms again."""

        def restore(part: sp.Expr) -> sp.Expr:
            if isinstance(part, Fold):
                u, lower, period = part.args
                return sp.Mod(u - lower, period, evaluate=False) + lower
            unknown, arguments = self.unknowns[part.label], part.arguments
            names = (unknown.domain or self.domain).symbols
            suffix = "" if unknown.component is None else f"_{names[unknown.component]}"
            function = unknown.undefined or sp.Function(f"[{unknown.name}]{suffix}")
            if not any(order != 0 for order in part.orders):
                return function(*arguments)
            plain = all(a.is_Symbol for a in arguments) and len(set(arguments)) == len(arguments)
            slots = arguments if plain else [sp.Dummy("u") for _ in arguments]
            slope = sp.Derivative(function(*slots), *zip(slots, part.orders, strict=True))
            return slope if plain else sp.Subs(slope, slots, arguments)

        return means.as_integrals(e.replace(lambda part: isinstance(part, Jet | Fold), restore))

    def show(self, e: sp.Expr) -> str:
        return text(self.readable(e))
