"""Where a map jumps, has a kink or changes quickly."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import sympy as sp

from opframe.core.arrays import Reals
from opframe.core.domains import read_breakpoints
from opframe.core.intervals.features import narrow_features
from opframe.maps.map import Map, chain, steps

#: A map φ, an axis i, and the values of φ_i at which a function is not smooth.
Break: TypeAlias = tuple[Map, int, Reals]


def breaks_of(map: Map) -> Iterator[Break]:
    """The breakpoints of each step of a map, with the steps that lead there.

    A step into another domain always gives some item, since only a mesh can follow it.
    """
    path = steps(map)
    for n, step in enumerate(path):
        for axis, line in enumerate(step.domain.axes):
            values = np.concatenate([np.ravel(step.breakpoints(axis)), *_features(step, axis)])
            if values.size or has_quadrature(step) or step.codomain != step.domain:
                before = chain(map.domain, [(earlier, sp.S.One) for earlier in path[:n]])
                yield before, axis, read_breakpoints(line, values, step)


def _features(map: Map, axis: int) -> Iterator[Reals]:
    """The points that close in on narrow features of a single map's formulas."""
    ends = tuple(line.ends for line in map.domain.axes)
    found = (narrow_features(formula, map.domain.symbols, ends) for formula in map.formulas or ())
    return (features.breakpoints[axis] for features in found if features)


def has_quadrature(map: Map) -> bool:
    return type(map).quadrature is not Map.quadrature and map.codomain == map.domain
