"""An operator without free symbols applied to a formula, exactly and without the normal form."""

from collections.abc import Callable
from typing import cast

import numpy as np
import sympy as sp

from opframe.core.formulas import rational
from opframe.functions.function import tree_of
from opframe.operators.algebra import (
    Adjoint,
    Identity,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    inverse_of,
)
from opframe.operators.composition import Composition
from opframe.operators.dominance import dominance
from opframe.operators.elementary import Derivative, Multiplication, Projection, projected_modes
from opframe.operators.indexed import Indexed, written_out
from opframe.operators.methods import declared_symbol
from opframe.operators.multipliers import FourierMultiplier
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.scalars import Jet, tidy

#: The largest invariant subspace in which an inverse is looked for.
_KRYLOV = 5


class Evaluator:
    """Applies operators to formulas. Raises `Unsupported` if there is no closed form."""

    def __init__(self, normaliser: Normaliser) -> None:
        self.normaliser, self.calculus = normaliser, normaliser.calculus
        self.maps, self.rules = normaliser.maps, normaliser.rules

    def apply(self, operator: Operator, f: sp.Expr) -> sp.Expr:
        image = Evaluator(self.normaliser.on(operator.codomain))._apply(operator, f)
        if image.has(Jet):
            raise Unsupported(f"{operator!r} has no formula.")
        return image

    def _apply(self, operator: Operator, f: sp.Expr) -> sp.Expr:
        calculus, maps = self.calculus, self.maps
        match operator:
            case Identity():
                return f
            case Scaled():
                return calculus.read(operator.scalar.doit()) * self.apply(operator.operator, f)
            case Plus():
                return sp.Add(*(self.apply(term, f) for term in operator.terms))
            case Times():
                for factor in reversed(operator.factors):
                    f = self.apply(factor, f)
                return f
            case Indexed():
                return self.apply(written_out(operator), f)
            case Power(base=Composition(map=map)) if map.domain == map.codomain:
                return calculus.compose(f, maps.power(maps.read(map), operator.exponent))
            case Power():
                base, n = operator.base, operator.exponent
                for _ in range(abs(n)):
                    f = tidy(self.apply(base, f) if n > 0 else self._solve(base, f))
                return f
            case Multiplication():
                return maps.function(tree_of(operator.weight)) * f
            case Composition():
                home = self.normaliser.on(operator.domain).calculus
                return calculus.compose(f, maps.read(operator.map), home)
            case Adjoint(operator=Composition(map=map)) if maps.has_proved_inverse(map):
                return self.apply(cast("Operator", operator.closed()), f)
            case FourierMultiplier() | Adjoint(operator=FourierMultiplier()):
                symbol, k = rational(declared_symbol(operator)), operator.domain.wavenumbers
                return self._by_modes(lambda mode: symbol.subs(dict(zip(k, mode, strict=True))), f)
            case Derivative():
                return calculus.derivative(f, operator.coordinate)
            case Projection() if modes := projected_modes(operator):
                locate = modes.locate
                return self._by_modes(
                    lambda k: int(locate(np.array(k.tolist(), np.int64))[0] >= 0), f
                )
        raise Unsupported(f"No rule applies {operator!r}.")

    def _by_modes(self, factor: Callable[[sp.Matrix], sp.Expr | int], f: sp.Expr) -> sp.Expr:
        terms = []
        for scalar, k, rest in self.rules.monomials(f):
            if rest not in {0, 1}:
                raise Unsupported("Only a trigonometric polynomial has exact coefficients.")
            terms.append(scalar * factor(k) * self.rules.wave(k))
        return sp.Add(*terms)

    def _solve(self, operator: Operator, f: sp.Expr) -> sp.Expr:
        """A⁻¹ f: by the structure of A, or in the span of f, A f, A² f, … if that is small."""
        leaf = operator.operator if isinstance(operator, Adjoint) else operator
        if isinstance(leaf, Composition) and not self.maps.has_proved_inverse(leaf.map):
            raise Unsupported(f"The inverse of {leaf.map!r} is not proved to be one.")
        if (inverse := inverse_of(operator)) is not None:
            return self.apply(inverse, f)
        # A solution of A g = f is A⁻¹ f only if there is no other.
        found = dominance(operator)
        if found is None or not found.evidence.decides or not found.size < 1:
            raise Unsupported(f"{operator!r} may have no inverse for these values.")
        vectors, z = [tidy(f, True)], self.calculus.z
        while (
            f != 0 and len(vectors) <= _KRYLOV and len(sp.Add.make_args(vectors[-1])) <= 2 * _KRYLOV
        ):
            vectors.append(tidy(self.apply(operator, vectors[-1]), True))
            # f = A g for g = Σ c_j Aʲ f
            c = sp.symbols(f"c:{len(vectors) - 1}", cls=sp.Dummy)
            miss = tidy(sum(a * v for a, v in zip(c, vectors[1:], strict=True)) - vectors[0])
            equations: dict[sp.Expr, sp.Expr] = {}
            for term in sp.Add.make_args(miss):
                scalar, shape = term.as_independent(*z, as_Add=False)
                equations[shape] = equations.get(shape, 0) + scalar
            for solution in sp.linsolve(list(equations.values()), c):
                g = sp.Add(*(a * v for a, v in zip(solution, vectors, strict=False)))
                return g.xreplace(dict.fromkeys(c, sp.S.Zero))
        if f == 0:
            return f
        raise Unsupported(f"The inverse of {operator!r} has no closed form here.")
