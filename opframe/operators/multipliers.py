"""Operators that multiply each Fourier mode by a number."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from opframe.bases.bandwidth import finite_modes
from opframe.bases.fourier_coefficients import Spectral, expand
from opframe.bases.modes import Modes
from opframe.bases.series import Projected
from opframe.bases.trigonometric import Trigonometric
from opframe.compiler.checked import compiled
from opframe.core.arrays import Numbers, norm
from opframe.core.callables import evaluate
from opframe.core.domains import Domain
from opframe.core.formulas import Scalar, as_formula, rational, text, with_coordinates
from opframe.core.values import require_concrete
from opframe.expressions.formula import constant_value
from opframe.expressions.nodes import Node
from opframe.functions.function import Function, function_of, tree_of
from opframe.maps.cached_points import CachedPoints
from opframe.operators.algebra import (
    Identity,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    add,
    declared_symbol,
    multiply,
    scale,
)
from opframe.operators.elementary import Derivative, Multiplication
from opframe.quadrature.adaptive import check_accuracy


class FourierMultiplier(Operator):
    """The operator e_k ↦ m(k) e_k, for a formula m in the ``domain.wavenumbers``."""

    def __init__(self, domain: Domain, symbol: Scalar) -> None:
        super().__init__(domain)
        self._symbol = with_coordinates(as_formula(symbol, "A multiplier"), domain.wavenumbers)

    def apply(self, f: Function, /) -> Function:
        node = tree_of(f)
        for value in (self, node):
            require_concrete(value)
        image = Multiplied(self.domain, self._symbol, node)
        if (modes := finite_modes(node)) is None:
            return function_of(image)
        coefficients = image.expansion(modes, 1e-13).coefficients
        return function_of(Trigonometric(self.domain, modes, coefficients))

    def apply_adjoint(self, g: Function, /) -> Function:
        return FourierMultiplier(self.domain, sp.conjugate(self._symbol))(g)

    def exact_inverse(self) -> Operator | None:
        nowhere_zero = self._symbol.is_zero is False
        return FourierMultiplier(self.domain, 1 / self._symbol) if nowhere_zero else None

    def fourier_symbol(self) -> sp.Expr:
        return self._symbol


def symbol_of(operator: Operator) -> sp.Expr | None:
    """The Fourier symbol of an expression, if each of its leaves has one."""
    if not operator.domain.is_torus or operator.codomain != operator.domain:
        return None
    match operator:
        case Identity():
            return sp.S.One
        case Scaled():
            return _combined(lambda m: rational(operator.scalar) * m, [operator.operator])
        case Plus():
            return _combined(sp.Add, operator.terms)
        case Times():
            return _combined(sp.Mul, operator.factors)
        case Power():
            return _combined(lambda m: m**operator.exponent, [operator.base])
        case Multiplication():
            return constant_value(tree_of(operator.weight))
    return declared_symbol(operator)


def _combined(how: Callable[..., sp.Expr], parts: Sequence[Operator]) -> sp.Expr | None:
    symbols = list(itertools.takewhile(lambda m: m is not None, map(symbol_of, parts)))
    return how(*symbols) if len(symbols) == len(parts) else None


def symbol_values(symbol: sp.Expr, domain: Domain, modes: Modes) -> Numbers:
    """A symbol at these modes, in their shape."""
    terms = sp.Add.make_args(symbol)
    # Terms that cannot cancel are each evaluated on the axes that they depend on.
    terms = terms if all(term.is_nonnegative for term in terms) else (symbol,)
    total: Numbers = np.zeros(modes.shape)
    for term in terms:
        pairs = zip(domain.wavenumbers, modes.axes(), strict=True)
        k = np.broadcast_arrays(*(row if term.has(s) else np.zeros(1) for s, row in pairs))
        points = tuple(row.ravel().astype(float) for row in k)
        found = evaluate(
            compiled(term, domain.wavenumbers), points, f"The multiplier {text(symbol)}"
        )
        total = total + found.reshape(k[0].shape)
    return total


def some_modes(domain: Domain) -> Modes:
    """A box with about 65,000 of them."""
    return Modes.centred([int(2 ** (16 / domain.dimension)) // 2] * domain.dimension)


def as_differential(symbol: sp.Expr, domain: Domain) -> Operator | None:
    """The polynomial in the derivatives that has this symbol."""
    if not symbol.is_polynomial(*domain.wavenumbers):
        return None
    derivatives, terms = [Derivative(domain, z) for z in domain.symbols], []
    for orders, c in sp.Poly(symbol, *domain.wavenumbers, domain="EX").terms():
        for D, k, n in zip(derivatives, domain.wavenumbers, orders, strict=True):
            c *= (k / D.fourier_symbol()) ** n
        terms.append(scale(c, multiply(*map(pow, derivatives, orders))))
    return add(*terms)


@dataclass(frozen=True, repr=False)
class Multiplied(Spectral):
    """The image of a function with infinitely many modes. Its values are those of a partial sum."""

    symbol: sp.Expr
    function: Node

    def _coordinates(self) -> tuple[sp.Symbol, ...]:
        return *self.domain.symbols, *self.domain.wavenumbers

    def expansion(self, modes: Modes, tol: float) -> Projected:
        found = expand(self.function, modes, tol)
        c = found.coefficients * symbol_values(self.symbol, self.domain, modes).ravel()
        return Projected(c, found.relative_error * norm(c), norm(c))

    @functools.cached_property
    def _partial_sum(self) -> tuple[Trigonometric, float]:
        """A long one, and the share of its outer half."""
        modes = some_modes(self.domain)
        core = Modes.centred([k // 2 for k in modes.reach])
        c = self.expansion(modes, 1e-10).coefficients
        outer = c - core.transfer(modes.transfer(c, core), modes)
        share = float(np.abs(outer).sum() / (np.abs(c).sum() or 1))
        return Trigonometric(self.domain, modes, c), share

    def evaluate(self, cloud: CachedPoints) -> Numbers:
        series, error = self._partial_sum
        check_accuracy(repr(self), error, 1e-8, "Its Fourier series converges slowly.")
        return series.evaluate(cloud)

    def __repr__(self) -> str:
        return f"FourierMultiplier({text(self.symbol)})({self.function!r})"
