"""Operators that multiply each Fourier mode by a number."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import sympy as sp
from sympy.utilities.lambdify import implemented_function

from opframe.bases.bandwidth import finite_modes
from opframe.bases.fourier_coefficients import Spectral, expand
from opframe.bases.modes import Modes
from opframe.bases.series import Projected
from opframe.bases.trigonometric import Trigonometric
from opframe.core.arrays import Numbers, Reals, largest, norm, tensor
from opframe.core.callables import Routine, evaluate
from opframe.core.compiler.checked import compiled
from opframe.core.domains import Domain
from opframe.core.errors import muted_warnings
from opframe.core.formulas import Scalar, as_formula, rational, text, unknowns, with_coordinates
from opframe.core.values import Parametric, require_concrete
from opframe.functions.expressions.nodes import Node
from opframe.functions.function import Function, function_of, tree_of
from opframe.functions.quadrature.adaptive import check_accuracy
from opframe.maps.cached_points import CachedPoints
from opframe.operators.algebra import (
    Operator,
    add,
    multiply,
    scale,
)
from opframe.operators.elementary import Derivative
from opframe.operators.indexed import Indexed
from opframe.operators.interpretation import Interpretation
from opframe.operators.methods import declared_symbol


class FourierMultiplier(Operator):
    """The operator e_k ↦ m(k) e_k, on a domain whose axes are all periodic.

    Parameters
    ----------
    symbol
        A formula in the ``domain.wavenumbers``, or a vectorised callable of them. It must be
        finite at every mode. A callable gets integers, unless it works better with floats.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> circle = of.Domain(x=of.Periodic(0, 2 * sp.pi))
    >>> (k,) = circle.wavenumbers
    >>> smooth = of.FourierMultiplier(circle, 1 / (1 + k**2))
    >>> of.verify(smooth, (1 - of.Derivative(circle, "x") ** 2) ** -1).status
    'proved'
    """

    _is_own = True

    def __init__(self, domain: Domain, symbol: Scalar | Callable[..., object]) -> None:
        super().__init__(domain)
        k = domain.wavenumbers
        if isinstance(symbol, sp.Lambda) and len(symbol.variables) == len(k):
            symbol = symbol(*k)
        self._rule: sp.Expr | Routine
        if callable(symbol) and not isinstance(symbol, sp.Basic | sp.FunctionClass | Parametric):
            self._rule = Routine.of(_OnWholeNumbers(symbol), (np.arange(-4.0, 9.0),) * len(k))
        else:
            self._rule = with_coordinates(as_formula(symbol, "A multiplier"), k)
        formula = cast("sp.Expr", declared_symbol(self))
        if unknowns(formula) <= set(k) and not formula.is_finite:  # a pole is an error
            symbol_values(formula, domain, Modes.centred([int(256 ** (1 / len(k)))] * len(k)))

    def apply(self, f: Function, /) -> Function:
        node = tree_of(f)
        for value in (self, node):
            require_concrete(value)
        image = MultiplierImage(self.domain, self, node)
        if (modes := finite_modes(node)) is None:
            return function_of(image)
        coefficients = image.expansion(modes, 1e-13).coefficients
        return function_of(Trigonometric(self.domain, modes, coefficients))

    def apply_adjoint(self, g: Function, /) -> Function:
        return FourierMultiplier(self.domain, sp.conjugate(self.fourier_symbol()))(g)

    def exact_inverse(self) -> Operator | None:
        symbol = self.fourier_symbol()
        return FourierMultiplier(self.domain, 1 / symbol) if symbol.is_zero is False else None

    def fourier_symbol(self) -> sp.Expr:
        rule = self._rule
        return _named(rule)(*self.domain.wavenumbers) if isinstance(rule, Routine) else rule


@dataclass(frozen=True)
class _OnWholeNumbers:
    """A user's symbol, which gets its wavenumbers as integers, so that they can index a table.

    Integers have no negative powers in NumPy, overflow without a word, and make an array that is
    shaped like them cut fractions off. So a few modes are tried as floats too, and floats are taken
    if integers fail or give other values.
    """

    function: Callable[..., object]

    def __call__(self, *k: Reals | float) -> object:
        whole = [np.asarray(row).astype(np.int64) if np.ndim(row) else int(row) for row in k]
        if not all(map(np.array_equal, whole, k)):
            return self.function(*k)
        try:
            with np.errstate(all="ignore"):
                values = self.function(*whole)
        except (ArithmeticError, TypeError, ValueError):
            return self.function(*k)
        return values if not np.ndim(k[0]) or self._agrees(values, k) else self.function(*k)

    def _agrees(self, values: object, k: Sequence[Reals | float]) -> bool:
        sizes = np.abs(np.array(k)).sum(axis=0)
        some = np.argsort(sizes)[np.linspace(0, sizes.size - 1, 16).astype(int)]
        try:
            with muted_warnings():
                others = self.function(*(np.asarray(row)[some] for row in k))
            found = np.broadcast_to(np.asarray(values, complex), sizes.shape)[some]
            return bool(np.allclose(found, np.asarray(others, complex), 1e-12, 0, equal_nan=True))
        except Exception:  # it is written for integers alone
            return True

    @property
    def __name__(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__))


@functools.lru_cache(maxsize=256)
def _named(routine: Routine) -> sp.FunctionClass:
    """A callable as a function for formulas, which has values and no rules."""

    def values(*k: Reals) -> Numbers:
        rows = np.broadcast_arrays(*(np.asarray(row, complex).real for row in k))
        flat = tuple(row.ravel() for row in rows)
        found = evaluate(routine.function, flat, f"The multiplier {routine.name}")
        return np.asarray(found).reshape(rows[0].shape)[()]

    return implemented_function(routine.name.strip("<>"), values)


def symbol_of(operator: Operator) -> sp.Expr | None:
    """The Fourier symbol of an expression, if each of its leaves has one."""
    if not operator.domain.is_torus or operator.codomain != operator.domain:
        return None
    try:
        return _FourierSymbols().of(operator)
    except _NoSymbol:
        return None


class _NoSymbol(Exception):
    """A part of an expression has no Fourier symbol."""


class _FourierSymbols(Interpretation[sp.Expr]):
    def scalar(self, c: sp.Expr) -> sp.Expr:
        return rational(c)

    def sum(self, terms: Iterable[sp.Expr]) -> sp.Expr:
        return sp.Add(*terms)

    def product(self, factors: Iterable[sp.Expr]) -> sp.Expr:
        return sp.Mul(*factors)

    def adjoint(self, value: sp.Expr) -> sp.Expr:
        return sp.conjugate(value)

    def power(self, base: Operator, n: sp.Expr) -> sp.Expr:
        return self.of(base) ** n

    def indexed(self, operator: Indexed) -> sp.Expr:
        raise _NoSymbol  # its limits may be symbols

    def leaf(self, operator: Operator) -> sp.Expr:
        if (symbol := declared_symbol(operator)) is None:
            raise _NoSymbol
        return symbol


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
class MultiplierImage(Spectral):
    """The image of a function with infinitely many modes. Its values are those of a partial sum."""

    operator: FourierMultiplier
    function: Node

    def expansion(self, modes: Modes, tol: float) -> Projected:
        found, symbol = expand(self.function, modes, tol), self.operator.fourier_symbol()
        c = found.coefficients * symbol_values(symbol, self.domain, modes).ravel()
        return Projected(c, found.relative_error * norm(c), norm(c))

    @functools.cached_property
    def _partial_sum(self) -> tuple[Trigonometric, float]:
        """A long partial sum, and the share that it may lack."""
        modes = some_modes(self.domain)
        core = Modes.centred([k // 2 for k in modes.reach])

        def outer_half(c: Numbers) -> Numbers:
            return np.asarray(c - core.transfer(modes.transfer(c, core), modes))

        own = expand(self.function, modes, 1e-10).coefficients
        gains = symbol_values(self.operator.fourier_symbol(), self.domain, modes).ravel()
        c = own * gains
        lacking = float(np.abs(outer_half(c)).sum())
        # A wave beyond the box leaves nothing in its outer half, but the series misses it.
        points = CachedPoints(self.domain.sample(64))
        series = Trigonometric(self.domain, modes, own)
        missed = float(np.median(np.abs(series.evaluate(points) - self.function.evaluate(points))))
        if missed > 10 * np.abs(outer_half(own)).sum():
            lacking += 3 * missed * self._largest_gain_beyond(max(modes.reach))
        return Trigonometric(self.domain, modes, c), lacking / (
            float(np.abs(c).sum()) or lacking or 1
        )

    def _largest_gain_beyond(self, reach: int) -> float:
        """Along the axes and the diagonals, up to 64 times as far out."""
        steps = np.array(tensor([np.array([-1.0, 0.0, 1.0])] * self.domain.dimension))
        k = np.hstack([steps[:, steps.any(axis=0)] * reach * 2**n for n in range(7)])
        far = Modes.of(k.astype(np.int64))
        return largest(symbol_values(self.operator.fourier_symbol(), self.domain, far))

    def evaluate(self, point_set: CachedPoints) -> Numbers:
        series, error = self._partial_sum
        check_accuracy(
            repr(self), error, 1e-8, "Its Fourier series is too long, or converges slowly."
        )
        return series.evaluate(point_set)

    def __repr__(self) -> str:
        return f"{self.operator!r}({self.function!r})"
