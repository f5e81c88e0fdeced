"""Bounds on integral operators and on those of rank one, from enclosed integrals of formulas."""

import contextlib
import functools
import math
from collections import defaultdict
from typing import NamedTuple

import sympy as sp
from flint import acb, arb
from sympy.core.relational import Relational

from opframe.core.balls import BallFormula, NoBall, ball_of
from opframe.core.domains import volume_of
from opframe.core.errors import UnboundedError
from opframe.core.evidence import Evidence
from opframe.core.formulas import rational
from opframe.core.intervals.arithmetic import RealInterval
from opframe.core.intervals.integrals import enclose_integral, enclose_square_integral
from opframe.core.intervals.pieces import ExactBox
from opframe.core.intervals.suprema import box_of, sup_modulus
from opframe.core.precision import precision
from opframe.core.values import unknowns_in
from opframe.functions.function import Function, tree_of
from opframe.functions.suprema import formula_of
from opframe.norms.enclosure import Bound, NoBound
from opframe.norms.majorants.leaf_majorants import smoothness
from opframe.operators.algebra import Identity, Operator
from opframe.operators.elementary import Multiplication
from opframe.operators.integral import IntegralOperator, kernel_formula
from opframe.operators.rank_one import RankOne, factors_of
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, is_plain, mode_weight, sobolev_form
from opframe.symbolic.attempts import Unsupported
from opframe.symbolic.normaliser import Normaliser


class KernelBounds(NamedTuple):
    """Enclosed bounds. A quadrature that gives less than `quadrature_floor` has missed a peak."""

    uppers: tuple[Bound, ...] = ()
    quadrature_floor: float = 0.0

    @property
    def is_tight(self) -> bool:
        """Whether a quadrature has nothing to add."""
        return any(end.value <= self.quadrature_floor * (1 + 1e-7) for end in self.uppers)


@functools.lru_cache(maxsize=64)
def kernel_bounds(X: Operator, H: Space, G: Space) -> KernelBounds:
    """Bounds from a kernel. A subclass gets none, since it may act in its own way."""
    if any(map(unknowns_in, (X, H, G))) or not is_plain(H):
        return KernelBounds()
    with precision():
        if type(X) is RankOne:
            u, v = factors_of(X)
            return _from_square(squared_norm(u, G) * squared_norm(v, H), "the norms of its factors")
        if type(X) is IntegralOperator and is_plain(G) and (kernel := kernel_formula(X)):
            return _of_kernel(X, kernel)
    return KernelBounds()


def _from_square(square: arb, method: str) -> KernelBounds:
    if not square.is_finite():
        return KernelBounds()
    lower, upper = RealInterval(
        square.lower().max(0).sqrt().lower(), square.upper().sqrt().upper()
    ).floats()
    if math.isinf(upper):
        return KernelBounds()
    return KernelBounds((Bound(upper, method, Evidence.ENCLOSED),), lower)


def _box_of(X: Operator, kernel: sp.Lambda) -> ExactBox:
    sides = box_of(X.codomain) + box_of(X.domain)
    return tuple((z, a, b) for z, (_, a, b) in zip(kernel.variables, sides, strict=True))


def kernel_pairing(X: IntegralOperator, f: Function, g: Function) -> acb:
    """A ball that holds (X f, g) in plain L², or NaN."""
    if (kernel := kernel_formula(X)) is None or f.formula is None or g.formula is None:
        return acb("nan")
    n = X.codomain.dimension
    left = g.formula.xreplace(dict(zip(X.codomain.symbols, kernel.variables[:n], strict=True)))
    right = f.formula.xreplace(dict(zip(X.domain.symbols, kernel.variables[n:], strict=True)))
    halves = _triangles(rational(kernel.expr * right * sp.conjugate(left)), _box_of(X, kernel))
    total = sum(
        (enclose_integral(part * density, box, 24) for part, box, density in halves), acb(0)
    )
    return total / ball_of(rational(volume_of(X.codomain)))


def _of_kernel(X: Operator, kernel: sp.Lambda) -> KernelBounds:
    """The norm is at most the root of the integral of |k|², times that of the volumes' ratio."""
    box = _box_of(X, kernel)
    formula, volume = rational(kernel.expr), ball_of(rational(volume_of(X.domain))).real
    square = sum((enclose_square_integral(*part) for part in _triangles(formula, box)), arb(0))
    ratio = volume / ball_of(rational(volume_of(X.codomain))).real
    found = _from_square(square * ratio, "the Hilbert–Schmidt norm")
    if found.uppers and found.uppers[0].value < 1.001 * found.quadrature_floor:
        return found
    size = sup_modulus(formula, box, 1e-3)
    if size is None or not size.evidence.certifies:
        return found
    rough = _from_square((volume * size.upper) ** 2, "the supremum of the kernel")
    return found._replace(uppers=found.uppers + rough.uppers)


def _triangles(kernel: sp.Expr, box: ExactBox) -> list[tuple[sp.Expr, ExactBox, sp.Expr]]:
    """The kernel, its box and a density. A square with a kink on its diagonal comes in two halves.

    In each half, d is the distance between t and s, and u the share of the way along the diagonal.
    """
    rough = Relational, sp.Abs, sp.Max, sp.Min, sp.Heaviside, sp.sign
    is_square = len(box) == 2 and box[0][1:] == box[1][1:]
    if not is_square or not any(
        part.has(box[0][0]) and part.has(box[1][0]) for part in kernel.atoms(*rough)
    ):
        return [(kernel, box, sp.S.One)]
    (t, lower, upper), (s, _, _) = box
    sums = (e for part in kernel.atoms(*rough) for e in part.atoms(sp.Add))
    if any(e.diff(t) == e.diff(s) != 0 for e in sums):  # the kink is on the other diagonal
        kernel = kernel.xreplace({s: lower + upper - s})
    d, u, length = sp.Dummy(positive=True), sp.Dummy(positive=True), upper - lower
    halves: list[tuple[sp.Expr, ExactBox, sp.Expr]] = []
    for first, second in ((s, t), (t, s)):
        half = kernel.xreplace({second: first + d})
        half = half.replace(
            lambda e: isinstance(e, Relational), lambda e: e.func(sp.expand(e.lhs - e.rhs), 0)
        )
        half = half.replace(
            lambda e: isinstance(e, sp.Max | sp.Min),
            lambda e, z=first: z + e.func(*(a - z for a in e.args)),
        )
        sides = (d, sp.S.Zero, length), (u, sp.S.Zero, sp.S.One)
        halves.append((half.xreplace({first: lower + (length - d) * u}), sides, length - d))
    return halves


def squared_norm(f: Function, space: Space) -> arb:
    """A ball that holds it, or NaN. The space has a density, orthogonal modes or orders."""
    formula, domain = formula_of(tree_of(f)), f.domain
    if formula is None:
        return arb("nan")
    box, volume = box_of(domain), ball_of(rational(volume_of(domain))).real
    if (density := density_of(space)) is not None:
        if (weight := formula_of(density)) is None:
            return arb("nan")
        return enclose_square_integral(rational(formula), box, rational(weight)) / volume
    with contextlib.suppress(NoBound, NoBall, UnboundedError, Unsupported):
        if (total := _sum_over_modes(rational(formula), space)) is not None:
            return total
        if (form := sobolev_form(space)) is None:
            return arb("nan")
        plain = enclose_square_integral(rational(formula), box, sp.S.One)
        total = ball_of(form.constant).real * plain
        for axis, (factor, order) in enumerate(zip(form.factors, form.orders, strict=True)):
            if order != 0:
                total += ball_of(factor).real * _squared_slope(f, formula, axis, order, plain)
        return total / volume
    return arb("nan")


def _sum_over_modes(formula: sp.Expr, space: Space) -> arb | None:
    """The squared norm of a trigonometric polynomial, where the modes are orthogonal."""
    if (weight := mode_weight(space)) is None:
        return None
    coefficients = defaultdict[tuple[sp.Expr, ...], sp.Expr](int)
    for scalar, k, rest in Normaliser(Identity(space.domain)).rules.monomials(formula):
        if rest not in {0, 1}:
            return None
        coefficients[tuple(k)] += scalar * rest
    weight_at = BallFormula(rational(weight), space.domain.wavenumbers)
    terms = (
        abs(ball_of(c)) ** 2 * weight_at(*map(ball_of, k)).real for k, c in coefficients.items()
    )
    return sum(terms, arb(0))


def _squared_slope(f: Function, formula: sp.Expr, axis: int, order: sp.Expr, plain: arb) -> arb:
    """The integral of the square of a derivative. Between whole orders, Hölder bounds it."""
    domain, whole = f.domain, int(sp.ceiling(order))
    alpha = tuple(whole if i == axis else 0 for i in range(domain.dimension))
    if smoothness(Multiplication(domain, f), alpha):  # it is not shown to have no jump
        return arb("nan")
    slope = rational(formula).diff(domain.symbols[axis], whole)
    slope = slope.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    square = enclose_square_integral(slope, box_of(domain), sp.S.One)
    if order == whole:
        return square
    share = ball_of(order / whole).real
    return arb(0).union(square.upper() ** share * plain.upper() ** (1 - share))
