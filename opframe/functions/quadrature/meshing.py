"""The first guess at a mesh for an integrand: its edges, its chart, and a rule for each segment.

Edges at fixed values of a coordinate divide the axes into segments, and curved ones cut the cells.
Each segment's rule grows until the integrals along a few lines through it settle.
"""

import numpy as np

from opframe.core.arrays import Numbers, Reals, chunks, largest
from opframe.core.domains import Periodic, gap_along
from opframe.core.resources import progress, require_memory
from opframe.functions.expressions.nodes import Node
from opframe.functions.quadrature.axis_rules import cheapest_kind
from opframe.functions.quadrature.charts import Chart, live_segments, suits
from opframe.functions.quadrature.cut_cells import Cuts, Edges, Strips, all_edges, outer_order
from opframe.functions.quadrature.grids import (
    QuadratureNodes,
    lines,
    report_missed_features,
    spread,
)
from opframe.functions.quadrature.mesh import EQUAL, GAUSS, KINDS, Mesh, SegmentRules
from opframe.functions.quadrature.offered_rules import first_map_rule
from opframe.maps.cached_points import CachedPoints
from opframe.maps.map import chain, steps

_LINES = 12


def is_piecewise(integrand: Node) -> bool:
    """Whether the integrand holds a series or a map that needs a mesh, not a tensor grid."""
    return next(integrand.breaks(), None) is not None


def first_mesh(integrand: Node, tol: float) -> QuadratureNodes | None:
    """Nodes that should integrate `integrand` to `tol` in every cell; None if it is zero."""
    report_missed_features(integrand, tol)
    return first_map_rule(integrand) or own_mesh(integrand, tol)


def own_mesh(integrand: Node, tol: float) -> Mesh | None:
    """A first mesh for an integrand, without the rules that a map may offer."""
    domain, home = integrand.domain, chain(integrand.domain)
    straight, curved = _edges(integrand)
    inner = [
        [t for t in ts if t not in axis.ends]
        for ts, axis in zip(straight, domain.axes, strict=True)
    ]
    first_steps = (step for inner_map, _ in integrand.supports() for step in steps(inner_map)[:1])
    graph = next((step for step in dict.fromkeys(first_steps) if suits(step, inner)), None)
    chart = Chart(home, graph, tuple(live_segments(integrand, home, *e) for e in enumerate(inner)))
    if not all(chart.segments):
        return None
    if graph is not None:  # in its variables, the seam may be a curve
        curved += [
            Edges(home, i, np.array(ts)) for i, ts in enumerate(straight) if ts and not inner[i]
        ]
    crossed = [cut for edges in curved if (cut := _crossed(chart, edges)) is not None]
    cuts = Cuts(chart, crossed) if crossed else None
    noise = integrand.rounding(chart.place(spread(chart.segments, 64))[0])[1]
    tol = max(tol, 1e-14)
    found = [_rule_axis(integrand, chart, cuts, i, tol, noise) for i in range(domain.dimension)]
    rules_by_axis, rough = map(list, zip(*found, strict=True))
    shape = [segment_rules.counts.size for segment_rules in rules_by_axis]
    require_memory(400.0 * np.prod(shape, dtype=float), "The mesh", "Use fewer cells or pieces.")
    segments = np.indices(shape).reshape(len(shape), -1)
    lower, upper = (
        np.array(
            [
                segment_rules[end][row]
                for segment_rules, row in zip(rules_by_axis, segments, strict=True)
            ]
        )
        for end in (0, 1)
    )
    if cuts is not None and domain.dimension == 2:
        box, a, b = _strips(cuts, lower, upper, tol)
        segments, lower, upper = segments[:, box], lower[:, box], upper[:, box]
        lower[0], upper[0] = a, b
        # The lines saw the integrand, but not how the curves bend.
        rules_by_axis[0] = rules_by_axis[0]._replace(
            counts=rules_by_axis[0].counts + outer_order(tol)
        )
    return Mesh(chart, cuts, tuple(rules_by_axis), segments, lower, upper, tuple(rough), noise, tol)


def _strips(cuts: Cuts, lower: Reals, upper: Reals, tol: float) -> Strips:
    parts = []
    with progress("cutting cells", lower.shape[1]) as bar:
        for part in chunks(lower.shape[1], 2048):
            box, a, b = cuts.strips(lower[:, part], upper[:, part], tol)
            parts.append((box + part.start, a, b))
            bar.update(part.stop - part.start)
    box, a, b = map(np.concatenate, zip(*parts, strict=True))
    return box, a, b


def _edges(integrand: Node) -> tuple[list[list[float]], list[Edges]]:
    """For each axis the edges that are values of that coordinate, and all other edges."""
    domain = integrand.domain
    straight: list[set[float]] = [set() for _ in domain.axes]
    curved, point_set = [], CachedPoints(domain.sample(64))
    for edges in all_edges(integrand):
        if edges.values.size:
            if edges.inner_map.codomain != domain:
                curved.append(edges)
                continue
            axis, line = edges.axis, domain.axes[edges.axis]
            moves = gap_along(
                line, point_set.image(edges.inner_map).points[axis], point_set.points[axis]
            )
            if largest(moves) <= 1e-14 * line.length:
                straight[axis].update(edges.values.tolist())
            else:
                curved.append(edges)
    return [sorted(edges) for edges in straight], curved


def _crossed(chart: Chart, edges: Edges) -> Edges | None:
    """The edges as they are to be cut along, or None if they are only ends that nothing crosses."""
    domain = edges.inner_map.domain
    line = edges.inner_map.codomain.axes[edges.axis]
    inner = edges.values[(line.ends[0] < edges.values) & (edges.values < line.ends[1])]
    if not isinstance(line, Periodic):
        return edges._replace(values=inner) if inner.size else None
    if not inner.size:
        through, steps = spread(chart.segments, 4 * _LINES), np.linspace(1e-9, 1 - 1e-9, 256)
        along = (lines(through, i, a.ends[0] + a.length * steps) for i, a in enumerate(domain.axes))
        images = [chart.place(u)[0].image(edges.inner_map).points[edges.axis] for u in along]
        if largest(np.diff(np.reshape(images, (-1, steps.size)))) < line.length / 2:
            return None
    # With fewer than three cells, a turn round the circle could pass between two samples.
    thirds = np.linspace(*line.ends, 4)[1:-1] if inner.size < 2 else inner
    return edges._replace(values=np.union1d(inner, thirds))


def _rule_axis(
    integrand: Node, chart: Chart, cuts: Cuts | None, axis: int, tol: float, noise: float
) -> tuple[SegmentRules, bool]:
    """For each segment, the cheapest rule whose line integrals agree with a finer one's."""
    line, d = integrand.domain.axes[axis], integrand.domain.dimension
    lower, upper = np.array(chart.segments[axis]).T
    widths, rows = upper - lower, _LINES if d > 1 else 1
    row, segment = np.divmod(np.arange(rows * widths.size), widths.size)
    through = tuple(p[row] for p in spread(chart.segments, rows))
    owner, a, b = np.arange(row.size), lower[segment], upper[segment]
    if cuts is not None:
        owner, a, b, _ = cuts.along(through, axis, a, b, tol / 64)
    whole = cuts is None and chart.segments[axis] == (line.ends,)
    kinds = np.array(KINDS[EQUAL if whole else GAUSS :])
    # The floor keeps a small undeclared feature from slipping between the nodes.
    floor = min(200, 8_000 ** (1 / d))
    counts = np.ceil(floor * widths / line.length).astype(np.int64)
    result = SegmentRules(lower, upper, np.full(widths.size, GAUSS), counts.copy())
    active, earlier, coarser = np.ones(widths.size, bool), None, counts
    while True:
        part = np.flatnonzero(active[segment[owner]])
        trials = (SegmentRules(lower, upper, np.full(widths.size, kind), counts) for kind in kinds)
        placed = [trial.place(segment[owner[part]], a[part], b[part]) for trial in trials]
        piece, t, weights = map(np.concatenate, zip(*placed, strict=True))
        at = owner[part[piece]]
        u = tuple(t if i == axis else p[at] for i, p in enumerate(through))
        point_set, jacobian = chart.place(u)
        values = integrand.evaluate(point_set) * jacobian * weights
        at += row.size * np.repeat(np.arange(kinds.size), [p[0].size for p in placed])
        integrals: Numbers = np.zeros((kinds.size, rows, widths.size), values.dtype)
        np.add.at(integrals.reshape(-1), at, values)
        if earlier is None:
            mean = np.abs(values).sum() / (kinds.size * rows * widths.sum())
        else:
            changes = np.abs(integrals - earlier).max(axis=1)
            slack = (2 * tol * mean + noise) * widths + 1e-14 * abs(integrals).max(axis=1)
            kind, settled = cheapest_kind(changes, slack)
            result.counts[active], result.kinds[active] = coarser[active], kinds[kind][active]
            active &= ~settled
            if not active.any():
                return result, False
            if counts[active].sum() > max(2048, 12 * integrand.reach, 48 * active.sum()):
                result.counts[active] = coarser[active] // 4 + 1
                return result, True
        earlier, coarser, counts = integrals, counts, counts + counts // 4 + 1
