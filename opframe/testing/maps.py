"""The checks of a map."""

import numpy as np

from opframe.core.arrays import Numbers, Points
from opframe.core.domains import Domain, gap_along, require_composable
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import as_tolerance, kind_of
from opframe.core.values import require_concrete
from opframe.functions.function import Function, FunctionLike, function_of
from opframe.functions.quadrature.adaptive import asymmetric_wave
from opframe.functions.quadrature.charts import Chart, suits
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, chain, claims_inverse, images_of, known_inverse
from opframe.operators.composition import Composition, transfer
from opframe.spaces.l2 import L2
from opframe.testing.common import (
    CheckError,
    checking,
    require_close,
    require_pointwise,
    require_slope,
)


def check_map(map: Map, *, density: FunctionLike | None = None, tol: float = 1e-8) -> None:
    """Check that a map stays in its domain, and its inverse, Jacobian and graph.

    Parameters
    ----------
    density
        A density that the map should preserve, such as 1; by default none is checked.

    Examples
    --------
    >>> import opframe as of
    >>> from opframe.testing import check_map
    >>> table = of.billiards.Limacon(delta=0.05)
    >>> check_map(table.collision_map, density=table.invariant_density)
    """
    if not isinstance(map, Map):
        raise InputTypeError(f"check_map takes a Map, not {kind_of(map)}.")
    require_concrete(map)
    domain, tol, points = map.domain, as_tolerance(tol), map.domain.sample(64)
    sides, lengths = (np.array([line.length for line in d.axes]) for d in (domain, map.codomain))

    with checking(map, "its values"):
        images_of(map, domain.sample(4096))
        require_pointwise(
            lambda p: np.exp(2j * np.pi * np.transpose(images_of(map, p)) / lengths), domain, tol
        )
    with checking(map, "its inverse"):
        if (inverse := map.inverse if claims_inverse(map) else known_inverse(map)) is not None:
            for a, b in ((map, inverse), (inverse, map)):
                start, units = a.domain.sample(64), [line.length for line in a.domain.axes]
                trip = _gaps(a.domain, images_of(b, images_of(a, start)), start) / units
                require_close(trip, 0 * trip, tol, f"{b!r} does not undo {a!r}", scale=1)

    with checking(map, "its Jacobian"):
        jacobian = np.asarray(map.jacobian(*points))
        if jacobian.shape != (shape := (lengths.size, sides.size, 64)):
            raise CheckError(f"It has the shape {jacobian.shape}, not {shape}.")
        for axis, symbol in enumerate(domain.symbols):
            require_slope(
                jacobian[:, axis].T,
                lambda ahead, behind: _gaps(
                    map.codomain, images_of(map, ahead), images_of(map, behind)
                ),
                points,
                axis,
                1e-7 * sides[axis],
                lengths.max() / sides[axis],
                f"The derivative along {symbol} disagrees with differences",
            )
    with checking(map, "its graph"):
        if suits(map, [[] for _ in points]):
            _check_cover(map)
    if density is not None:
        require_composable(map, domain, map, map.codomain)
        with checking(map, "the invariant density"):
            _check_density(map, Function(domain, density), tol)


def _gaps(domain: Domain, a: Points, b: Points) -> Numbers:
    return np.transpose([gap_along(line, *z) for line, *z in zip(domain.axes, a, b, strict=True)])


def _check_cover(map: Map) -> None:
    """A rough integral over the graph's variables against the same over the domain's."""
    domain = map.domain
    u, test = domain.sample(2**14), asymmetric_wave(domain, 0)
    point_set, jacobian = Chart(chain(domain), map, ()).place(u)
    found, expected = (
        (test.evaluate(point_set) * jacobian).mean(),
        test.evaluate(CachedPoints(u)).mean(),
    )
    require_close(found, expected, 0.02, "Its points do not cover the domain once", scale=1)


def _check_density(map: Map, density: Function, tol: float) -> None:
    domain, fault = map.domain, "The transfer operator changes it"
    try:
        L = transfer(map)
    except InputError:  # without inverse branches, an integral has to do
        test, space = function_of(asymmetric_wave(domain, 0)), L2(domain, density)
        moved, kept = (np.array(space.inner(g, 1, tol=tol)) for g in (Composition(map)(test), test))
        require_close(moved, kept, 10 * tol, "The map changes a mean value", abs(space.inner(1, 1)))
    else:
        points = domain.sample(256)
        require_close(L(density)(*points), density(*points), tol, fault)
