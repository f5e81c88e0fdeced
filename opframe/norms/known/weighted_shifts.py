"""Norms of weighted shifts on the lattice of Fourier modes.

An operator e_k ↦ m(k) e_(Ak) between Sobolev spaces has the norm² sup |m(k)|² w_G(Ak) / w_H(k).
The supremum is taken mode by mode in a box. Outside, a majorant falls along the dilations
k_i ↦ λ^(1/2s_i) k_i, so it is enough to bound that on the faces of the box.
"""

import functools
import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from opframe.core.arrays import EPS, Integers, Reals, chunks, tensor
from opframe.core.balls import sign_of
from opframe.core.domains import Domain
from opframe.core.evidence import Evidence, unbounded
from opframe.core.formulas import rational
from opframe.functions.function import Function
from opframe.maps.lattice import LatticeMap
from opframe.norms.enclosure import NOTHING, UNKNOWN, Bound, NoBound, combined, scaled
from opframe.norms.known.mode_images import ModeImage, shift_images
from opframe.operators.algebra import Operator
from opframe.operators.expansion import exact_sum
from opframe.spaces.space import Space
from opframe.spaces.structure import sobolev_form
from opframe.symbolic.scalars import is_zero

_METHOD = "weighted shift on the lattice"
_MOST_MODES = 2**25


class LatticeWeight(NamedTuple):
    """w(k) = constant + Σ |ω_i k_i|^(2 s_i), over the axes with s_i > 0."""

    constant: float
    orders: Reals
    frequencies: Reals
    exact_orders: tuple[sp.Expr, ...]

    def growth(self, k: Reals | Integers) -> Reals:
        terms = zip(k, self.orders, self.frequencies, strict=True)
        return sum((np.abs(w * row) ** (2 * s) for row, s, w in terms if s), np.zeros(k.shape[1]))

    def __call__(self, k: Reals | Integers) -> Reals:
        return self.constant + self.growth(k)


def lattice_weight(space: Space) -> LatticeWeight | None:
    """The weight of the modes in a space on a torus whose norm is made of derivatives."""
    if not space.domain.is_torus or (form := sobolev_form(space)) is None:
        return None
    roots = [float(a ** (1 / (2 * s))) if s else 1 for a, s in zip(*form[1:], strict=True)]
    orders = np.array(form.orders, float)
    return LatticeWeight(
        float(form.constant), orders, space.domain.frequencies * roots, form.orders
    )


@functools.lru_cache(maxsize=256)
def shift_norm(operator: Operator, H: Space, G: Space) -> tuple[Bound, Bound] | None:
    """Both ends of the norm of a sum of weighted shifts. It may raise `UnboundedError`."""
    if (shifts := _shifts_of(operator, H, G)) is None:
        return None
    try:
        reasons = [shift.why_unbounded() for shift in shifts]
    except NoBound:
        return NOTHING, UNKNOWN
    for shift, reason in zip(shifts, reasons, strict=True):
        if reason and shift.is_plain:
            message = f"{operator!r} is unbounded from {H!r} to {G!r}: {reason}."
            raise unbounded(message, Evidence.EXACT)
    ends = [shift.ends() for shift in shifts]
    if len(ends) == 1:
        return ends[0]
    uppers = [upper for _, upper in ends]
    return NOTHING, combined(sum(end.value for end in uppers), "triangle inequality", *uppers)


def _shifts_of(operator: Operator, H: Space, G: Space) -> "list[_WeightedShift] | None":
    source, target = lattice_weight(H), lattice_weight(G)
    if source is None or target is None or (images := shift_images(operator)) is None:
        return None
    groups: dict[sp.ImmutableMatrix, list[tuple[sp.Expr, ModeImage]]] = defaultdict(list)
    for c, image in images:
        groups[image.lattice.matrix].append((c, image))
    return [_WeightedShift(group, H.domain, source, target) for group in groups.values()]


def mode_beyond(operator: Operator, H: Space, G: Space, level: float) -> Bound:
    """For one weighted shift: the slowest mode that is seen to gain over `level`, or the best."""
    shifts, d = _shifts_of(operator, H, G), H.domain.dimension
    if not shifts or len(shifts) > 1:
        return NOTHING
    edges = [image.reach() + step for image in shifts[0].images if image.cuts for step in (0, 1)]
    sizes = np.concatenate([np.geomspace(1, 2**20, int(2 ** (16 / d)) // 2), *edges]).round()
    k = np.array(tensor([np.unique([0, *sizes, *-sizes])] * d), np.int64)
    with np.errstate(over="ignore", invalid="ignore"):
        gains = shifts[0].gains(k)[0] * float(shifts[0].scale)
    beyond = gains > level * (1 + 1e-9)
    at = (
        np.where(beyond, np.abs(k).sum(axis=0), np.inf).argmin() if beyond.any() else gains.argmax()
    )
    axes = zip(k[:, at].tolist(), H.domain.symbols, H.domain.axes, strict=True)
    mode = sp.exp(2 * sp.pi * sp.I * sum(j * z / (a.upper - a.lower) for j, z, a in axes))
    return Bound(
        float(gains[at]),
        "the gain of one mode",
        Evidence.ENCLOSED,
        function=lambda: Function(H.domain, mode),
    )


def _monomial(k: Reals, powers: tuple[int, ...]) -> Reals:
    return np.asarray(
        math.prod(
            (row**n for row, n in zip(k, powers, strict=True) if n), start=np.ones(k.shape[1])
        )
    )


def _largest_sum(waves: dict[LatticeMap, complex]) -> float:
    """A bound on |Σ c exp(2πi k·τ)|. It is the maximum if the shifts have small denominators."""
    total, shifts = sum(map(abs, waves.values())), list(zip(*(t.shift for t in waves), strict=True))
    if len(waves) == 1 or not all(s.is_Rational for axis in shifts for s in axis):
        return total
    periods = [math.lcm(*(s.q for s in axis)) for axis in shifts]
    if math.prod(periods) > 2**16:
        return total
    k = list(np.indices(periods).reshape(len(periods), -1))
    values = sum(c * lattice.move(k)[1] for lattice, c in waves.items())
    return float(np.abs(values).max()) + 16 * EPS * total


def _exceeds_one(rate: sp.Expr) -> bool:
    if rate is sp.oo:
        return True
    if (sign := sign_of(rate - 1)) is None and not is_zero(rate - 1, True):
        raise NoBound(f"The orders give the rate {rate}, which cannot be told from 1.")
    return sign == 1


class _Monomial(NamedTuple):
    """k^powers exp(2πi k·τ), for the shift τ of a lattice map."""

    powers: tuple[int, ...]
    lattice: LatticeMap


class _WeightedShift:
    """Words with one matrix A. Their coefficients are added exactly, and then rounded."""

    def __init__(
        self,
        words: Sequence[tuple[sp.Expr, ModeImage]],
        domain: Domain,
        source: LatticeWeight,
        target: LatticeWeight,
    ) -> None:
        self.source, self.target, self.domain = source, target, domain
        self.images = [image for _, image in words]
        self.matrix = np.array(self.images[0].lattice.matrix.T, float)
        self.scale = sp.Rational(max(abs(c.evalf(20)) for c, _ in words))
        #: For each term, its coefficient in each image.
        self.terms: dict[_Monomial, dict[int, sp.Expr]] = defaultdict(dict)
        for n, (c, image) in enumerate(words):
            shift = image.lattice.shift.applyfunc(lambda s: sp.frac(sp.expand(rational(s))))
            for powers, a in sp.Poly(image.factor, *domain.wavenumbers).terms():
                self.terms[_Monomial(powers, LatticeMap(image.lattice.matrix, shift))][n] = c * a
        self.has_floats = any(image.lattice.shift.has(sp.Float) for image in self.images)
        # Far out, the projections are gone and m(k) is a polynomial for each phase.
        far = self._coefficients([not image.cuts for image in self.images])
        phases: dict[tuple[int, ...], dict[LatticeMap, complex]] = defaultdict(dict)
        for term, c in zip(self.terms, far, strict=True):
            if c:
                phases[term.powers][term.lattice] = c
        self.monomials = [(powers, _largest_sum(waves)) for powers, waves in phases.items()]
        # Two spellings of one shift would cancel where they seem not to.
        self.is_plain = all(len({tuple(t.turns) for t in w}) == len(w) for w in phases.values())

    def _coefficients(self, present: Sequence[bool]) -> list[complex]:
        """Each term's coefficient over `scale`, where these words pass their projections."""
        sums = (exact_sum([c for n, c in cs.items() if present[n]]) for cs in self.terms.values())
        return [complex(c / self.scale) or float(c != 0) * sys.float_info.min for c in sums]

    def why_unbounded(self) -> str:
        """Under the dilations, w_H grows like λ. The image's weight must grow no faster."""
        s, t, names = self.source.exact_orders, self.target.exact_orders, self.domain.symbols
        rates = [1 / order if order else sp.oo for order in s]
        pairs = [(t[j] * rates[i], i, j) for j, i in np.argwhere(self.matrix) if t[j]]
        rate, i, j = max(pairs, default=(sp.S.Zero, 0, 0))
        for powers, _ in self.monomials:
            if _exceeds_one(rate + sum(n * r for n, r in zip(powers, rates, strict=True) if n)):
                if not _exceeds_one(rate):
                    return "it takes more derivatives than the spaces allow for"
                lack = (
                    f"needs order {float(t[j]):.15g} in {names[i]}, where it has {float(s[i]):.15g}"
                )
                turn = f"turns frequency in {names[i]} into frequency in {names[j]}, and so"
                return f"it {lack}" if i == j else f"it {turn} {lack}"
        return ""

    def ends(self) -> tuple[Bound, Bound]:
        d = self.domain.dimension
        reach = np.max(
            [np.zeros(d), *(image.reach() for image in self.images if image.cuts)], axis=0
        )
        reach = np.maximum(
            np.ceil(reach) + 2, int(2 ** (17 / d)) // 2 if self.monomials else 0
        ).astype(int)
        if np.prod(2.0 * reach + 1) > _MOST_MODES or self.why_unbounded():
            return NOTHING, UNKNOWN
        first, *others = (np.arange(-n, n + 1) for n in reach)
        step = 2**18 // math.prod(map(len, others))
        blocks = (
            np.array(tensor([first[part], *others]), np.int64) for part in chunks(len(first), step)
        )
        with np.errstate(over="ignore", invalid="ignore"):
            least, most = np.max([self._largest(block) for block in blocks], axis=0)
            outside, far = self._outside(reach) if self.monomials else (0.0, 0.0)
        lower = Bound(
            float(max(least, far) * self.scale), "the mode that gains the most", Evidence.ENCLOSED
        )
        if not math.isfinite(top := float(np.max([most, outside]))):
            return lower, UNKNOWN
        return lower, scaled(self.scale, Bound(top, _METHOD, Evidence.ENCLOSED))

    def _largest(self, k: Integers) -> tuple[float, float]:
        least, most = self.gains(k)
        return max(float(least.max()), 0.0), float(most.max())

    def gains(self, k: Integers) -> tuple[Reals, Reals]:
        """Lower and upper bounds on the gains of these modes, over `scale`."""
        cut = [image.passes(k) for image in self.images if image.cuts]
        which = np.zeros(k.shape[1], np.int64)
        for inside in cut:  # a number for each way of passing the projections
            which = 2 * which + inside
            which = np.cumsum(np.bincount(which) > 0)[which] - 1
        table = []
        for at in (int(np.argmax(which == n)) for n in range(which.max() + 1)):
            passes = (inside[at] for inside in cut)
            table.append(self._coefficients([not p.cuts or next(passes) for p in self.images]))
        m, size = np.zeros(k.shape[1], complex), np.zeros(k.shape[1])
        for term, c in zip(self.terms, np.transpose(table), strict=True):
            values = c[which] * _monomial(k.astype(float), term.powers)
            m, size = m + values * term.lattice.move(list(k))[1], size + np.abs(values)
        error = 16 * EPS * size * (len(self.terms) > 1)
        # A float may have been meant as a fraction of a turn, and far out the two phases part.
        doubt = error * (1 + self.has_floats * np.abs(k).sum(axis=0))
        ratio = np.sqrt(self.target(self.matrix @ k) / self.source(k))
        least = np.nan_to_num((np.abs(m) - doubt) * ratio, nan=0.0, posinf=0.0)
        return least, (np.abs(m) + error) * ratio

    def _majorant(self, k: Reals) -> Reals:
        """A bound on |m|² w_G(Ak) that grows with each |k_i|, over its largest coefficient."""
        top = max(size for _, size in self.monomials)  # whose square might underflow
        m = sum(size / top * _monomial(k, powers) for powers, size in self.monomials)
        return np.asarray(m**2 * self.target(np.abs(self.matrix) @ k))

    def _outside(self, reach: Integers) -> tuple[float, float]:
        """An upper bound beyond the box, and the value at some modes far out."""
        d, source = len(reach), self.source
        cells = {1: 1, 2: 40_000, 3: 400}.get(d, 12)
        at_zero = self._majorant(np.zeros((d, 1)))
        bound, far = 0.0, 0.0
        for axis in range(d):
            ticks = [np.append(0, np.geomspace(1e-3, n + 1, cells)) for n in reach]
            ticks[axis] = np.full(2, reach[axis] + 1.0)
            low, high = (
                np.array(tensor([t[part] for t in ticks])) for part in (np.s_[:-1], np.s_[1:])
            )
            top, growth = self._majorant(high), source.growth(low)
            values = top / (source.constant + growth)
            if source.orders[axis]:  # the limit along the dilation
                values = np.maximum(values, (top - at_zero) / growth)
            bound = float(np.max([bound, values.max()]))
            far = max(far, self._along_dilation(high[:, values.argmax()]))
        return math.sqrt(bound) * max(size for _, size in self.monomials), far

    def _along_dilation(self, start: Reals) -> float:
        s = self.source.orders
        rates = np.divide(s[s > 0].min(initial=np.inf), s, out=np.zeros_like(s), where=s > 0)
        most = 2.0**50 / np.abs(self.matrix).sum() / start.max()
        k = start[:, None] * np.geomspace(1, max(most, 1), 40) ** rates[:, None]
        signs = np.array(tensor([np.array([-1.0, 1.0])] * len(s)))
        return self._largest(
            np.rint(k[:, :, None] * signs[:, None]).reshape(len(s), -1).astype(np.int64)
        )[0]
