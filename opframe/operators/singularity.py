"""Evidence that an operator without free symbols has no inverse. It is numerical, and no proof."""

import functools
import math
from collections.abc import Iterator

import numpy as np
import sympy as sp

from opframe.bases.fourier import Fourier
from opframe.bases.usual import usual_basis
from opframe.core.arrays import Numbers, largest
from opframe.core.domains import gap_along
from opframe.core.errors import OpframeError, SingularError, admitted_errors
from opframe.core.values import descendants
from opframe.functions.function import Function, function_of, tree_of
from opframe.functions.quadrature.adaptive import asymmetric_wave, integrate
from opframe.functions.suprema import vanishes_in_places
from opframe.maps.map import Map, images_of, known_inverse, lattice_of, links_of
from opframe.operators.algebra import Adjoint, Operator, Power, Scaled, Times
from opframe.operators.composition import Composition
from opframe.operators.dominance import dominance
from opframe.operators.elementary import Derivative, Projection, projected_modes
from opframe.operators.expansion import ExactPolynomial, as_transfer, exact_words, rebuild
from opframe.operators.rounding import slopes


def is_dominated(operator: Operator) -> bool:
    """Whether a Neumann series gives the inverse."""
    try:
        found = dominance(operator)
    except OpframeError:
        return False
    return found is not None and bool(found.size < 1)


@functools.lru_cache(maxsize=256)
def seems_singular(operator: Operator) -> bool:
    """False only means that nothing was found."""
    match operator:
        case Scaled():
            return operator.scalar.is_zero or seems_singular(operator.operator)
        case Times() if operator.exact_inverse() is not None:
            return any(map(seems_singular, operator.factors))
        case Adjoint():
            return seems_singular(operator.operator)
        case Power():
            return seems_singular(operator.base)
    try:
        with admitted_errors():
            words = exact_words(operator)
            if (transfer := as_transfer(operator, words)) is not None:
                return vanishes_in_places(transfer.weight) or not _seems_bijective(transfer.map)
            if all(any(isinstance(f, Projection) for f in word) for word in words):
                return True  # its rank is finite
            if operator.codomain != operator.domain or is_dominated(operator):
                return False
            if _has_root_in_spectrum(words):
                return True
            terms = [rebuild(operator, {word: c}) for word, c in words.items()]
            return _has_kernel(operator, terms) or _loses_integrals(operator)
    except OpframeError as error:
        return isinstance(error, SingularError)


def _seems_bijective(map: Map) -> bool:
    if lattice_of(map) is not None or known_inverse(map) is not None:
        return known_inverse(map) is not None
    if map.domain.dimension != map.codomain.dimension:
        return False
    if map.domain.dimension > 1:  # one to one and onto, a map keeps the total volume
        return abs(float(np.abs(np.linalg.det(slopes(map, 4096))).mean()) - 1) < 0.1
    (axis,) = map.codomain.axes
    (images,) = images_of(map, (np.linspace(*map.domain.axes[0].ends, 4099)[1:-1],))
    steps = gap_along(axis, images[1:], images[:-1])
    # How often do the steps, without the jumps, pass each of some points?
    shares = np.linspace(0.011, 0.989, 97)[:, None]
    ahead = gap_along(axis, axis.ends[0] + axis.length * shares, images[:-1]) * np.sign(steps)
    local = np.abs(steps) < 8 * np.median(np.abs(steps)) + 2 * np.abs(np.roll(steps, 1))
    passes = (local & (ahead >= 0) & (ahead < np.abs(steps))).sum(axis=1)
    return bool(np.count_nonzero(passes != 1) <= 2 and not (steps == 0).any())


def _has_root_in_spectrum(words: ExactPolynomial) -> bool:
    """Whether it is a polynomial in a composition C, with a root in the spectrum of C.

    That C has the unit circle in its spectrum, and the disc too if a lattice map is not one to one.
    """
    if not all(len(word) <= 1 and all(isinstance(f, Composition) for f in word) for word in words):
        return False
    links = {w: links_of(f.map) for w in words for f in w if isinstance(f, Composition)}
    base = next(iter(links.values()))[0][0]
    signs, lattice = {base: 1, known_inverse(base): -1}, lattice_of(base)
    if not all(len(path) == 1 and path[0][0] in signs for path in links.values()):
        return False
    powers = {signs[b] * int(n): complex(words[w]) for w, ((b, n),) in links.items()}
    powers[0] = complex(words.get((), 0))
    if max(powers) - min(powers) > 200:
        return False
    moduli = np.abs(np.roots([powers.get(n, 0) for n in range(max(powers), min(powers) - 1, -1)]))
    if lattice is not None:
        if abs(lattice.matrix.det()) > 1:
            return bool((moduli < 1 + 1e-7).any())
        closes = (lattice.matrix**120).is_diagonal()
    else:
        start = base.domain.sample(4)
        closes = known_inverse(base) is None or np.allclose(images_of((base**12), start), start)
    return not closes and bool((np.abs(moduli - 1) < 1e-7).any())


def _has_kernel(operator: Operator, terms: list[Operator]) -> bool:
    """Whether some mixture of test functions is sent to rounding, beside the terms' images."""
    functions = list(_test_functions(operator))
    points = operator.domain.sample(4 * len(functions))
    columns: list[Numbers] = []
    for f in functions:
        images = np.array([term(f)(*points) for term in terms])
        size = float(np.linalg.norm(images, axis=1).sum())
        columns.append(images.sum(axis=0) / (size or 1.0))
        if largest(columns[-1]) < 1e-12:
            return True
    return bool(np.linalg.svd(columns, compute_uv=False)[-1] < 1e-10)


def _test_functions(operator: Operator) -> Iterator[Function]:
    """Slow ones, and the modes that a number in the operator may single out."""
    domain = operator.domain
    d, parts = domain.dimension, list(descendants(operator))
    basis = usual_basis(domain, size := {1: 25, 2: 5}.get(d, 3))
    if domain.is_torus:
        numbers = {
            abs(float(n)) for e in parts if isinstance(e, sp.Basic) for n in e.atoms(sp.Number)
        }
        numbers = {n for n in numbers if 1e-6 < n < 1e12}
        if any(isinstance(part, Derivative) for part in parts):
            numbers |= {math.sqrt(n) for n in numbers} | {n / 2 for n in numbers}
        waves = {round(k) for n in numbers for k in (n, 1 / n, 0.5 / n, 0.25 / n) if k < 1e6}
        slow = Fourier(domain, size // 2 + 1).indices
        modes = sorted(slow, key=lambda k: abs(k).sum())
        modes += [k * e for n in sorted(waves)[-16:] for k in (n, -n) for e in np.eye(d, dtype=int)]
        for part in parts:
            if kept := projected_modes(part):
                modes += [*kept.indices.T[:4], *kept.indices.T[-4:]]
        basis = Fourier(domain, indices=modes)
    return map(basis.series, np.eye(basis.size))


def _loses_integrals(operator: Operator) -> bool:
    """Whether all images have the mean 0, as those of I − L do for a transfer operator L."""
    domain = operator.domain
    last = function_of(asymmetric_wave(domain, domain.dimension - 1))
    for f in (function_of(asymmetric_wave(domain, 0)), last * last + 1):
        total, scale, error = integrate(tree_of(operator(f)), 1e-9)
        if abs(total) > 1e-10 * scale or error > 1e-8:
            return False
    return True
