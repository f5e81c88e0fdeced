"""Where the panels and the sectors of a structure end."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from opframe.billiards.energy import settings
from opframe.billiards.energy.panels import Panels
from opframe.billiards.joined_cells import JoinedCells
from opframe.core.arrays import Reals, ragged


def panels_for(joined: JoinedCells, jumps: Reals, resolution: float) -> Panels:
    """Panels also end at these arc lengths. The two sides of an interface have the same ones."""
    boundary, edges = joined.boundary, _panel_edges(joined, jumps, resolution)
    cell = boundary.cell[boundary.locate((edges[1:] + edges[:-1]) / 2).piece]
    wanted = list(_critical_angles(joined))
    is_fine = any(wanted) and len(wanted) <= settings.FINE_CELLS
    side = math.ceil(settings.SIDE_SECTORS[is_fine] * resolution)
    sectors = np.array([_sector_edges(angles, side) for angles in wanted])
    return Panels(joined.phase_space, edges, cell, sectors)


def _critical_angles(joined: JoinedCells) -> Iterator[list[float]]:
    """For each cell the angles at which its density may jump, the most telling first.

    Between walls at right angles a ray keeps its slope. So it stays on its side of a critical
    angle for good, that of a cell further on too, and a sector across one would leak.
    """
    boundary, speeds, beyond = joined.boundary, joined.speeds, joined.beyond
    first = np.searchsorted(boundary.cell, np.arange(speeds.size + 1))
    near = [np.unique(beyond[a:b]) for a, b in itertools.pairwise(first)]
    lengths, slopes = np.diff(boundary.ends), boundary.tangents[0] ** 4 * ~boundary.is_curved
    for n, own in enumerate(map(slice, first, first[1:])):
        is_square = abs(lengths[own] @ slopes[own]) > 0.9 * lengths[own].sum()
        cells = list(near[n])
        for _ in range(3 * is_square):
            cells = list(dict.fromkeys([*cells, *np.concatenate([near[m] for m in cells])]))
        angles = [math.asin(speeds[n] / c) for c in speeds[cells] if c > speeds[n]]
        yield [b for a in angles for b in (a, math.pi / 2 - a)[: 1 + is_square]]


def _sector_edges(wanted: list[float], side: int) -> Reals:
    """Sectors as equal as they can be, with ends at as many of these angles as find room."""
    ends = [0.0, math.pi / 2]
    for angle in wanted:
        if len(ends) < side + 1 and min(abs(angle - end) for end in ends) > 1e-3:
            ends.append(angle)
    ends.sort()
    widths, counts = np.diff(ends), np.append(0.5, np.ones(len(ends) - 2))  # one spans the normal
    while counts.sum() < side:
        counts[(widths / counts).argmax()] += 1
    stretch, n = ragged(np.ceil(counts).astype(np.int64))
    upper = np.sort(np.sin(np.take(ends, stretch + 1) - (widths / counts)[stretch] * n))
    return np.append(-upper[::-1], upper)


def _panel_edges(joined: JoinedCells, jumps: Reals, resolution: float) -> Reals:
    boundary, lengths = joined.boundary, joined.measure(lambda own: own.perimeter)
    usual, most = settings.PANELS
    fewest = max(usual / max(len(lengths) / settings.FINE_CELLS, 1), settings.FEWEST_PANELS)
    widths = joined.measure(lambda own: own.area) / lengths
    steps = np.clip(widths, lengths / most, lengths / fewest) / resolution
    marks = np.append(jumps, boundary.arc_length(joined.across(boundary.locate(jumps))))
    same = max(settings.SAME_PLACE * lengths.min(), 1e-13 * boundary.perimeter)
    joints = np.append(boundary.ends[:-1][boundary.joints], boundary.perimeter)
    beside = np.searchsorted(joints, marks).clip(1, joints.size - 1)
    marks = marks[np.minimum(joints[beside] - marks, marks - joints[beside - 1]) > 1e4 * same]
    ends = np.sort(np.append(joints, marks))
    ends = ends[np.diff(ends, prepend=-boundary.perimeter) > same]
    middles = boundary.locate((ends[1:] + ends[:-1]) / 2)
    parts = np.ceil(np.diff(ends) / steps[boundary.cell[middles.piece]] * (1 - 1e-6))
    facing = np.searchsorted(ends[1:-1], boundary.arc_length(joined.across(middles)))
    parts = np.maximum(parts, parts[facing]).astype(np.int64)
    stretch, n = ragged(parts)
    return np.append(ends[stretch] + (np.diff(ends) / parts)[stretch] * n, boundary.perimeter)
