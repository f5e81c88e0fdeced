"""Operators that integrate against a kernel."""

import contextlib
import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from opframe.bases.basis import Basis, subspace
from opframe.core.arrays import Numbers, Points, Reals
from opframe.core.callables import NotFinite, Routine, evaluate
from opframe.core.compiler.checked import compiled
from opframe.core.domains import Domain, volume_of
from opframe.core.errors import InputError, InputTypeError
from opframe.core.resources import require_memory
from opframe.core.values import Parametric, require_concrete, unknowns_in
from opframe.functions.expressions.formula import Formula
from opframe.functions.frequencies import Frequencies, Sampling, frequencies
from opframe.functions.function import Function, FunctionLike, tree_of, vectorised
from opframe.functions.quadrature.adaptive import check_accuracy
from opframe.functions.quadrature.cut_cells import own_edges
from opframe.functions.quadrature.diagonal import Diagonal, Kernel, diagonal_of
from opframe.functions.quadrature.kernels import (
    ROUGH_KERNEL,
    Cells,
    Image,
    fixed_edges,
    kernel_matrix,
)
from opframe.operators.algebra import Identity, Operator

if TYPE_CHECKING:
    from opframe.spaces.space import Space

_Variables = tuple[sp.Dummy, ...]


class IntegralOperator(Operator):
    """The operator f ↦ ∫ k(t, s) f(s) ds, with Lebesgue's ds over the domain.

    Parameters
    ----------
    kernel
        A `sympy.Lambda` or a callable. It takes the coordinates of t, and then those of s. On a
        line it may have a kink or a jump at s = t, or grow like a logarithm or a power above −1.
    codomain
        Where t lies; by default in the domain.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> unit, (t, s) = of.Domain(t=of.Interval(0, 1)), sp.symbols("t s")
    >>> V = of.IntegralOperator(unit, sp.Lambda((t, s), sp.Heaviside(t - s)))
    >>> float(of.solve(1 - V, 1).function(1.0).round(9))
    2.718281828
    """

    _is_own = True

    def __init__(
        self, domain: Domain, kernel: Callable[..., object], codomain: Domain | None = None
    ) -> None:
        super().__init__(domain, codomain)
        self._t, self._s = (
            _variables(name, d.dimension) for name, d in (("t", self.codomain), ("s", domain))
        )
        self._rule: sp.Expr | Routine
        if isinstance(kernel, sp.Lambda):
            if len(kernel.variables) != len(self._t + self._s):
                raise InputError(f"The kernel needs {len(self._t + self._s)} variables: {kernel}.")
            names = {z.name for z in domain.symbols + self.codomain.symbols}
            if any(symbol.name in names for symbol in kernel.free_symbols):
                raise InputError(
                    f"The kernel holds a coordinate that is none of its variables: {kernel}."
                )
            self._rule = kernel(*self._t, *self._s)
        elif callable(kernel) and not isinstance(kernel, sp.Basic | Parametric):
            points = *self.codomain.sample(24), *(p[::-1] for p in domain.sample(24))
            self._rule = Routine.of(kernel, points)
        else:
            raise InputTypeError(
                f"The kernel is a Lambda((t, s), ...) or a callable, not {kernel!r}."
            )

    @functools.cached_property
    def _key(self) -> Hashable:
        return self.domain, self._rule, self.codomain

    def _kernel(self, points: Points) -> Numbers:
        rule = self._rule
        function = rule.function if isinstance(rule, Routine) else compiled(rule, self._t + self._s)
        return evaluate(function, points, "The kernel")

    def _edges(self, domain: Domain, own: _Variables) -> list[Reals]:
        formula = sp.S.One if isinstance(self._rule, Routine) else self._rule
        return [fixed_edges(formula, z, axis) for z, axis in zip(own, domain.axes, strict=True)]

    def _diagonal_of(self, kernel: Kernel) -> Diagonal | None:
        """None unless t and s are both on a line, and can be equal."""
        if len(self._t + self._s) > 2:
            return None
        (a, b), (c, d) = self.domain.axes[0].ends, self.codomain.axes[0].ends
        if max(a, c) >= min(b, d):
            return Diagonal(nearest=1e-12 * (b - a))
        is_circle = self.domain.is_torus and (a, b) == (c, d)
        return diagonal_of(kernel, (max(a, c), min(b, d)), is_circle)

    @functools.cached_property
    def _diagonal(self) -> Diagonal | None:
        return self._diagonal_of(self._kernel)

    @functools.cached_property
    def _resolving_count(self) -> float:
        if self._diagonal is not None and not self._diagonal.is_tame:
            return math.inf
        count = 1024 if len(self._t + self._s) == 2 else 256
        samplings = [Sampling(axis, count) for axis in self.codomain.axes + self.domain.axes]
        return max(
            (f.count_above(1e-15) for f in kernel_frequencies(self, samplings)), default=math.inf
        )

    def apply(self, f: Function, /) -> FunctionLike:
        return self._image(self._kernel, f, self._s, self._t, self.codomain)

    def apply_adjoint(self, g: Function, /) -> FunctionLike:
        n, ratio = self.domain.dimension, float(self._volume_ratio)

        def turned(z: Points) -> Numbers:
            return ratio * self._kernel((*z[n:], *z[:n])).conj()

        return self._image(turned, g, self._t, self._s, self.domain)

    @property
    def _volume_ratio(self) -> sp.Expr:
        return volume_of(self.domain) / volume_of(self.codomain)

    @property
    def adjoint(self) -> Operator:
        if isinstance(self._rule, Routine):
            return super().adjoint
        turned = sp.Lambda(self._s + self._t, self._volume_ratio * sp.conjugate(self._rule))
        return IntegralOperator(self.codomain, turned, self.domain)

    def _image(
        self, kernel: Kernel, f: Function, s: _Variables, t: _Variables, home: Domain
    ) -> FunctionLike:
        require_concrete(self)
        edges = map(np.append, own_edges(tree_of(f)), self._edges(f.domain, s))
        cells = Cells.of(f.domain, list(edges), (4 + _reach(f)) ** f.domain.dimension)

        what, ends = f"The image under {self!r}", f.domain.axes[0].ends
        # On a line it has kinks where the diagonal leaves the domain or meets an edge of f.
        is_line, fixed = len(s + t) == 2, self._edges(home, t)
        cuts = Cells.of(home, [np.append(fixed[0], ends)] if is_line else fixed, 1).edges
        smooth = Cells.of(home, [np.append(cuts[0], cells.edges[0])] if is_line else cuts, 1)
        image = Image(kernel, self._diagonal, f, cells, smooth, what)
        return vectorised(home, image, cuts[0] if is_line else ())

    def _cells(self, basis: Basis, variables: _Variables) -> Cells:
        own = [np.ravel(basis.breakpoints(axis)) for axis in range(len(variables))]
        edges = map(np.append, own, self._edges(basis.domain, variables))
        return Cells.of(basis.domain, list(edges), basis.size / math.prod(e.size + 1 for e in own))

    def section(self, rows: Basis, columns: Basis, tol: float, /) -> Numbers:
        require_memory(48 * rows.size * columns.size, f"The section of {self!r}", "It is dense.")
        outer, inner = self._cells(rows, self._t), self._cells(columns, self._s)
        rest = subspace(rows).values, subspace(columns).values, outer, inner, tol
        allowed, error = max(tol, outer.noise, inner.noise), math.inf
        if math.isfinite(self._resolving_count):
            with contextlib.suppress(NotFinite):  # a callable may be 0/0 on the diagonal
                matrix, error = kernel_matrix(self._kernel, None, *rest)
        if error > allowed and (self._diagonal is not None or math.isinf(error)):
            matrix, error = kernel_matrix(self._kernel, self._diagonal, *rest)
            if self._diagonal is not None:
                allowed = max(allowed, min(3 * self._diagonal.noise, 20 * tol))
        check_accuracy(f"The section of {self!r}", error, allowed, ROUGH_KERNEL)
        return matrix / float(volume_of(self.codomain))

    def norm_bound(self, H: "Space", G: "Space", /) -> float | None:
        """The Hilbert–Schmidt norm, between plain L² spaces."""
        if any(space.gram_operator() != Identity(space.domain) for space in (H, G)):
            return None
        sides = (self.codomain, self._t), (self.domain, self._s)
        outer, inner = (Cells.of(d, self._edges(d, own), 4**d.dimension) for d, own in sides)

        def ones(z: Points) -> Reals:
            return np.ones((z[0].size, 1))

        def squared(z: Points) -> Reals:
            return np.abs(self._kernel(z)) ** 2

        try:
            diagonal = self._diagonal_of(squared)
        except InputError:  # the square has no integral
            return None
        square, error = kernel_matrix(squared, diagonal, ones, ones, outer, inner, 1e-11)
        value = math.sqrt(float(square[0, 0] * self._volume_ratio))
        # The margin is for the quadrature. Squares that underflow, or diverge, give no bound.
        return value * (1 + 1e-10 + 10 * error) if error < 1e-5 and value > 1e-140 else None


def _reach(f: Function) -> float:
    """About how many waves across an axis a function has, as far as that is cheap to know."""
    node = tree_of(f)
    if not isinstance(node, Formula) or f.domain.dimension > 1 or unknowns_in(f):
        return node.reach
    (along,) = frequencies(lambda points: f(*points), [Sampling(f.domain.axes[0], 4096)])
    count = along.count_until_decay(1e-13)
    return count if math.isfinite(count) else 0


def kernel_formula(operator: IntegralOperator) -> sp.Lambda | None:
    """The kernel in real variables, those of the codomain first. None for a callable."""
    rule = operator._rule
    return None if isinstance(rule, Routine) else sp.Lambda(operator._t + operator._s, rule)


def kernel_diagonal(operator: IntegralOperator) -> Diagonal:
    """What the kernel is seen to do near s = t. With several variables, nothing is seen."""
    return operator._diagonal or Diagonal()


def resolving_count(operator: IntegralOperator) -> float:
    """The functions along an axis that hold the kernel to rounding. Infinite if it is rough."""
    return operator._resolving_count


def kernel_frequencies(
    operator: IntegralOperator, samplings: Sequence[Sampling]
) -> Sequence[Frequencies]:
    """The kernel's coefficients along each axis, those of the codomain first."""
    edges = operator._edges(operator.codomain, operator._t)
    edges += operator._edges(operator.domain, operator._s)
    pairs = zip(samplings, edges, strict=True)
    marked = [sampling._replace(marks=np.unique(marks)) for sampling, marks in pairs]
    with contextlib.suppress(NotFinite):  # it is reported where the values are needed
        return frequencies(operator._kernel, marked)
    return ()


def kernel_values(operator: IntegralOperator, points: Points) -> Numbers:
    """The kernel at pairs of points, with the coordinates of the codomain first."""
    return operator._kernel(points)


@functools.cache
def _variables(name: str, count: int) -> _Variables:
    """The variables of a kernel. All kernels share them, so that equal ones compare equal."""
    return tuple(
        sp.Dummy(f"{name}{i + 1}" if count > 1 else name, real=True, dummy_index=i)
        for i in range(count)
    )
