"""Whether two operators without symbols are seen to differ."""

from collections.abc import Iterator

import numpy as np

from opframe.core.arrays import Numbers, largest
from opframe.core.domains import Domain, gap_along
from opframe.core.errors import InputError
from opframe.core.values import descendants
from opframe.maps.map import Map, images_of
from opframe.operators.algebra import Adjoint, Operator, Plus
from opframe.operators.rounding import rough_size, rounding_error
from opframe.second_opinion.action import (
    Action,
    Functions,
    disturbed,
    is_solved,
    orthonormal_functions,
)
from opframe.second_opinion.objections import LEVELS, NoOpinion, attempt

#: A smaller relative gap may be the error of a callable's derivative or inverse.
_LEAST_GAP = 1e-6


def objection_to_identity(lhs: Operator, rhs: Operator) -> str | None:
    """What speaks against lhs = rhs, if the sides differ in the same way at all levels."""
    with attempt():
        found: list[tuple[Action, Numbers]] = []
        for action, left, right in _at_each_level(lhs, rhs):
            gap = left - right
            if not largest(gap) > _LEAST_GAP * max(largest(left), largest(right), 1e-250):
                return None
            if found and not largest(gap - found[-1][1]) < largest(gap) / (10 * len(found)):
                return None
            found.append((action, gap))
        rounding = 100 * rounding_error(Plus(lhs.domain, (lhs, rhs)))
        is_large = largest(gap) > (_LEAST_GAP + rounding) * rough_size(lhs - rhs)
        if is_large and is_solved(found[1][0], found[-1][0]):
            return f"on test functions, the two sides differ by {largest(gap):.3g}"
    return None


def seems_zero(operator: Operator) -> bool:
    """Whether the operator sends the test functions to rounding."""
    with attempt():
        _, image, _ = next(_at_each_level(operator, 0 * operator))
        return largest(image) <= 1e-8 * rough_size(operator)
    return False


def _at_each_level(lhs: Operator, rhs: Operator) -> Iterator[tuple[Action, Numbers, Numbers]]:
    """The two sides' values at points; or, with an adjoint, their inner products."""
    is_weak = any(isinstance(part, Adjoint) for part in descendants((lhs, rhs)))
    for level in LEVELS:
        action = Action((lhs, rhs), level)
        f = _test_functions(lhs.domain, action.rules.reach(lhs.domain), 0)
        if is_weak:
            g = _test_functions(lhs.codomain, 0, 1)
            left, right = (action.pair(side, f, g) for side in (lhs, rhs))
        else:
            points = disturbed(lhs.codomain, lhs.codomain.sample(24), action.noise())
            left, right = (action.apply(side, f).at(points) for side in (lhs, rhs))
        if not (np.isfinite(left).all() and np.isfinite(right).all()):
            raise NoOpinion
        yield action, left, right


def _test_functions(domain: Domain, reach: int, seed: int) -> Functions:
    """The constant 1, and two random mixtures that go beyond the reach of a small projection."""
    count = {1: 2 * min(reach, 10) + 5, 2: 2 * min(reach, 2) + 3}.get(domain.dimension, 3)
    size = count**domain.dimension
    if size > 1000:
        raise NoOpinion
    mixtures = np.random.default_rng(seed).normal(size=(size, 4)).view(complex) / np.sqrt(size)
    functions = orthonormal_functions(domain, count).mixed(mixtures)
    return Functions(lambda z: np.column_stack([np.ones(z[0].size), functions.at(z)]))


def objection_to_inverse(map: Map, inverse: Map) -> str | None:
    """What speaks against the inverse that a transfer operator is made of."""
    with attempt():
        images_of(map, map.domain.sample(32))  # an error unless it is a map at all
        points = map.codomain.sample(32)
        try:
            back = images_of(map, images_of(inverse, points))
        except InputError:
            return f"{inverse!r} is taken for the inverse of {map!r}, which is not onto"
        for axis, a, b in zip(map.codomain.axes, points, back, strict=True):
            if np.median(np.abs(gap_along(axis, a, b))) > 1e-3 * axis.length:
                return f"{inverse!r} does not undo {map!r}"
    return None
