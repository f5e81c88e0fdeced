"""Norms of Fourier multipliers, between spaces in which the modes are orthogonal.

The norm is the supremum of |m(k)| √(w_G(k) / w_H(k)). Floats find the modes that gain the most,
and balls give those gains. A cube of modes is searched by branch and bound. Beyond each of its
faces, k = (±1, s) / u maps the rest onto a box, where interval arithmetic encloses the gains.
"""

import contextlib
import functools
import itertools
import math
import sys
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from flint import acb

from opframe.bases.modes import Modes
from opframe.core.arrays import Flags, tensor
from opframe.core.balls import BallFormula, NoBall
from opframe.core.callables import evaluate
from opframe.core.compiler.checked import compiled
from opframe.core.domains import Domain
from opframe.core.errors import InputError
from opframe.core.evidence import Evidence, unbounded, weakest
from opframe.core.formulas import rational
from opframe.core.intervals import suprema
from opframe.core.intervals.arithmetic import RealInterval
from opframe.core.intervals.complex_parts import modulus
from opframe.core.intervals.evaluation import Modulus, NoEnclosure, elementary
from opframe.core.intervals.lattice_maxima import largest_on_lattice
from opframe.core.intervals.pieces import SWITCHES, argument_of
from opframe.core.precision import precision
from opframe.core.values import descendants
from opframe.norms.enclosure import OWN_DECLARATIONS, UNKNOWN, Bound, least
from opframe.norms.known.mode_images import mode_image
from opframe.operators.algebra import Operator
from opframe.operators.composition import Composition
from opframe.operators.expansion import exact_words
from opframe.operators.inspection import is_own
from opframe.operators.multipliers import some_modes, symbol_values
from opframe.spaces.space import Space
from opframe.spaces.structure import mode_weight
from opframe.symbolic.attempts import SYMPY_FAILURES

_METHOD = "supremum of the Fourier symbol"
_ROUNDING = 1e-12
_MOST_MODES = 2**22

_Mode = tuple[int, ...]
#: A symbol, and the sets of modes outside any of which it is cut off.
_CutSymbol = tuple[sp.Expr, list[Modes]]


def cut_symbols(operator: Operator) -> list[_CutSymbol] | None:
    """The terms of an operator without compositions, for which every mode is an eigenfunction."""
    terms = []
    for word, c in exact_words(operator).items():
        if not operator.domain.is_torus or any(isinstance(f, Composition) for f in word):
            return None
        if (image := mode_image(word, operator.domain)) is None:
            return None
        terms.append((c * image.factor, [modes for modes, _ in image.cuts]))
    return terms


@functools.lru_cache(maxsize=256)
def multiplier_norm(operator: Operator, H: Space, G: Space) -> tuple[Bound, Bound] | None:
    """Both ends of the norm. Raises `UnboundedError` if the gains tend to infinity."""
    domain, before, after = H.domain, mode_weight(H), mode_weight(G)
    if before is None or after is None or not (terms := cut_symbols(operator)):
        return None
    reach = max(
        [*some_modes(domain).reach, *(n for _, cuts in terms for m in cuts for n in m.reach)]
    )
    if (2 * reach + 1) ** domain.dimension > _MOST_MODES:
        return None
    gains = _Gains(terms, rational(sp.sqrt(after / before)), domain)
    far = _far_gains(gains.outer, domain, reach)
    heights = np.array([height for height, _ in far])
    early = heights[: len(far) // 2]
    may_grow = heights[-1] == math.inf or heights[-1] > early.max()
    if may_grow and _has_no_limit(gains.outer, domain):
        message = f"{operator!r} is unbounded from {H!r} to {G!r}: the modes gain more and more."
        raise unbounded(message, _evidence(operator, Evidence.EXACT))
    try:
        inside = gains.peaks(Modes.centred([reach] * domain.dimension))
    except InputError:  # a pole, or an overflow
        return None
    candidates = [mode for height, mode in inside + far if math.isfinite(height)]
    reached = gains.largest_of([*candidates, *_named_modes(gains.outer, domain)])
    seen = max(height for height, _ in inside + far if math.isfinite(height))
    method = "the mode that gains the most"
    if reached is None:
        lower, upper = Bound(seen * (1 - _ROUNDING), method, Evidence.SAMPLED), None
    else:
        lower = Bound(reached, method, Evidence.ENCLOSED)
        upper = _enclosed(gains, reach, reached)
    settles = heights[-1] <= max(max(inside)[0], *early) * (1 + 1e-6) < math.inf
    if upper is None:
        top = max(seen, lower.value) * (1 + 1e-6)
        upper = Bound(top, _METHOD, Evidence.SAMPLED) if settles else UNKNOWN
    needs = (OWN_DECLARATIONS,) if _evidence(operator, Evidence.EXACT) is Evidence.ASSUMED else ()
    lower, upper = (
        end._replace(evidence=_evidence(operator, end.evidence), record=needs)
        for end in (lower, upper)
    )
    return lower, upper if upper.is_finite else UNKNOWN


def _evidence(operator: Operator, found: Evidence) -> Evidence:
    """The Fourier symbol of a user's operator is an assumption."""
    plugins = (part for part in descendants(operator) if isinstance(part, Operator))
    are_own = all(map(is_own, plugins))
    return found if are_own else weakest(found, Evidence.ASSUMED)


def _enclosed(gains: "_Gains", reach: int, reached: float) -> Bound | None:
    """The upper end, or None if interval arithmetic has no rule for it.

    In a wide cube, gains that settle cannot be told from their limit. Smaller ones are then tried.
    """
    found: list[Bound] = []
    level = reached
    smaller = (n for n in (4, 32, 256) if gains.cut_reach <= n < reach)
    for size in (reach, *smaller):
        tail = _enclosed_tail(gains.outer, gains.domain, size, level)
        if tail is None or not tail.is_finite:
            if size == reach:
                return tail
            continue
        level = max(level, tail.value) if size == reach else level
        top = gains.largest_in_cube(size, max(level, tail.value) * (1 + _ROUNDING))
        found.append(tail._replace(value=top or math.ulp(0)))
        if top <= level * (1 + 1e-9):
            break
    return least(found)


class _Gains:
    """The factors by which the modes are multiplied, in the norms of the two spaces."""

    def __init__(self, terms: list[_CutSymbol], ratio: sp.Expr, domain: Domain) -> None:
        self._terms, self._ratio, self.domain = terms, ratio, domain
        #: Beyond this, no mode passes a projection, and the gain is `outer`.
        self.cut_reach = max((n for _, cuts in terms for m in cuts for n in m.reach), default=0)
        self.outer = self._formula([not cuts for _, cuts in terms])

    def _formula(self, present: Sequence[bool]) -> sp.Expr:
        """Symbols are added exactly."""
        symbols = (symbol for (symbol, _), on in zip(self._terms, present, strict=True) if on)
        return rational(sp.Add(*symbols)) * self._ratio

    def _classes(self, cube: Modes) -> Iterator[tuple[sp.Expr, Flags]]:
        """For each way of passing the projections: the gain, and the modes that pass so."""
        everywhere = np.ones(cube.shape, bool)
        masks = [
            functools.reduce(np.logical_and, (m.locate(cube.axes()) >= 0 for m in cuts), everywhere)
            for _, cuts in self._terms
        ]
        left = everywhere.copy()
        while left.any():
            at = np.unravel_index(left.argmax(), cube.shape)
            alike = np.all([mask == mask[at] for mask in masks], axis=0)
            yield self._formula([mask[at] for mask in masks]), alike
            left &= ~alike

    def peaks(self, cube: Modes) -> list[tuple[float, _Mode]]:
        """For each class of modes in a cube, the largest gain in floats and where it is."""
        found = []
        for formula, alike in self._classes(cube):
            sizes = np.where(alike, np.abs(symbol_values(formula, self.domain, cube)), -1.0)
            at = np.unravel_index(sizes.argmax(), cube.shape)
            mode = tuple(int(i - n) for i, n in zip(at, cube.reach, strict=True))
            found.append((float(sizes[at]), mode))
        return found

    def largest_of(self, modes: Sequence[_Mode]) -> float | None:
        """A number that one of these modes is certain to gain. None if balls have no rule."""
        largest, k = 0.0, self.domain.wavenumbers
        in_balls = functools.cache(lambda formula: BallFormula(formula, k))
        with precision():
            for mode in modes:
                point = np.array(mode, np.int64)[:, None]
                present = [all(m.locate(point)[0] >= 0 for m in cuts) for _, cuts in self._terms]
                try:
                    gain = abs(in_balls(self._formula(present))(*map(acb, mode)))
                except NoBall:
                    return None
                if gain.is_finite():
                    largest = max(
                        largest, min(RealInterval.of(gain).floats()[0], sys.float_info.max)
                    )
        return largest

    def largest_in_cube(self, reach: int, enough: float) -> float:
        """A number that no mode in the cube gains more than. It is at least `enough`."""
        cube = Modes.centred([reach] * self.domain.dimension)
        return max(
            largest_on_lattice(formula, self.domain.wavenumbers, alike, enough)
            for formula, alike in self._classes(cube)
        )


def _named_modes(gain: sp.Expr, domain: Domain) -> Iterator[_Mode]:
    """A symbol that singles out a far mode tends to name it."""
    numbers = sorted({abs(int(n)) for n in gain.atoms(sp.Integer) if 16 < abs(n) < 2**60})
    for n, way in itertools.product(numbers[:8], _directions(domain)):
        yield from (tuple(step * (n + shift) for step in way) for shift in (-1, 0, 1))


def _directions(domain: Domain) -> list[tuple[int, ...]]:
    return [way for way in itertools.product((1, 0, -1), repeat=domain.dimension) if any(way)]


def _far_gains(gain: sp.Expr, domain: Domain, reach: int) -> list[tuple[float, _Mode]]:
    """At each of some distances beyond the cube: the largest gain in floats, and its mode."""
    ways, function = np.transpose(_directions(domain)), compiled(gain, domain.wavenumbers)
    found: list[tuple[float, _Mode]] = [(math.inf, ())] * 24
    with contextlib.suppress(InputError):
        for n, distance in enumerate(np.geomspace(reach + 1, 2.0**40, len(found)).round()):
            k = tuple(np.multiply(*tensor([row, distance + np.arange(4)])) for row in ways)
            sizes = np.abs(evaluate(function, k, "A multiplier"))
            found[n] = float(sizes.max()), tuple(int(row[sizes.argmax()]) for row in k)
    return found


def _has_no_limit(gain: sp.Expr, domain: Domain) -> bool:
    """Whether the gains are shown to tend to infinity along an axis or a diagonal."""
    u = sp.Dummy(positive=True)
    box = ((u, sp.S.Zero, sp.Rational(1, 1000)),)
    for way in _directions(domain):
        line = gain.xreplace({k: step / u for k, step in zip(domain.wavenumbers, way, strict=True)})
        if line.has(sp.nan, sp.zoo) or not line.has(u):
            continue
        try:
            with precision():
                factors = sp.Mul.make_args(modulus(elementary(line), box))
        except NoEnclosure:
            continue
        tame, others = sp.sift(factors, _has_known_limit, binary=True)
        if others and not suprema.inf_modulus(sp.Mul(*others), box, 0.5) > 0:
            continue
        with contextlib.suppress(*SYMPY_FAILURES):
            if sp.limit(sp.Mul(*tame).replace(Modulus, sp.Abs).subs(u, 1 / u), u, sp.oo) is sp.oo:
                return True
    return False


def _has_known_limit(formula: sp.Expr) -> bool:
    """SymPy's limits are sound and quick for short formulas of powers, exp and log."""
    kinds = sp.exp, sp.log, sp.cosh, sp.sinh, sp.tanh, sp.atan, Modulus
    functions = (f for f in formula.atoms(sp.Function) if f.free_symbols)
    return sp.count_ops(formula) <= 80 and all(isinstance(f, kinds) for f in functions)


def _enclosed_tail(gain: sp.Expr, domain: Domain, reach: int, enough: float) -> Bound | None:
    """A bound on the gains outside a cube, or None. Up to `enough`, a rough one will do."""
    u, k = sp.Dummy("u", positive=True), domain.wavenumbers
    slopes = [sp.Dummy(f"s{i}", positive=True) for i in range(1, len(k))]
    box = (u, sp.S.Zero, sp.Rational(1, reach + 1)), *((s, sp.S.Zero, sp.S.One) for s in slopes)
    faces = set()
    for axis, signs in itertools.product(range(len(k)), _directions(domain)):
        if signs[axis]:
            point = zip(k, signs, [*slopes[:axis], 1, *slopes[axis:]], strict=True)
            # With whole numbers in it, sinc(π n) would become 0 / (π n), also where n is 0.
            face = elementary(gain.xreplace({symbol: sign * s / u for symbol, sign, s in point}))
            # A supremum over pieces ignores their edges, and here a mode may lie on one.
            if any(argument_of(switch).is_polynomial() for switch in face.atoms(*SWITCHES)):
                return UNKNOWN
            faces.add(_without_poles(face))
    found = []
    for face in sorted(faces, key=sp.default_sort_key):
        ends = suprema.sup_modulus(face, box, 0.1)
        if ends is not None and enough < ends.upper < math.inf:
            ends = suprema.sup_modulus(face, box)
        if ends is None or math.isinf(ends.upper):
            return None if ends is None else UNKNOWN
        found.append(ends)
    return Bound(
        max(ends.upper for ends in found), _METHOD, weakest(*(ends.evidence for ends in found))
    )


def _without_poles(face: sp.Expr) -> sp.Expr:
    """A formula with the powers of 1/u cancelled as far as they do. Switches stay."""
    names = {e: sp.Dummy() for e in face.atoms(sp.Piecewise, *SWITCHES) if isinstance(e, sp.Expr)}
    plain = sp.factor_terms(sp.together(face.xreplace(names), deep=True))
    cases = {
        e: sp.Piecewise(*((_without_poles(f), c) for f, c in e.args))
        for e in face.atoms(sp.Piecewise)
    }
    return plain.xreplace({name: cases.get(e, e) for e, name in names.items()})
