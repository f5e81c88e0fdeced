"""How much an operator without symbols is seen to stretch some function."""

import functools
import itertools
import math

import numpy as np
import scipy.fft
import scipy.linalg
import sympy as sp
from flint import acb, arb

from opframe.bases.modes import Modes
from opframe.core.arrays import Numbers, largest, tensor
from opframe.core.balls import BallFormula, NoBall
from opframe.core.formulas import rational
from opframe.core.precision import precision
from opframe.operators.algebra import Operator
from opframe.operators.multipliers import symbol_of, symbol_values
from opframe.second_opinion.action import Action, Functions, is_solved, orthonormal_functions
from opframe.second_opinion.objections import LEVELS, NoOpinion, attempt
from opframe.spaces.space import Space
from opframe.spaces.structure import density_of, gram_of, mode_weight

#: For each dimension: the functions along an axis that are mixed for the largest gain.
_FUNCTIONS = {1: 13, 2: 5, 3: 3}
#: For each dimension: the highest frequencies up to which an image's norm is summed, in turn.
_CUTS = {1: (32, 256, 4096, 65_536), 2: (8, 16, 32), 3: (4,)}
#: No bounded operator that anyone writes down gains as much.
_BOUNDLESS = arb(2) ** 2**40


class BestGain:
    """‖A f‖ in G over ‖f‖ in H, for the best of some functions. It is 0 if none can be tried."""

    def __init__(self, operator: Operator, H: Space, G: Space) -> None:
        self._operator, self._H, self._G = operator, H, G
        self._by_modes = _gain_of_modes(operator, H, G)
        self._estimate, self._cut = 0.0, 0
        with attempt():
            self._function, self._unit = self._best_function()
            self._estimate = self._with_enough_modes()

    @property
    def estimate(self) -> arb:
        """The gain at the coarsest resolution, where it may be too high."""
        return max(self._by_modes, arb(self._estimate))

    @functools.cached_property
    def confirmed(self) -> arb:
        """What all finer levels show, less ten times the spread between them."""
        with attempt():
            if self._estimate > self._by_modes:
                actions = [self._action(level) for level in LEVELS[1:]]
                sizes, images = np.transpose([self._norms(action) for action in actions])
                # A norm that grows from level to level is that of a function outside the space.
                if np.ptp(sizes) < 1e-4 * sizes[0] and is_solved(actions[0], actions[-1]):
                    gains = images / sizes
                    least = (gains.min() * (1 - 1e-4) - 10 * np.ptp(gains)) * self._unit
                    return max(self._by_modes, arb(float(least)))
        return self._by_modes

    def _action(self, level: int) -> Action:
        return Action((self._operator, gram_of(self._H), gram_of(self._G)), level)

    def _best_function(self) -> tuple[Functions, float]:
        """The function that gains most by Ritz's method, and the size of its image."""
        action, domain = self._action(0), self._H.domain
        if domain.dimension not in _FUNCTIONS:
            raise NoOpinion
        basis = orthonormal_functions(domain, _FUNCTIONS[domain.dimension])
        images = action.apply(self._operator, basis)
        unit = largest(images.at(self._G.domain.sample(16)))
        if not 1e-290 < unit < math.inf:
            raise NoOpinion
        unscaled = images.at
        images = _remembered(images._replace(at=lambda z: unscaled(z) / unit))
        above = action.pair(gram_of(self._G), images, images)
        below = action.pair(gram_of(self._H), basis, basis)
        if not (np.isfinite(above).all() and np.isfinite(below).all()):
            raise NoOpinion
        return basis.mixed(scipy.linalg.eigh(above, below)[1][:, -1:]), unit

    def _with_enough_modes(self) -> float:
        """The gain. The norm of a rough image is summed further for as long as it grows."""
        has_modes = density_of(self._G) is None and mode_weight(self._G) is not None
        gain = 0.0
        for cut in _CUTS.get(self._G.domain.dimension, ()) if has_modes else (0,):
            self._cut, before = cut, gain
            size, image = self._norms(self._action(0))
            if (gain := image / size) < 1.02 * before:
                break
        return gain * self._unit

    def _norms(self, action: Action) -> tuple[float, float]:
        """The norm of the function, and that of its image over the unit."""
        f, G = self._function, self._G
        image = action.apply(self._operator, f).mixed(np.array([[1 / self._unit]]))
        size = action.pair(gram_of(self._H), f, f).real.item()
        if self._cut:
            square = _sum_over_modes(action, image, G, self._cut)
        else:
            square = action.pair(gram_of(G), image, image).real.item()
        if not (0 < size < math.inf and 0 <= square < math.inf):
            raise NoOpinion
        return math.sqrt(size), math.sqrt(square)


def _remembered(f: Functions) -> Functions:
    """Functions that are evaluated only once on any one array of points."""
    seen: dict[int, tuple[object, Numbers]] = {}

    def at(points: tuple[Numbers, ...]) -> Numbers:
        if id(points) not in seen:
            seen[id(points)] = points, f.at(points)
        return seen[id(points)][1]

    return f._replace(at=at)


def _sum_over_modes(action: Action, f: Functions, space: Space, cut: int) -> float:
    """A part of the squared norm of one function, by an FFT on a grid that depends on the level."""
    domain = space.domain
    count = scipy.fft.next_fast_len(cut * (6 + action.level))
    shares = (np.arange(count) + 0.37 + 0.11 * action.level) / count
    points = tensor([axis.ends[0] + axis.length * shares for axis in domain.axes])
    action.work_left += 40 * points[0].size
    values = f.at(points).reshape([count] * domain.dimension)
    kept = np.ix_(*[np.arange(-cut, cut + 1)] * domain.dimension)
    coefficients = scipy.fft.fftn(values)[kept] / values.size
    weights = symbol_values(mode_weight(space), domain, Modes.centred([cut] * domain.dimension))
    return float((weights.real * np.abs(coefficients) ** 2).sum())


def _gain_of_modes(operator: Operator, H: Space, G: Space) -> arb:
    """A multiplier's gain in balls: at slow modes, those that it names, and very far ones."""
    symbol, before, after = symbol_of(operator), mode_weight(H), mode_weight(G)
    if symbol is None or before is None or after is None:
        return arb(0)
    square, k = rational(sp.Abs(symbol, evaluate=False) ** 2 * after / before), H.domain.wavenumbers
    named = sorted({int(abs(n)) + step for n in square.atoms(sp.Integer) for step in (-1, 0, 1)})
    directions = [way for way in itertools.product((0, 1, -1), repeat=len(k)) if any(way)][:26]
    try:
        with precision(256):
            function = BallFormula(square, k)
            sizes = [*range(4), *named[-24:], *(arb(2) ** n for n in (4, 8, 16, 64, 2**100))]
            squares = [
                function(*(acb(size * step) for step in way))
                for size, way in itertools.product(sizes, directions)
            ]
            best = max((s.abs_lower() for s in squares if s.is_finite()), default=arb(0))
            return arb("inf") if best > _BOUNDLESS else best.sqrt().lower()
    except NoBall:
        return arb(0)


def largest_eigenvalue(operator: Operator, above: float) -> float:
    """The modulus of an eigenvalue above a level, if all levels find it with a smooth function."""
    domain, found = operator.domain, list[float]()
    with attempt():
        basis = orthonormal_functions(domain, _FUNCTIONS.get(domain.dimension, 1))
        for level in LEVELS:
            action = Action([operator], level)
            nodes, weights = action.rules.on(domain)
            roots = np.sqrt(weights)[:, None]
            functions = roots * basis.at(nodes)
            images = roots * action.apply(operator, basis).at(nodes)
            values, vectors = np.linalg.eig(functions.conj().T @ images)
            misses = np.linalg.norm((images @ vectors) / values - functions @ vectors, axis=0)
            found.append(largest(values[misses < 1e-9]))
            is_steady = abs(found[-1] - found[0]) < 1e-8 * found[0]
            if not (found[-1] > above * (1 + 1e-4) and is_steady) or action.residual > 1e-9:
                return 0.0
        return found[-1]
    return 0.0
