"""The data of a problem, which a basis has to hold before two sizes may be believed."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from opframe.bases.modes import Modes
from opframe.bases.usual import usual_basis
from opframe.core.arrays import Numbers, Points, Reals, largest
from opframe.core.domains import Domain, Periodic
from opframe.core.errors import InputError, held_warnings
from opframe.core.values import unknowns_in
from opframe.functions.expressions.formula import Formula, constant_value
from opframe.functions.frequencies import Frequencies, Sampling, frequencies
from opframe.functions.function import Function, tree_of
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import Map, images_of, lattice_of, links_of
from opframe.operators.algebra import Adjoint, Operator, Power, leaves_of
from opframe.operators.composition import Composition
from opframe.operators.elementary import Multiplication
from opframe.operators.expansion import exact_words
from opframe.operators.inspection import is_own, is_plugin
from opframe.operators.integral import IntegralOperator, kernel_frequencies
from opframe.operators.methods import declared_symbol
from opframe.operators.multipliers import symbol_values
from opframe.operators.rank_one import RankOne, factors_of

#: Gives the way in which each axis of a domain is sampled.
Sampler = Callable[[Domain], Sequence[Sampling]]
#: A user's operator is shown a function with about so many terms along each axis.
_PROBED = {1: 256, 2: 32}


class Datum(NamedTuple):
    """A source, an observable, or a part of an operator.

    Attributes
    ----------
    name
        What a message calls it.
    axes
        Its coefficients along each axis.
    is_gain
        Whether those are about what the operator multiplies each frequency by, as for a kernel.
    is_essential
        Whether the answer cannot be checked without it. Else it is ignored if no basis holds it.
    """

    name: str
    axes: Sequence[Frequencies]
    is_gain: bool = False
    is_essential: bool = True

    def count_until_decay(self, tol: float) -> float:
        return max((axis.count_until_decay(tol) for axis in self.axes), default=0)

    def count_above(self, level: float) -> float:
        return max((axis.count_above(level) for axis in self.axes), default=0)

    def size_beyond(self, count: float) -> float:
        """The largest coefficient that so many functions along an axis leave out."""
        return max(
            (largest(axis.sizes[int(count) // axis.cells :]) for axis in self.axes), default=0
        )


def function_datum(role: str, function: Function, sampler: Sampler) -> Datum:
    """A function that plays this role, such as "source"."""
    node, name = tree_of(function), f"the {role} {tree_of(function)!r:.80}"
    if constant_value(node) is not None:
        return Datum(name, ())
    samplings = [
        sampling._replace(marks=_marks(function, axis))
        for axis, sampling in enumerate(sampler(function.domain))
    ]
    return Datum(name, _sampled(lambda points: node.evaluate(CachedPoints(points)), samplings))


def _marks(function: Function, axis: int) -> Reals:
    """The edges of the supports along an axis, and the points round narrow features."""
    node, found = tree_of(function), [np.empty(0)]
    found += [
        np.array(box.edges(axis)) for inner_map, box in node.supports() if not links_of(inner_map)
    ]
    for leaf in node.walk():
        if isinstance(leaf, Formula) and leaf.domain == node.domain and leaf.features:
            found.append(leaf.features.breakpoints[axis])
    return np.unique(np.concatenate(found))


def _sampled(
    values: Callable[[Points], Numbers], samplings: Sequence[Sampling]
) -> Sequence[Frequencies]:
    """A fault in the values is reported where they are needed. A map may not be, everywhere."""
    with held_warnings(), contextlib.suppress(InputError):
        return frequencies(values, samplings)
    return ()


def operator_data(operator: Operator, sampler: Sampler) -> Iterator[Datum]:
    """The weights, maps and kernels in an operator."""
    for leaf in _concrete_leaves(operator):
        match leaf:
            case Multiplication():
                yield function_datum("weight", leaf.weight, sampler)
            case Composition():
                for base, _ in links_of(leaf.map):
                    if lattice_of(base) is None:
                        yield _map_datum(base, sampler)
            case RankOne():
                yield from (function_datum("function", f, sampler) for f in factors_of(leaf))
            case IntegralOperator():
                samplings = [*sampler(leaf.codomain), *sampler(leaf.domain)]
                yield Datum("the kernel", kernel_frequencies(leaf, samplings), is_gain=True)


def gain_data(operator: Operator, sampler: Sampler) -> Iterator[Datum]:
    """What multipliers and users' operators do to each frequency. Only a spectrum needs that."""
    for leaf in filter(is_plugin, _concrete_leaves(operator)):
        if declared_symbol(leaf) is not None:
            yield _symbol_datum(leaf, sampler)
        elif not is_own(leaf):
            yield _image_datum(leaf, sampler)


def _concrete_leaves(operator: Operator) -> list[Operator]:
    """With finite sums written out. The items of an infinite sum are left out."""
    leaves: list[Operator] = []
    for factor in dict.fromkeys(factor for word in exact_words(operator) for factor in word):
        if isinstance(factor, Power):
            leaves += _concrete_leaves(factor.base)
        elif isinstance(factor, Adjoint):
            leaves += _concrete_leaves(factor.operator)
        else:
            leaves += [leaf for leaf in leaves_of(factor) if not unknowns_in(leaf)]
    return list(dict.fromkeys(leaves))


def _map_datum(map: Map, sampler: Sampler) -> Datum:
    def slow_wave(points: Points) -> Numbers:
        total = np.zeros(points[0].size, complex)
        for axis, image in zip(map.codomain.axes, images_of(map, points), strict=True):
            share = (image - axis.ends[0]) / axis.length
            total += np.exp(2j * np.pi * share) if isinstance(axis, Periodic) else share
        return total

    return Datum(f"the map {map!r:.80}", _sampled(slow_wave, sampler(map.domain)))


def _symbol_datum(leaf: Operator, sampler: Sampler) -> Datum:
    """Entry n is the largest gain of a mode that takes n + 1 functions along some axis."""
    domain = leaf.domain
    reach = min(sampler(domain)[0].size // 2, int(2 ** (18 / domain.dimension)) // 2)
    modes = Modes.centred([reach] * domain.dimension)
    gains = np.abs(symbol_values(declared_symbol(leaf), domain, modes)).ravel()
    sizes = np.zeros(2 * reach + 1)
    np.maximum.at(sizes, 2 * np.abs(modes.indices).max(axis=0), gains / (largest(gains) or 1.0))
    # Gains that never fall far, such as a Hilbert transform's, matter only where they peak.
    if (far := np.median(sizes[::2][reach // 2 :])) > 0.01:
        sizes = np.where(sizes > 1.05 * far, sizes, 0.0)
    return Datum(f"the symbol of {leaf!r:.80}", [Frequencies(sizes, 1, 0.0)], is_gain=True)


def _image_datum(leaf: Operator, sampler: Sampler) -> Datum:
    """The image of a function whose coefficients fall slowly: a fast gain stands out in it."""
    basis = usual_basis(leaf.domain, _PROBED.get(leaf.domain.dimension, 8))
    places = [
        np.arange(n) - (n // 2 if isinstance(a, Periodic) else 0)
        for n, a in zip(basis.shape, leaf.domain.axes, strict=True)
    ]
    orders = sum(np.abs(p) for p in np.ix_(*places))
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(basis.shape))
    name = f"the operator {leaf!r:.80}"
    with held_warnings(), contextlib.suppress(InputError):
        image = function_datum("operator", leaf(basis.series(phases / (1 + orders) ** 2)), sampler)
        return Datum(name, image.axes, is_essential=False)
    return Datum(name, ())
