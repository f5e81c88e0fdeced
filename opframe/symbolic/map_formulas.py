"""Maps as tuples of formulas. A map without formulas gets jets for its coordinates."""

import functools
from collections.abc import Hashable
from dataclasses import replace

import sympy as sp

from opframe.core.formulas import text
from opframe.expressions import nodes
from opframe.expressions.nodes import Node
from opframe.maps import closed_forms
from opframe.maps.closed_forms import Formulas
from opframe.maps.map import Chain, Map, known_inverse
from opframe.operators.transfer import VOLUME, Gain
from opframe.symbolic.calculus import Calculus, Unknown
from opframe.symbolic.ranges import Ranges
from opframe.symbolic.scalars import Fold, Jet, is_zero, reduce_modulo, tidy
from opframe.symbolic.timeout import Unsupported


class MapFormulas:
    """The maps of one attempt at a proof. Maps that differ by whole periods are one tuple.

    Parameters
    ----------
    side
        Where single steps go when they are split off a symbolic power: "left" or "right" of
        the composition operator that remains.
    """

    def __init__(self, calculus: Calculus, ranges: Ranges, side: str) -> None:
        self.calculus, self.ranges, self.side = calculus, ranges, side
        self.identity: Formulas = calculus.z
        #: Each map that has come up, with the spelling in which it first did.
        self.spelling: dict[Formulas, Formulas] = {self.identity: self.identity}
        self._offered: dict[Formulas, Map] = {}
        #: The maps whose iterates are jets.
        self._iterated: set[Hashable] = set()
        self.standard = functools.cache(self._standard)
        self.lattice = functools.cache(self._lattice)

    def _standard(self, images: Formulas) -> Formulas:
        reduced = self._reduced(images)
        for known in self.spelling:
            gaps = tuple(a - b for a, b in zip(reduced, known, strict=True))
            if reduced == known or all(map(is_zero, self._reduced(gaps))):
                return known
        self.spelling[reduced] = reduced if sp.Tuple(*images).has(Fold) else images
        return reduced

    def _reduced(self, images: Formulas) -> Formulas:
        pairs = zip(map(self.calculus.normal, images), self.calculus.periods, strict=True)
        return tuple(u if period is None else reduce_modulo(u, period) for u, period in pairs)

    def after(self, outer: Formulas, inner: Formulas) -> Formulas:
        """outer ∘ inner."""
        images = (self.calculus.compose(u, inner) for u in outer)
        return self.standard(tuple(map(self.calculus.resolved, images)))

    def read(self, map: Map) -> Formulas:
        if isinstance(map, Chain):
            powers = (self.power(self.read(base), n) for base, n in reversed(map._links))
            return functools.reduce(self.after, powers, self.identity)
        if map.formulas is None:
            inverse = known_inverse(map)
            if inverse and map not in self._iterated and inverse in self._iterated:
                self.calculus.assume(f"{map!r} is the inverse of {inverse!r}")
                return self._jets(inverse, repr(inverse), sp.S.NegativeOne)
            return self._jets(map, repr(map), sp.S.One)
        if not map.domain._is_torus and not map._unknowns():
            map._apply(map.domain._sample(64))  # an error if it leaves the domain
        images = self.standard(tuple(self.calculus.read(u) for u in map.formulas))
        self._offered.setdefault(images, map)
        return images

    def _jets(self, key: Map | Formulas, name: str, n: sp.Expr) -> Formulas:
        calculus, periods = self.calculus, (None, *self.calculus.periods)
        hidden = frozenset((key if isinstance(key, Map) else sp.Tuple(*key)).free_symbols)
        inner = () if isinstance(key, Map) else sp.Tuple(*key).atoms(Jet)
        hidden = hidden.union(*(calculus.unknowns[jet.label].hidden for jet in inner))
        unknowns = (Unknown(name, periods, None, i, key, hidden) for i in range(len(calculus.z)))
        labels = [calculus.label((key, u.component), u) for u in unknowns]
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
            found = closed_forms.invert(self.calculus.domain, images)
            candidate = self.standard(found) if found and self.calculus.domain._is_torus else None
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
            case nodes.Formula():
                return calculus.read(node.formula)
            case nodes.FunctionSum():
                return sp.Add(*map(self.function, node.terms))
            case nodes.FunctionProduct():
                return calculus.normal(sp.Mul(*map(self.function, node.factors)))
            case nodes.Composed():
                return calculus.compose(self.function(node.function), self.read(node.map))
            case nodes.JacobianEntry():
                return calculus.derivative(self.read(node.map)[node.i], calculus.z[node.j])
            case nodes.Applied():
                inner = self.function(node.inner)
                if node.outer == nodes.RECIPROCAL:
                    calculus.require_nonzero(inner)
                    return 1 / inner
                return calculus.read(node.outer.expr).xreplace({nodes.VALUE: inner})
            case Gain():
                volume = calculus.opaque(replace(node, gain=sp.Lambda(VOLUME, VOLUME)))
                gain = calculus.read(node.support.restrict(node.gain(VOLUME)))
                return gain.xreplace({VOLUME: volume})
        return calculus.opaque(node)

    def show(self, images: Formulas) -> str:
        spelled = (self.calculus.readable(u) for u in self.spelling.get(images, images))
        return f"Map({', '.join(map(text, spelled))})"
