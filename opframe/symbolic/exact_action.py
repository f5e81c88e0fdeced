"""An operator without free symbols applied to a formula, exactly and without the normal form."""

import numpy as np
import sympy as sp

from opframe.bases.fourier import Fourier
from opframe.operators.algebra import Identity, Operator, Plus, Power, Scaled, Times
from opframe.operators.dominance import dominance
from opframe.operators.elementary import Composition, Derivative, Multiplication, Projection
from opframe.operators.indexed import Indexed
from opframe.symbolic.normaliser import Normaliser
from opframe.symbolic.scalars import Jet, tidy
from opframe.symbolic.timeout import Unsupported

#: The largest invariant subspace in which an inverse is looked for.
_KRYLOV = 5


class Evaluator:
    """Raises `Unsupported` where the image has no closed form."""

    def __init__(self, normaliser: Normaliser) -> None:
        self.calculus, self.maps, self.rules = (
            normaliser.calculus,
            normaliser.maps,
            normaliser.rules,
        )

    def apply(self, operator: Operator, f: sp.Expr) -> sp.Expr:
        image = self._apply(operator, f)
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
                return self.apply(operator._written_out(), f)
            case Power(base=Composition(map=map)):
                return calculus.compose(f, maps.power(maps.read(map), operator.exponent))
            case Power():
                base, n = operator.base, operator.exponent
                for _ in range(abs(n)):
                    f = tidy(self.apply(base, f) if n > 0 else self._solve(base, f))
                return f
            case Multiplication():
                return maps.function(operator.weight._node) * f
            case Composition():
                return calculus.compose(f, maps.read(operator.map))
            case Derivative():
                return calculus.derivative(f, operator.coordinate)
            case Projection(basis=Fourier() as basis):
                return self._project(basis, f)
        raise Unsupported(f"No rule applies {operator!r}.")

    def _project(self, basis: Fourier, f: sp.Expr) -> sp.Expr:
        kept = []
        for scalar, k, rest in self.rules.monomials(f):
            if rest not in {0, 1}:
                raise Unsupported("Only a trigonometric polynomial is projected exactly.")
            if basis._modes.locate(np.array(k.tolist(), np.int64))[0] >= 0:
                kept.append(scalar * self.rules.wave(k))
        return sp.Add(*kept)

    def _solve(self, operator: Operator, f: sp.Expr) -> sp.Expr:
        """A⁻¹ f: by the structure of A, or in the span of f, A f, A² f, … if that is small."""
        if (inverse := operator._inverted()) is not None:
            return self.apply(inverse, f)
        # A solution of A g = f is A⁻¹ f only if there is no other.
        if (found := dominance(operator)) is None or found.sampled or not found.size < 1:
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
