"""Multiplications, derivatives and projections."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp
from sympy.core.function import AppliedUndef

from opframe.bases.basis import Basis, exact_modes_of, index_set_of, require_basis
from opframe.bases.modes import Modes
from opframe.core.domains import Domain, Periodic, axis_number, require_domain
from opframe.core.errors import InputError, SingularError
from opframe.core.formulas import latex
from opframe.core.intervals.facts import is_smooth
from opframe.core.intervals.suprema import box_of
from opframe.core.values import Value, tex_of
from opframe.functions.expressions import arithmetic
from opframe.functions.expressions.arithmetic import VALUE
from opframe.functions.expressions.derivatives import derivative
from opframe.functions.expressions.formula import constant_value
from opframe.functions.function import Function, FunctionLike, function_of, tree_of
from opframe.functions.quadrature.adaptive import require_weak_derivative
from opframe.functions.suprema import formula_of
from opframe.maps.map import chain
from opframe.operators.algebra import FEW_STEPS, Adjoint, BuiltIn, Identity, Operator, leaves_of
from opframe.operators.weak_derivatives import weak_context
from opframe.operators.weighted_composition import WeightedComposition

if TYPE_CHECKING:
    from opframe.spaces.space import Space


@dataclass(frozen=True, init=False, repr=False)
class Multiplication(BuiltIn):
    """The operator f ↦ w f. The weight w is a number, a formula, a callable or a `Function`."""

    _is_own = True

    domain: Domain
    weight: Function

    def __init__(self, domain: Domain, weight: FunctionLike) -> None:
        self._set(domain=require_domain(domain, "Multiplication"), weight=Function(domain, weight))

    def apply(self, f: Function, /) -> Function:
        return self.weight * f

    @property
    def adjoint(self) -> Operator:
        return Multiplication(self.domain, function_of(arithmetic.conjugate(tree_of(self.weight))))

    def _raised(self, n: sp.Expr) -> Operator | None:
        if not n.is_Integer or n <= FEW_STEPS:
            return None
        raised = arithmetic.apply(sp.Lambda(VALUE, VALUE**n), tree_of(self.weight))
        return Multiplication(self.domain, function_of(raised))

    def _keeps_smooth(self) -> bool:
        formula = formula_of(tree_of(self.weight))
        return formula is not None and is_smooth_and_periodic(formula, self.domain)

    def _as_weighted_composition(self) -> WeightedComposition:
        return WeightedComposition(tree_of(self.weight), chain(self.domain))

    def exact_inverse(self) -> Operator | None:
        value = constant_value(weight := tree_of(self.weight))
        if value is not None and value.is_zero:
            return None
        return Multiplication(self.domain, function_of(arithmetic.reciprocal(weight)))

    def _refuse_inverse(self) -> None:
        raise SingularError(f"{self!r} is singular: it has no inverse.")

    def __repr__(self) -> str:
        return f"M[{tree_of(self.weight)!r}]"

    def _tex(self) -> str:
        return rf"\mathcal{{M}}_{{{tex_of(self.weight)}}}"


@dataclass(frozen=True, init=False, repr=False)
class Derivative(BuiltIn):
    """The partial derivative along a coordinate, given as one of ``domain.symbols`` or by name.

    Applied to a function it gives the pointwise derivative, which does not see a jump. In a
    Galerkin section it is the weak derivative, which does. Its adjoint is −D on a periodic axis. On
    an interval the adjoint has sections, but no values: it holds terms at the two ends.
    """

    _is_own = True

    domain: Domain
    coordinate: sp.Symbol

    def __init__(self, domain: Domain, coordinate: sp.Symbol | str) -> None:
        axis = axis_number(require_domain(domain, "Derivative"), coordinate)
        self._set(domain=domain, coordinate=domain.symbols[axis])

    def apply(self, f: Function, /) -> Function:
        node, axis = tree_of(f), axis_of(self)
        if (context := weak_context.get()) is not None:
            require_weak_derivative(node, axis, f"{context}: {node!r}")
        return function_of(derivative(node, axis))

    @property
    def adjoint(self) -> Operator:
        return -self if isinstance(self.domain.axes[axis_of(self)], Periodic) else super().adjoint

    def apply_adjoint(self, g: Function, /) -> Function:
        if isinstance(self.adjoint, Adjoint):
            raise InputError(
                f"The adjoint of {self!r} on an interval needs boundary conditions: without "
                "them it has sections, but cannot be applied to a function."
            )
        return self.adjoint(g)

    def fourier_symbol(self) -> sp.Expr | None:
        if not self.domain.is_torus:
            return None
        line, k = self.domain.axes[axis_of(self)], self.domain.wavenumbers[axis_of(self)]
        return 2 * sp.pi * sp.I * k / (line.upper - line.lower)

    def _keeps_smooth(self) -> bool:
        return True

    def _integrates_by_parts(self) -> bool:
        return isinstance(self.domain.axes[axis_of(self)], Periodic)

    def _refuse_inverse(self) -> None:
        raise SingularError(f"{self!r} is singular: it sends constants to zero.")

    def __repr__(self) -> str:
        return f"D[{self.coordinate}]"

    def _tex(self) -> str:
        return f"D_{{{latex(self.coordinate)}}}"


@dataclass(frozen=True, init=False, repr=False)
class Projection(BuiltIn):
    """The orthogonal projection in L² onto the span of a basis."""

    _is_own = True

    basis: Basis

    def __init__(self, basis: Basis) -> None:
        self._set(domain=require_basis(basis, "Projection").domain, basis=basis)

    def apply(self, f: Function, /) -> Function:
        return self.basis.project(f)

    @property
    def adjoint(self) -> Operator:
        return self

    def norm_bound(self, H: "Space", G: "Space", /) -> int | None:
        return 1 if H.gram_operator() == G.gram_operator() == Identity(self.domain) else None

    def _raised(self, n: sp.Expr) -> Operator | None:
        return self if n.is_Integer and n > 0 else None

    def _keeps_smooth(self) -> bool:
        return is_fourier_projection(self)

    def _refuse_inverse(self) -> None:
        raise SingularError(f"{self!r} is singular: it has finite rank.")

    def __repr__(self) -> str:
        return f"P[{self._shown!r}]"

    def _tex(self) -> str:
        return f"P_{{{tex_of(self._shown)}}}"

    @property
    def _shown(self) -> Value:
        return index_set_of(self.basis) or self.basis


def axis_of(derivative: Derivative) -> int:
    return derivative.domain.symbols.index(derivative.coordinate)


def holds_derivative(operator: Operator) -> bool:
    return any(isinstance(leaf, Derivative) for leaf in leaves_of(operator))


def is_smooth_and_periodic(formula: sp.Expr, domain: Domain) -> bool:
    """Whether that shows at first sight. An undefined function of the coordinates is so."""
    own = (f for f in formula.atoms(AppliedUndef) if set(f.args) <= set(domain.symbols))
    plain = formula.xreplace({f: sp.Dummy() for f in own if not hasattr(f, "_imp_")})
    for z, axis in zip(domain.symbols, domain.axes, strict=True):
        if isinstance(axis, Periodic) and plain.has(z):
            moved = plain.xreplace({z: z + axis.upper - axis.lower})
            if (
                moved.replace(
                    lambda e: e.is_Function, lambda e: e.func(*map(sp.expand_mul, e.args))
                )
                != plain
            ):
                return False
    return is_smooth(plain, box_of(domain))


def is_fourier_projection(operator: Operator) -> bool:
    """Whether it projects onto an exact set of Fourier modes."""
    return isinstance(operator, Projection) and index_set_of(operator.basis) is not None


def projected_modes(operator: object) -> Modes | None:
    """The modes that it keeps, if it `is_fourier_projection` and holds no symbols."""
    return exact_modes_of(operator.basis) if isinstance(operator, Projection) else None
