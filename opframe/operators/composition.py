"""Composition with a map, and its adjoint: the map's transfer operator."""

import contextlib
import functools
import itertools
from dataclasses import dataclass

import numpy as np
import sympy as sp

from opframe.core.arrays import Numbers, Points
from opframe.core.callables import evaluate
from opframe.core.compiler.checked import compiled
from opframe.core.domains import read_formula, volume_of
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import Scalar, kind_of, text
from opframe.core.values import tex_of
from opframe.functions.expressions.derivatives import jacobian_entry
from opframe.functions.expressions.formula import Formula, constant, constant_value
from opframe.functions.expressions.nodes import Node, SupportedLeaf
from opframe.functions.expressions.support import Support
from opframe.functions.function import Function, FunctionLike, function_of, tree_of
from opframe.maps.expanding import BranchFamily, as_expanding, inverse_branches
from opframe.maps.map import Map, claims_inverse, known_inverse, lattice_of, links_of, steps
from opframe.operators.algebra import BuiltIn, Identity, Operator, add, multiply, scale
from opframe.operators.elementary import Multiplication
from opframe.operators.indexed import Sum
from opframe.operators.weighted_composition import WeightedComposition

#: |det Dψ| for an inverse branch ψ.
VOLUME = sp.Dummy("volume", dummy_index=1, positive=True)


@dataclass(frozen=True, init=False, repr=False)
class Composition(BuiltIn):
    """The operator f ↦ f ∘ φ. Its domain is the codomain of φ, and the other way round."""

    _is_own = True

    map: Map

    def __init__(self, map: Map) -> None:
        if not isinstance(map, Map):
            raise InputTypeError(f"Composition takes a Map, as in Map(domain, rule), not {map!r}.")
        self._set(domain=map.codomain, codomain=map.domain, map=map)

    def apply(self, f: Function, /) -> Function:
        return function_of(tree_of(f).compose(self.map))

    @property
    def adjoint(self) -> Operator:
        links = links_of(self.map)
        if links == ((self.map, 1),):
            return super().adjoint
        steps = (Composition(base).adjoint ** n for base, n in reversed(links))
        return multiply(*steps, Identity(self.codomain))

    def apply_adjoint(self, g: Function, /) -> Function:
        try:
            return self._transposed(g)
        except NoBranches as error:
            raise InputError(
                f"The adjoint of {self!r} has sections, but cannot be applied to a function. "
                f"{error}"
            ) from None

    @functools.cached_property
    def _transposed(self) -> Operator:
        """Measures are normalised, so two domains bring the ratio of their volumes."""
        return scale(volume_of(self.domain) / volume_of(self.codomain), transfer(self.map))

    def _keeps_smooth(self) -> bool:
        return lattice_of(self.map) is not None

    def _closed_adjoint(self) -> Operator | None:
        with contextlib.suppress(InputError):
            return self._transposed
        return None

    def exact_inverse(self) -> Operator | None:
        return None if (inverse := known_inverse(self.map)) is None else Composition(inverse)

    def _refuse_inverse(self) -> None:
        Composition(self.map.inverse)

    def _raised(self, n: sp.Expr) -> Operator:
        return Composition(self.map**n)

    def _as_weighted_composition(self) -> WeightedComposition:
        return WeightedComposition(constant(self.codomain, 1), self.map)

    def __repr__(self) -> str:
        return f"C[{self.map!r}]"

    def _tex(self) -> str:
        return rf"\mathcal{{C}}_{{{tex_of(self.map)}}}"


class NoBranches(InputError):
    """A map has no inverse, and no inverse branches that are known."""


def transfer(map: Map, weight: FunctionLike | None = None, *, exponent: Scalar = 1) -> Operator:
    """The operator (L f)(z) = Σ w(y) f(y) / |det DT(y)|^exponent, summed over all y with T(y) = z.

    It is a sum of terms ``M @ C``, one for each inverse branch. By default it is the
    Perron–Frobenius operator, which moves densities from the map's domain to its codomain.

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
        raise InputTypeError(f"transfer takes a Map first, not {kind_of(map)}.")
    domain = map.domain
    gain = VOLUME ** read_formula(domain, exponent, "The exponent")
    factors = [over_branches(step, gain) for step in reversed(steps(map))]
    last = Identity(domain) if weight is None else Multiplication(domain, weight)
    return multiply(*factors, last)


def over_branches(map: Map, gain: sp.Expr) -> Operator:
    """f ↦ Σ_ψ gain(|det Dψ|) f ∘ ψ, over the inverse branches of a single map."""
    domain, codomain = map.domain, map.codomain
    if (branches := inverse_branches(map)) is None:
        try:
            inverse = map.inverse
        except InputError as error:
            if max(domain.dimension, codomain.dimension) > 1 or claims_inverse(map):
                raise NoBranches(f"A transfer operator needs an inverse. {error}") from None
        else:
            return _term(inverse, Support.whole(codomain), gain)
        return over_branches(as_expanding(map), gain)
    if isinstance(branches, BranchFamily):
        term = _term(
            Map(codomain, branches.formula, codomain=domain), Support.whole(codomain), gain
        )
        return Sum(term, (branches.symbol, branches.first, sp.oo))
    return add(*(_term(b.inverse, Support.read(codomain, b.ends), gain) for b in branches))


def _term(inverse: Map, support: Support, gain: sp.Expr) -> Operator:
    domain = inverse.domain
    weight: Node
    if not gain.has(VOLUME):
        weight = Formula(domain, support, gain)
    elif (formula := determinant(inverse)) is not None:
        weight = Formula(domain, support, gain.xreplace({VOLUME: sp.Abs(formula)}))
    else:
        weight = JacobianWeight(domain, support, inverse, sp.Lambda(VOLUME, gain))
    if constant_value(weight) == 1:
        return Composition(inverse)
    return Multiplication(domain, function_of(weight)) @ Composition(inverse)


def determinant(map: Map) -> sp.Expr | None:
    terms = []
    for order in itertools.permutations(range(map.domain.dimension)):
        entries = [jacobian_entry(map, i, j).formula for i, j in enumerate(order)]
        if None in entries:
            return None
        terms.append(sp.LeviCivita(*order) * sp.Mul(*entries))
    return terms[0] if len(terms) == 1 else sp.expand(sp.Add(*terms))


@dataclass(frozen=True, repr=False)
class JacobianWeight(SupportedLeaf):
    """A function of |det Dψ|, for a map without formulas."""

    map: Map
    gain: sp.Lambda

    def inside(self, points: Points) -> Numbers:
        volume = np.abs(np.linalg.det(np.moveaxis(self.map.jacobian(*points), -1, 0)))
        function = compiled(self.gain.expr, self.gain.variables)
        return evaluate(lambda *_: function(volume), points, f"The weight {self!r}")

    def __repr__(self) -> str:
        return text(self.gain(sp.Symbol(f"|D {self.map!r}|"))) + self.support.suffix()
