"""Maps as tuples of formulas. A map without formulas gets jets for its coordinates."""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace

import sympy as sp
from sympy.core.assumptions import check_assumptions

from opframe.core.balls import BallFormula, NoBall, ball_of
from opframe.core.domains import Domain, Periodic
from opframe.core.formulas import rational, text
from opframe.core.precision import precision
from opframe.core.values import unknowns_in
from opframe.functions.expressions.arithmetic import (
    RECIPROCAL,
    VALUE,
    Applied,
    FunctionProduct,
    FunctionSum,
)
from opframe.functions.expressions.derivatives import JacobianEntry
from opframe.functions.expressions.formula import Formula
from opframe.functions.expressions.nodes import Composed, Node
from opframe.functions.expressions.support import Support
from opframe.functions.kinks import Kinked
from opframe.maps import closed_forms
from opframe.maps.closed_forms import Formulas
from opframe.maps.expanding import exact_formulas, inverse_branches
from opframe.maps.map import Chain, Map, images_of, known_inverse, links_of
from opframe.operators.algebra import act
from opframe.operators.composition import VOLUME, JacobianWeight
from opframe.operators.indexed import item_at
from opframe.operators.infinite_sums import InfiniteSumImage
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.calculus import Calculus, Unknown, periods_of
from opframe.symbolic.domain_facts import lies_between
from opframe.symbolic.ranges import Ranges
from opframe.symbolic.scalars import Fold, Jet, is_zero, reduce_modulo, tidy
from opframe.symbolic.telescoping import rational_series

#: The values from which a symbol takes the first that it may have.
_GENERIC = sp.Rational(3, 7), sp.Rational(-3, 7), *map(sp.Integer, (5, 6, -5, -6))


class MapFormulas:
    """The maps of one attempt at a proof. Maps that differ by whole periods are one tuple.

    Parameters
    ----------
    side
        Where single steps go when they are split off a symbolic power: "left" or "right" of
        the composition operator that remains.
    on
        Gives the same for another domain of the claim.
    """

    def __init__(
        self, calculus: Calculus, ranges: Ranges, side: str, on: Callable[[Domain], "MapFormulas"]
    ) -> None:
        self.calculus, self.ranges, self.side, self.on = calculus, ranges, side, on
        self._into_other_domains: dict[Domain, list[Formulas]] = defaultdict(list)
        self.identity: Formulas = calculus.z
        #: Each map that has come up, with the spelling in which it first did.
        self.spelling: dict[Formulas, Formulas] = {self.identity: self.identity}
        self._alike: dict[Hashable, list[Formulas]] = defaultdict(list, {None: [self.identity]})
        self._offered: dict[Formulas, Map] = {}
        #: The maps whose iterates are jets.
        self._iterated: set[Hashable] = set()
        self.standard = functools.cache(self._standard)
        self.after = functools.cache(self._after)
        self.lattice = functools.cache(self._lattice)

    def _standard(self, images: Formulas) -> Formulas:
        reduced = self._reduced(images)
        if reduced in self.spelling:
            return reduced
        mark = self._fingerprint(reduced)
        # Maps with different fingerprints differ, so most pairs need no algebra.
        for known in self.spelling if mark is None else self._alike[mark] + self._alike[None]:
            gaps = tuple(a - b for a, b in zip(reduced, known, strict=True))
            if all(map(is_zero, self._reduced(gaps))):
                return known
        self._alike[mark].append(reduced)
        self.spelling[reduced] = reduced if sp.Tuple(*images).has(Fold) else images
        return reduced

    def _fingerprint(self, images: Formulas) -> tuple[int, ...] | None:
        """Digits of the image of one point, without whole periods. None if it has no value."""
        point = {}
        lines = zip(self.calculus.z, self.calculus.domain.axes, strict=True)
        for place, (z, axis) in enumerate(lines):
            point[z] = axis.lower + (axis.upper - axis.lower) * sp.Rational(
                37 + place, 101 + 2 * place
            )
        for symbol in sp.Tuple(*images).free_symbols - set(point):
            values = (v for v in _GENERIC if check_assumptions(v, against=symbol))
            point[symbol] = next(values, sp.nan)
        digits = []
        with precision():
            for u, period in zip(images, self.calculus.periods, strict=True):
                try:
                    value = BallFormula(u / (period or 1), list(point))(
                        *map(ball_of, point.values())
                    )
                except NoBall:
                    return None
                if (whole := (value.real * 10**9 + 0.37).floor().unique_fmpz()) is None:
                    return None
                digits.append(int(whole) % 10**9)
        return tuple(digits)

    def into(self, domain: Domain, images: Formulas) -> Formulas:
        """The standard spelling of a map into any domain."""
        if domain == self.calculus.domain:
            return self.standard(images)
        reduced = self._reduced(images, domain)
        for known in self._into_other_domains[domain]:
            gaps = tuple(a - b for a, b in zip(reduced, known, strict=True))
            if all(map(is_zero, self._reduced(gaps, domain))):
                return known
        self._into_other_domains[domain].append(reduced)
        return reduced

    def _reduced(self, images: Formulas, domain: Domain | None = None) -> Formulas:
        periods = periods_of(domain) if domain else self.calculus.periods
        pairs = zip(map(self.calculus.normal, images), periods, strict=True)
        return tuple(u if period is None else reduce_modulo(u, period) for u, period in pairs)

    def _after(
        self,
        outer: Formulas,
        inner: Formulas,
        middle: Domain | None = None,
        end: Domain | None = None,
    ) -> Formulas:
        """outer ∘ inner. By default both stay in this domain."""
        home = self.on(middle).calculus if middle else None
        images = (self.calculus.compose(u, inner, home) for u in outer)
        return self.into(end or self.calculus.domain, tuple(map(self.calculus.resolved, images)))

    def formulas_of(self, map: Map) -> Formulas | None:
        is_hidden = self.calculus.record.is_last_try and inverse_branches(map) is not None
        return None if is_hidden else exact_formulas(map)

    def _read_across_domains(self, map: Map) -> Formulas:
        """The formulas of a map that leaves this domain, even if it comes back."""
        if isinstance(map, Chain):
            images = self.identity
            for base, n in links_of(map):
                there = self.on(base.domain)
                step = there.read(base) if n == 1 else there.power(there.read(base), n)
                images = self.after(step, images, base.domain, base.codomain)
            return images
        if (formulas := self.formulas_of(map)) is None:
            whole = Support.whole(map.codomain)
            coordinates = (Formula(map.codomain, whole, z) for z in map.codomain.symbols)
            return tuple(self.calculus.opaque(z.compose(map)) for z in coordinates)
        if not map.codomain.is_torus and not unknowns_in(map):
            images_of(map, map.domain.sample(64))  # an error if it leaves the codomain
        return self.into(map.codomain, tuple(self.calculus.read(u) for u in formulas))

    def has_proved_inverse(self, map: Map) -> bool:
        """Whether the formulas show that a map is one to one and onto."""
        back = known_inverse(map)
        if back is None or back.formulas is None or map.formulas is None:
            return False
        for first, second in ((map, back), (back, map)):
            here, there = self.on(first.domain), self.on(second.domain)
            images, home = here.read(first), first.domain
            if here.after(there.read(second), images, second.domain, home) != here.identity:
                return False
            for u, line in zip(images, first.codomain.axes, strict=True):
                if not isinstance(line, Periodic) and not lies_between(
                    u, line.lower, line.upper, home
                ):
                    return False
        return True

    def read(self, map: Map) -> Formulas:
        if any(base.codomain != map.domain for base, _ in links_of(map)):
            return self._read_across_domains(map)
        if isinstance(map, Chain):
            powers = (self.power(self.read(base), n) for base, n in reversed(links_of(map)))
            return functools.reduce(self.after, powers, self.identity)
        if (formulas := self.formulas_of(map)) is None:
            inverse = known_inverse(map)
            if inverse and map not in self._iterated and inverse in self._iterated:
                self.calculus.assume(f"{map!r} is the inverse of {inverse!r}")
                return self._jets(inverse, repr(inverse), sp.S.NegativeOne)
            return self._jets(map, repr(map), sp.S.One)
        if not map.domain.is_torus and not unknowns_in(map):
            images_of(map, map.domain.sample(64))  # an error if it leaves the domain
        images = self.standard(tuple(self.calculus.read(u) for u in formulas))
        self._offered.setdefault(images, map)
        return images

    def _jets(self, key: Map | Formulas, name: str, n: sp.Expr) -> Formulas:
        calculus, periods = self.calculus, (None, *self.calculus.periods)
        hidden = frozenset((key if isinstance(key, Map) else sp.Tuple(*key)).free_symbols)
        inner = () if isinstance(key, Map) else sp.Tuple(*key).atoms(Jet)
        hidden = hidden.union(*(calculus.unknowns[jet.label].hidden for jet in inner))
        domain = calculus.domain
        unknowns = (
            Unknown(name, periods, None, i, key, hidden, domain) for i in range(domain.dimension)
        )
        labels = [calculus.label((key, domain, u.component), u) for u in unknowns]
        self._iterated.add(key)
        return self.standard(tuple(Jet(i, *[0] * len(periods), n, *calculus.z) for i in labels))

    def power(self, images: Formulas, n: sp.Expr) -> Formulas:
        """The n-th iterate."""
        self.ranges.require_whole(n)
        calculus = self.calculus
        if n == 0 or images == self.identity:
            return self.identity
        if n == 1:
            return images
        forwards = self.ranges.is_nonnegative(n)
        if (iterate := calculus.as_iterate(images)) and iterate[2] == self.identity:
            label, m, _ = iterate
            if not forwards:
                calculus.assume(f"{calculus.unknowns[label].name} is invertible")
            return self.standard(
                tuple(Jet(*u.args[: -len(images) - 1], m * n, *calculus.z) for u in images)
            )
        if n.is_Integer and n > 0:
            half = self.power(images, n // 2)
            return self.after(self.after(half, half), self.power(images, n % 2))
        spelled = self.spelling[images]
        translates = not n.is_Integer and all(
            u == s or p for u, s, p in zip(images, calculus.z, calculus.periods, strict=True)
        )
        if translates and (closed := closed_forms.iterate(calculus.domain, spelled, n)):
            calculus.note(
                f"Each step of {self.show(images)} adds the same shift, so n steps add n times it."
            )
            return self.standard(closed)
        inverse = self._inverse(images)
        if inverse is None and not forwards:
            if (matrix := self.lattice(images)) is not None and abs(matrix.det()) != 1:
                raise Unsupported(f"{self.show(images)} has no inverse, and {n} may be negative.")
            calculus.assume(f"{self.show(images)} is invertible")
        if inverse is not None and (n.is_Integer or inverse in self._iterated - {images}):
            return self.power(inverse, -n)
        # Single steps are split off, since they have formulas.
        single = n.as_coeff_Add()[0] if inverse is not None else self.ranges.spare(n)
        parts = self._jets(images, self.show(images), n - single), self.power(images, single)
        return self.after(*(parts if self.side == "left" else reversed(parts)))

    def _inverse(self, images: Formulas) -> Formulas | None:
        """The inverse, if formulas for it are at hand and are proved to undo the map."""
        offered = known_inverse(self._offered[images]) if images in self._offered else None
        if offered is not None and offered.formulas is not None:
            candidate: Formulas | None = self.read(offered)
        else:
            found = closed_forms.invert(self.calculus.domain, images, self.calculus.domain)
            candidate = self.standard(found) if found and self.calculus.domain.is_torus else None
        if candidate is None:
            return None
        trips = self.after(images, candidate), self.after(candidate, images)
        return candidate if trips == (self.identity, self.identity) else None

    def _lattice(self, images: Formulas) -> sp.ImmutableMatrix | None:
        """The integer matrix A, if composition with the map sends e_k to a multiple of e_(Ak)."""
        z, periods = self.calculus.z, self.calculus.periods
        if None in periods or not all(u.is_polynomial(*z) for u in images):
            return None
        scale = sp.diag(*periods)
        matrix = (scale.inv() * sp.Matrix(images).jacobian(z) * scale).T.applyfunc(tidy)
        return sp.ImmutableMatrix(matrix) if all(a.is_integer for a in matrix) else None

    def function(self, node: Node) -> sp.Expr:
        """A function's tree as one formula."""
        calculus = self.calculus
        match node:
            case Formula():
                return calculus.read(node.formula)
            case FunctionSum():
                return sp.Add(*map(self.function, node.terms))
            case FunctionProduct():
                return calculus.normal(sp.Mul(*map(self.function, node.factors)))
            case Composed():
                home = self.on(node.function.domain)
                return calculus.compose(
                    home.function(node.function), self.read(node.map), home.calculus
                )
            case JacobianEntry():
                return calculus.derivative(self.read(node.map)[node.i], calculus.z[node.j])
            case Applied():
                inner = self.function(node.inner)
                if node.outer == RECIPROCAL:
                    calculus.require_nonzero(inner)
                    return 1 / inner
                if node.outer.variables == (VALUE,):
                    return calculus.read(node.outer.expr).xreplace({VALUE: inner})
                if node.formula is not None:
                    return calculus.read(node.formula)
                # Its variables are real, which only a sample has shown of the arguments.
            case Kinked():
                return self.function(node.function)
            case JacobianWeight():
                volume = calculus.opaque(replace(node, gain=sp.Lambda(VOLUME, VOLUME)))
                gain = calculus.read(node.support.restrict(node.gain(VOLUME)))
                return gain.xreplace({VOLUME: volume})
            case InfiniteSumImage() if (total := self._telescoped(node)) is not None:
                return total
        return calculus.opaque(node)

    def _telescoped(self, node: InfiniteSumImage) -> sp.Expr | None:
        m = sp.Dummy("m", integer=True, nonnegative=True)
        term = act(item_at(node.total, node.total.lower + m), node.function).formula
        if (
            term is None
            or (total := rational_series(rational(term), m, node.domain.symbols)) is None
        ):
            return None
        self.calculus.note(f"The sum of {text(term)} over all m ≥ 0 telescopes to {text(total)}.")
        return self.calculus.read(total)

    def show(self, images: Formulas) -> str:
        spelled = (self.calculus.readable(u) for u in self.spelling.get(images, images))
        return f"Map({', '.join(map(text, spelled))})"
