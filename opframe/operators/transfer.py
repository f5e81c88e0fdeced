"""The transfer operator of a map, as an expression."""

import itertools
from dataclasses import dataclass

import numpy as np
import sympy as sp

from opframe.compiler.checked import compiled
from opframe.core.arrays import Numbers, Points
from opframe.core.callables import evaluate
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, text
from opframe.expressions import nodes
from opframe.expressions.nodes import Boxed, Node
from opframe.expressions.support import Support
from opframe.functions.function import Function, FunctionLike
from opframe.maps.expanding import Branch, ExpandingMap, InfiniteMap
from opframe.maps.map import Map, known_inverse, steps
from opframe.operators.algebra import Identity, Operator, add, multiply
from opframe.operators.elementary import Composition, Multiplication
from opframe.operators.indexed import Sum

#: |det Dψ| for an inverse branch ψ.
VOLUME = sp.Dummy("volume", dummy_index=1, positive=True)


def transfer(map: Map, weight: FunctionLike | None = None, *, exponent: Scalar = 1) -> Operator:
    """The operator (L f)(z) = Σ w(y) f(y) / |det DT(y)|^exponent, summed over all y with T(y) = z.

    It is a sum of terms ``M @ C``, one for each inverse branch. By default it is the
    Perron–Frobenius operator, which moves densities.

    Parameters
    ----------
    map
        An `ExpandingMap`, a map with an inverse, or a composition of such maps. Any other map of
        an interval or a circle is read as an `ExpandingMap`.
    weight
        The function w; by default 1.
    exponent
        A number or a symbol. With 0, the weight stands alone.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,), n = unit.symbols, sp.Symbol("n")
    >>> gauss = of.ExpandingMap.from_inverse(unit, 1 / (n + t), index=(n, 1, sp.oo))
    >>> float(of.transfer(gauss)(1 / (1 + t))(0.25).round(12))
    0.8
    """
    if not isinstance(map, Map):
        raise InputTypeError(f"transfer takes a Map first, not {type(map).__name__}.")
    domain = map.domain
    gain = VOLUME ** domain._formula(exponent, "The exponent")
    factors = [over_branches(step, gain) for step in reversed(steps(map))]
    last = Identity(domain) if weight is None else Multiplication(domain, weight)
    return multiply(*factors, last)


def over_branches(map: Map, gain: sp.Expr) -> Operator:
    """f ↦ Σ_ψ gain(|det Dψ|) f ∘ ψ, over the inverse branches of a single map."""
    domain = map.domain
    if isinstance(map, InfiniteMap):
        formula, n, first = map._formula, map._index, map._first
        return Sum(_term(Map(domain, formula), Support.whole(domain), gain), (n, first, sp.oo))
    if not isinstance(map, ExpandingMap):
        if (inverse := known_inverse(map)) is not None:
            return _term(inverse, Support.whole(domain), gain)
        if domain.dimension > 1 or map._given_inverse is not None:
            raise InputError(f"A transfer operator needs an inverse. {map._inverse_or_reason}")
        map = ExpandingMap(domain, map.formulas[0] if map.formulas else map, map.breakpoints(0))
    return add(*(_term(b.inverse, _support(b), gain) for b in map._branches))


def _support(branch: Branch) -> Support:
    return Support.read(branch.inverse.domain, branch.ends)


def _term(inverse: Map, support: Support, gain: sp.Expr) -> Operator:
    domain = inverse.domain
    weight: Node
    if not gain.has(VOLUME):
        weight = nodes.Formula(domain, support, gain)
    elif (formula := determinant(inverse)) is not None:
        weight = nodes.Formula(domain, support, gain.xreplace({VOLUME: sp.Abs(formula)}))
    else:
        weight = Gain(domain, support, inverse, sp.Lambda(VOLUME, gain))
    if nodes.constant_value(weight) == 1:
        return Composition(inverse)
    return Multiplication(domain, Function._of(weight)) @ Composition(inverse)


def determinant(map: Map) -> sp.Expr | None:
    terms = []
    for order in itertools.permutations(range(map.domain.dimension)):
        entries = [nodes.jacobian_entry(map, i, j).formula for i, j in enumerate(order)]
        if None in entries:
            return None
        terms.append(sp.LeviCivita(*order) * sp.Mul(*entries))
    return terms[0] if len(terms) == 1 else sp.expand(sp.Add(*terms))


@dataclass(frozen=True, repr=False)
class Gain(Boxed):
    """A function of |det Dψ|, for a map without formulas."""

    map: Map
    gain: sp.Lambda

    def _inside(self, points: Points) -> Numbers:
        volume = np.abs(np.linalg.det(np.moveaxis(self.map.jacobian(*points), -1, 0)))
        function = compiled(self.gain.expr, self.gain.variables)
        return evaluate(lambda *_: function(volume), points, f"The weight {self!r}")

    def __repr__(self) -> str:
        return text(self.gain(sp.Symbol(f"|D {self.map!r}|"))) + self.support.suffix()
