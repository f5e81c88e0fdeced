"""An operator applied by its definition, in floating point, to several functions at once.

A derivative is a difference quotient, an adjoint comes from inner products, and the inverse of a
sum from least squares. Each level has other nodes and steps, and disturbs all scalars and maps a
little in its own way. So what is only rounding or truncation differs from one level to the next.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from opframe.bases.basis import subspace
from opframe.bases.matrices import dense
from opframe.bases.modes import Modes
from opframe.core.arrays import Numbers, Points, Reals, largest
from opframe.core.balls import accurate_ball
from opframe.core.domains import Domain, Periodic, volume_of
from opframe.functions.function import Function, vectorised
from opframe.maps.map import Map, images_of, steps
from opframe.operators.algebra import (
    Adjoint,
    Identity,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    multiply,
)
from opframe.operators.composition import Composition
from opframe.operators.elementary import Derivative, Multiplication, Projection, axis_of
from opframe.operators.indexed import Indexed, Sum, is_infinite, item_at
from opframe.operators.integral import IntegralOperator, kernel_values
from opframe.operators.multipliers import FourierMultiplier, symbol_values
from opframe.operators.rank_one import RankOne, factors_of
from opframe.second_opinion.gauss_rules import GaussRules
from opframe.second_opinion.objections import NoOpinion

#: Work is counted in values. Each call counts as so many more.
_MOST_WORK, _CALL = 3_000_000, 1000
_MOST_FACTORS = 64


class Functions(NamedTuple):
    """Several functions on one domain.

    Attributes
    ----------
    at
        From points to the values [point, function].
    is_truncated
        Whether a slowly converging series is in them. The derivative of its partial sum would see
        jumps, which a pointwise derivative does not.
    """

    at: Callable[[Points], Numbers]
    is_truncated: bool = False

    def mixed(self, coefficients: Numbers) -> "Functions":
        """The combinations in the columns of a matrix."""
        return self._replace(at=lambda z: self.at(z) @ coefficients)


def orthonormal_functions(domain: Domain, count: int) -> Functions:
    """All products of `count` waves or Legendre polynomials on each axis. The count is odd."""

    def at(points: Points) -> Numbers:
        values: Numbers = np.ones((points[0].size, 1))
        for axis, t in zip(domain.axes, points, strict=True):
            share, k = (t - axis.ends[0]) / axis.length, np.arange(count)
            if isinstance(axis, Periodic):
                own = np.exp(2j * np.pi * np.outer(share, k - count // 2))
            else:
                own = np.polynomial.legendre.legvander(2 * share - 1, count - 1) * np.sqrt(
                    2 * k + 1
                )
            values = (values[:, :, None] * own[:, None, :]).reshape(t.size, -1)
        return values

    return Functions(at)


class Action:
    """Applies the parts of some operators without symbols, at one level.

    Attributes
    ----------
    residual
        The largest relative residual that an inverse has left so far.
    """

    def __init__(self, operators: Sequence[Operator], level: int) -> None:
        self.level, self.rules = level, GaussRules(operators, level)
        self.residual = 0.0
        self.work_left = _MOST_WORK * (1 + level) ** 2
        self._random = np.random.default_rng(level)

    def _spend(self, work: float) -> None:
        self.work_left -= int(work) + _CALL
        if self.work_left < 0:
            raise NoOpinion

    def noise(self) -> float:
        """A number that is far above rounding, and far below any gap that counts."""
        return float(self._random.uniform(-1e-11, 1e-11))

    def apply(self, operator: Operator, f: Functions) -> Functions:
        """The images. Integrals are taken at once, and values only when they are asked for."""
        self._spend(0)
        image = self._apply(operator, f)

        def counted(points: Points) -> Numbers:
            values = image.at(points)
            self._spend(values.size)
            return values

        return image._replace(at=counted)

    def _apply(self, operator: Operator, f: Functions) -> Functions:
        match operator:
            case Identity():
                return f
            case Scaled():
                c, image = self._number(operator.scalar), self.apply(operator.operator, f)
                return image._replace(at=lambda z: c * image.at(z))
            case Plus():
                return _total([self.apply(term, f) for term in operator.terms])
            case Times():
                return self._in_turn(operator.factors, f)
            case Power():
                if abs(operator.exponent) > _MOST_FACTORS:
                    raise NoOpinion
                step = self.apply if operator.exponent > 0 else self._solve
                for _ in range(abs(operator.exponent)):
                    f = step(operator.base, f)
                return f
            case Indexed():
                return self._indexed(operator, f)
            case Adjoint():
                basis = self._series_on(operator.codomain)
                return self._series(
                    basis, self.inner(operator.domain, f, self.apply(operator.operator, basis))
                )
            case Multiplication():
                return f._replace(at=lambda z: self._values(operator.weight, z) * f.at(z))
            case Composition():
                return self._composed(operator.map, f)
            case Derivative():
                if f.is_truncated:
                    raise NoOpinion
                return Functions(functools.partial(self._slope, operator, f))
            case Projection():
                return self._projected(operator, f)
            case FourierMultiplier():
                basis, domain = self._series_on(operator.domain), operator.domain
                modes = Modes.centred([self.rules.terms(domain) // 2] * domain.dimension)
                factors = symbol_values(operator.fourier_symbol(), domain, modes).reshape(-1, 1)
                own = self._series(basis, coefficients := self.inner(domain, f, basis))
                return basis.mixed(factors * coefficients)._replace(is_truncated=own.is_truncated)
            case RankOne():
                u, v = (Functions(functools.partial(self._values, g)) for g in factors_of(operator))
                return u.mixed(self.inner(operator.domain, f, v))
            case IntegralOperator():
                return self._integrated(operator, f)
        return self._by_its_own_method(operator, f)

    def inner(self, domain: Domain, f: Functions, g: Functions) -> Numbers:
        """The matrix [j, i] = (f_i, g_j), in plain L²."""
        nodes, weights = self.rules.on(domain)
        left, right = g.at(nodes), f.at(nodes)
        self._spend(left.size + right.size * (1 + left.shape[1] / 50))
        return np.asarray(left.conj().T @ (weights[:, None] * right))

    def pair(self, operator: Operator, f: Functions, g: Functions) -> Numbers:
        """The matrix [j, i] = (A f_i, g_j). An adjoint in front is moved across to g."""
        match operator:
            case Scaled():
                return self._number(operator.scalar) * self.pair(operator.operator, f, g)
            case Plus():
                return np.asarray(sum(self.pair(term, f, g) for term in operator.terms))
            case Times():
                return self.pair(operator.factors[0], self._in_turn(operator.factors[1:], f), g)
            case Adjoint():
                return self.inner(operator.domain, f, self.apply(operator.operator, g))
            case Power(base=Adjoint(operator=inner), exponent=n) if n > 0:
                return self.inner(operator.domain, f, self.apply(inner**n, g))
        return self.inner(operator.codomain, self.apply(operator, f), g)

    def _in_turn(self, factors: Sequence[Operator], f: Functions) -> Functions:
        for factor in reversed(factors):
            f = self.apply(factor, f)
        return f

    def _number(self, scalar: sp.Expr) -> complex:
        ball = accurate_ball(scalar.doit())
        if ball is None or not (ball.is_zero() or 1e-280 < abs(ball) < 1e280):
            raise NoOpinion
        return complex(ball) * (1 + self.noise())

    def _values(self, function: Function, points: Points) -> Numbers:
        self._spend(4 * points[0].size + 2 * _CALL)
        return function(*points)[:, None]

    def _indexed(self, operator: Indexed, f: Functions) -> Functions:
        count = (
            12 * (2 + self.level) if is_infinite(operator) else operator.upper - operator.lower + 1
        )
        if count > _MOST_FACTORS:
            raise NoOpinion
        items = (item_at(operator, operator.lower + n) for n in range(count))
        if not isinstance(operator, Sum):
            return self._in_turn(list(items), f)
        images = [self.apply(item, f) for item in items]
        if is_infinite(operator):
            points = operator.codomain.sample(8)
            if not largest(images[-1].at(points)) < 1e-4 * largest(images[0].at(points)):
                raise NoOpinion
        if not images:
            columns = f.at(operator.domain.sample(1)).shape[1]
            return Functions(lambda z: np.zeros((z[0].size, columns)))
        return _total(images)

    def _composed(self, map: Map, f: Functions) -> Functions:
        path = [(step, self.noise()) for step in steps(map)[: _MOST_FACTORS + 1]]
        if len(path) > _MOST_FACTORS:
            raise NoOpinion

        def at(points: Points) -> Numbers:
            for step, noise in path:
                self._spend((4 if step.formulas else 40) * points[0].size + 2 * _CALL)
                points = disturbed(step.codomain, images_of(step, points), noise)
            return f.at(points)

        return f._replace(at=at)

    def _slope(self, D: Derivative, f: Functions, points: Points, shrink: float = 1.0) -> Numbers:
        """A central quotient of fourth order. Beside an end or a jump its step is shorter."""
        axis = axis_of(D)
        line, t = D.domain.axes[axis], points[axis]
        room = np.minimum(t - line.ends[0], line.ends[1] - t) / 2.5
        h = np.minimum(shrink * line.length * 4e-4 / (1 + self.level / 2), room)
        stencil = [np.tile(p, 5) for p in points]
        stencil[axis] = (t + np.arange(-2, 3)[:, None] * h).ravel()
        values = f.at(tuple(stencil)).reshape(5, t.size, -1)
        slopes = np.tensordot([1, -8, 0, 8, -1], values, 1) / (12 * h[:, None])
        fourth = np.abs(np.tensordot([1, -4, 6, -4, 1], values, 1))
        rough = (fourth > 1e-3 * np.abs(values).max(axis=(0, 1))).any(axis=1)
        if shrink == 1 and rough.any():
            slopes[rough] = self._slope(D, f, tuple(p[rough] for p in points), 1 / 500)
        return np.asarray(slopes)

    def _series_on(self, domain: Domain) -> Functions:
        return orthonormal_functions(domain, self.rules.terms(domain))

    def _series(self, basis: Functions, coefficients: Numbers) -> Functions:
        """A Fourier series of the functions. Its last terms must be negligible."""
        sizes = np.abs(coefficients).max(axis=1)
        is_resolved = np.count_nonzero(sizes > 1e-7 * sizes.max()) < 0.6 * sizes.size
        return basis.mixed(coefficients)._replace(is_truncated=not is_resolved)

    def _reaches_the_edge(self, domain: Domain, coefficients: Numbers) -> bool:
        """Whether the fastest functions of a series, along some axis, have a part in it."""
        sizes = (
            np.abs(coefficients).max(axis=1).reshape([self.rules.terms(domain)] * domain.dimension)
        )
        for place, axis in enumerate(domain.axes):
            edge = [0, 1, -2, -1] if isinstance(axis, Periodic) else [-2, -1]
            if sizes.take(edge, place).max() > 1e-4 * sizes.max():
                return True
        return False

    def _projected(self, P: Projection, f: Functions) -> Functions:
        self._spend(P.basis.size * self.rules.on(P.domain)[1].size)
        basis = Functions(lambda z: dense(subspace(P.basis).values(z)))
        gram = self.inner(P.domain, basis, basis)
        return basis.mixed(np.linalg.solve(gram, self.inner(P.domain, f, basis)))

    def _integrated(self, K: IntegralOperator, f: Functions) -> Functions:
        nodes, weights = self.rules.on(K.domain)
        weighted = float(volume_of(K.domain)) * weights[:, None] * f.at(nodes)

        def at(points: Points) -> Numbers:
            count = points[0].size
            self._spend(4 * count * weights.size)
            pairs = (
                *(np.repeat(t, weights.size) for t in points),
                *(np.tile(s, count) for s in nodes),
            )
            return kernel_values(K, pairs).reshape(count, -1) @ weighted

        # A fixed rule turns a kink of the kernel on the diagonal into steps.
        return Functions(at, is_truncated=True)

    def _by_its_own_method(self, operator: Operator, f: Functions) -> Functions:
        """The images under a plug-in, which may fail in any way on an unexpected function."""

        def image(column: int) -> Function:
            self._spend(60 * _CALL)

            def values(*z: Reals) -> Numbers:
                return f.at(z)[:, column]

            return operator(vectorised(operator.domain, values, ()))

        def at(points: Points) -> Numbers:
            try:
                return np.hstack([self._values(g, points) for g in images])
            except Exception as error:
                raise NoOpinion from error

        try:
            images = [image(i) for i in range(f.at(operator.domain.sample(1)).shape[1])]
        except Exception as error:
            raise NoOpinion from error
        return f._replace(at=at)

    def _solve(self, operator: Operator, f: Functions) -> Functions:
        """A⁻¹ f."""
        match operator:
            case Scaled():
                c, image = self._number(operator.scalar), self._solve(operator.operator, f)
                return image._replace(at=lambda z: image.at(z) / c)
            case Multiplication():
                return f._replace(at=lambda z: f.at(z) / self._values(operator.weight, z))
            case Composition():
                return self._composed(operator.map.inverse, f)
            case Times() if isinstance(operator.factors[0], Multiplication | Composition):
                first, *others = operator.factors
                return self._solve(multiply(*others), self._solve(first, f))
        return self._by_least_squares(operator, f)

    def _by_least_squares(self, operator: Operator, f: Functions) -> Functions:
        basis, (nodes, weights) = self._series_on(operator.domain), self.rules.on(operator.codomain)
        roots = np.sqrt(weights)[:, None]
        images = self.apply(operator, basis)
        matrix, right = roots * images.at(nodes), roots * f.at(nodes)
        self._spend(matrix.size * matrix.shape[1] / 20)
        if not (np.isfinite(matrix).all() and np.isfinite(right).all()):
            raise NoOpinion
        solution, _, _, singular = np.linalg.lstsq(matrix, right)
        if not singular[-1] > 1e-7 * singular[0]:
            raise NoOpinion
        if images.is_truncated and self._reaches_the_edge(operator.domain, solution):
            raise NoOpinion  # the residual does not show what leaves the basis
        miss = np.linalg.norm(matrix @ solution - right) / (np.linalg.norm(right) or math.inf)
        self.residual = max(self.residual, float(miss))
        return basis.mixed(solution)._replace(is_truncated=bool(miss > 1e-6))


def disturbed(domain: Domain, points: Points, noise: float) -> Points:
    """The points, moved by about that share of each axis. None leaves an interval."""
    moved = []
    for axis, t in zip(domain.axes, points, strict=True):
        room = (t - axis.ends[0]) * (axis.ends[1] - t) / axis.length
        moved.append(t + noise * (axis.length if isinstance(axis, Periodic) else room))
    return domain.fold(moved)


def _total(images: Sequence[Functions]) -> Functions:
    is_truncated = any(image.is_truncated for image in images)
    return Functions(lambda z: np.asarray(sum(image.at(z) for image in images)), is_truncated)


def is_solved(coarse: Action, fine: Action) -> bool:
    """Whether the inverses converge. If there is none, least squares keep their residual."""
    return fine.residual < max(1e-6, 0.9 * coarse.residual)
