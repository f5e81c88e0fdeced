"""Lower bounds on norms: ‖A f‖ / ‖f‖ for particular functions, less the error of that ratio.

The power method on a finite section finds a function with a large gain. Any function gives a true
lower bound, so the search need not converge; only its last ratio has to be evaluated with care.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
import sympy as sp

from opframe.bases.basis import Basis, modes_of, subspace
from opframe.bases.fourier import Fourier
from opframe.bases.usual import usual_basis
from opframe.core.arrays import Complexes, Reals, largest, norm
from opframe.core.errors import (
    ConvergenceError,
    InputError,
    OpframeError,
    SingularError,
    admitted_errors,
)
from opframe.core.evidence import Evidence
from opframe.core.values import descendants
from opframe.functions.function import Function, tree_of
from opframe.galerkin.assembly import is_exact
from opframe.galerkin.inverse_sections import image_basis
from opframe.galerkin.scheme import Galerkin, section_of
from opframe.galerkin.sections.section import Section
from opframe.maps.cached_points import CachedPoints
from opframe.norms.enclosed_gains import enclosed_gain, shortened
from opframe.norms.enclosure import Bound, greatest
from opframe.norms.known.mode_images import is_shift
from opframe.operators.algebra import Operator, Power, multiply
from opframe.operators.dominance import dominance
from opframe.operators.elementary import Projection
from opframe.operators.expansion import exact_words
from opframe.operators.inspection import domains_in, is_opaque
from opframe.operators.methods import declared_symbol
from opframe.operators.multipliers import symbol_values
from opframe.operators.rounding import rounding_error
from opframe.operators.singularity import is_dominated
from opframe.spaces.space import Space
from opframe.spaces.structure import gram_of, is_plain, mode_weight
from opframe.symbolic.relations import has_declarations

_TOL = 1e-6


class _FoundGain(NamedTuple):
    """A function f, and a number below its gain.

    For an inverse B⁻¹, f is the image: the function that B⁻¹ stretches is B f.
    """

    value: float
    method: str
    evidence: Evidence
    f: Function
    inverted: Operator | None = None

    def as_bound(self) -> Bound:
        f, B = self.f, self.inverted
        return Bound(
            self.value, self.method, self.evidence, function=lambda: f if B is None else B(f)
        )


def lower_bound(operator: Operator, H: Space, G: Space, K: int | None, enough: float) -> Bound:
    """The search may stop once it has found `enough`."""
    return greatest(candidate.as_bound() for candidate in _stretched(operator, H, G, K, enough))


def decisive_lower_bound(
    operator: Operator, H: Space, G: Space, K: int | None, enough: float
) -> Bound:
    """A lower bound free of sampling: the best function found is shortened to a formula."""
    candidates = sorted(
        _stretched(operator, H, G, K, enough), key=lambda candidate: -candidate.value
    )
    found = [candidate.as_bound() for candidate in candidates if candidate.evidence.decides]
    for candidate, terms in itertools.product(candidates, (1, 3, 9)):
        level = greatest(found).value
        if level > enough or candidate.evidence.decides or candidate.value < 1.001 * level:
            continue
        if (f := shortened(candidate.f, terms)) is not None:
            if candidate.inverted is None:
                value = enclosed_gain(operator, f, H, G, inverted=False)
            else:
                value = enclosed_gain(operator**-1, f, G, H, inverted=True)
            method = "the gain of a formula, by enclosed integrals"
            found.append(
                _FoundGain(value, method, Evidence.ENCLOSED, f, candidate.inverted).as_bound()
            )
    return greatest(found)


def _stretched(
    operator: Operator, H: Space, G: Space, K: int | None, enough: float
) -> list[_FoundGain]:
    words = exact_words(operator)
    if not words or _rounding(operator) > 0.01:
        return []
    scale = sp.Rational(
        max(abs(c.evalf(20)) for c in words.values())
    )  # so that units do not matter
    operator, word = operator / scale, next(iter(words))
    found: list[_FoundGain] = []
    by_modes = mode_weight(H) is not None and mode_weight(G) is not None
    bases = [factor.base for factor in reversed(word) if isinstance(factor, Power)]
    is_inverse = len(words) == 1 and 0 < len(bases) == len(word) and H.domain == G.domain
    if is_inverse:  # A = B⁻¹ sends f = B g to g, and no equation need be solved
        B = multiply(*bases)
        if by_modes:
            found.append(_by_preimage(B, H, G, K or _usual_size(B)))
        else:
            found += [*_by_functions(B, G, H, inverted=True), *_by_ritz(B, G, H, K, inverted=True)]
    is_cheap = is_inverse and by_modes and is_exact(B) and all(map(dominance, bases))
    if not is_inverse or (is_cheap and found[-1].value * scale < enough):
        try:
            if by_modes:
                found.append(_by_section(operator, H, G, K or _usual_size(operator)))
            else:
                found += [*_by_functions(operator, H, G), *_by_ritz(operator, H, G, K)]
        except ConvergenceError:
            if not is_inverse:
                raise
    if has_declarations(operator):  # a section may rest on what a user's operator says of itself
        found = [each._replace(evidence=Evidence.SAMPLED) for each in found]
    usable = (each for each in found if 0 < each.value < math.inf)
    return [each._replace(value=float(each.value * scale)) for each in usable]


def _usual_size(operator: Operator) -> int:
    bases = (part.basis for part in descendants(operator) if isinstance(part, Projection))
    factors = [factor for word in exact_words(operator) for factor in word]
    is_slow = any(is_opaque(f) and declared_symbol(f) is None for f in factors)
    dimension = max(domain.dimension for domain in domains_in(operator))
    roomy = int(2 ** ((6.7 if is_slow else 10) / dimension)) // 2
    K = min(max((subspace(basis).reach + 8 for basis in bases), default=0), 6 * roomy)
    return max(K, min(roomy, 64), 2)


def _section(operator: Operator, rows: Basis, columns: Basis) -> tuple[Section, float]:
    """The section, and a generous error of its product with a vector of length 1."""
    with admitted_errors() as admitted:
        tol = 1e-12 if _is_whole(operator, columns) else _TOL
        section = section_of(Galerkin(columns, tol, test=rows), operator)
    return section, 3 * section.error + (_rounding(operator) + sum(admitted)) * section.size


def _is_whole(operator: Operator, basis: Basis) -> bool:
    """Whether the section needs no quadrature."""
    return image_basis(operator, basis).is_whole


def _rounding(operator: Operator) -> float:
    """Shifts move modes exactly, however far."""
    shifts = all(is_shift(factor) for word in exact_words(operator) for factor in word)
    return 1e-14 + (0 if shifts else 10 * rounding_error(operator))


def _roots(space: Space, basis: Basis) -> Reals:
    """The norms of the functions of a Fourier basis."""
    modes = modes_of(basis)
    assert modes is not None
    squares = symbol_values(mode_weight(space), space.domain, modes).real.ravel()
    return np.asarray(np.sqrt(np.maximum(squares, 1e-300)))


def _by_section(operator: Operator, H: Space, G: Space, K: int) -> _FoundGain:
    basis, rows = Fourier(H.domain, K), Fourier(G.domain, K)
    into, out = _roots(H, basis), _roots(G, rows)
    section, error = _section(operator, rows, basis)
    # Any vector gives a lower bound, so the power method need not have converged.
    v, gain = np.exp(1j * np.arange(basis.size) ** 2.0), 0.0
    for _ in range(100):
        f: Complexes = v / (norm(v) * into + 0j)
        image = out * section.apply(f)
        previous, gain = gain, norm(image)
        if gain <= previous * (1 + 1e-5):
            break
        v = section.adjoint(out * image / gain) / into
    value = max(gain - error * norm(f) * float(out.max()), 0.0)
    evidence = Evidence.ENCLOSED if _is_whole(operator, basis) else Evidence.SAMPLED
    return _FoundGain(value, f"finite section with K = {K}", evidence, basis.series(f))


def _by_preimage(B: Operator, H: Space, G: Space, K: int) -> _FoundGain:
    """A lower bound on the norm of B⁻¹, from the series g that B shrinks the most."""
    dense = math.ceil(300 ** (1 / B.domain.dimension) / 2)
    basis = Fourier(B.domain, K if is_exact(B) else min(K, dense))
    rows, is_whole = image_basis(B, basis)
    into, out = _roots(H, rows), _roots(G, basis)
    section, error = _section(B, rows, basis)
    g = _most_shrunk(section, into, out) / out
    if (
        norm(section.apply(g)) <= 1e-13 * section.size * norm(g)
        and is_whole
        and not is_dominated(B)
    ):
        raise SingularError(f"{B!r} is singular: it sends a function to zero.")
    if is_whole:
        value = norm(out * g) / (norm(into * section.apply(g)) + error * norm(g) * into.max())
    else:  # the image has a tail beyond the rows
        value = ratio_of(B, basis.series(g), G, H, inverted=True)
    method = f"the image of B g under B⁻¹, for a series g with K = {subspace(basis).reach + 1}"
    evidence = Evidence.ENCLOSED if is_whole else Evidence.SAMPLED
    return _FoundGain(value, method, evidence, basis.series(g), B)


def _most_shrunk(section: Section, rows: Reals, columns: Reals) -> Complexes:
    """The last singular vector of the section, with its rows and columns scaled."""
    if section.entries > 64 * columns.size and columns.size <= 1000:
        scaled = rows[:, None] * section.dense() / columns
        return np.asarray(
            scipy.linalg.eigh(scaled.conj().T @ scaled, subset_by_index=(0, 0))[1][:, 0]
        )
    left, right = scipy.sparse.diags_array(rows), scipy.sparse.diags_array(1 / columns)
    matrix = left @ section.sparse() @ right
    normal = matrix.conj().T @ matrix
    shift = scipy.sparse.diags_array(1e-15 * normal.diagonal() + 1e-40)
    solve = scipy.sparse.linalg.splu((normal + shift).tocsc()).solve
    v = np.exp(1j * np.arange(columns.size) ** 2.0)
    for _ in range(200):
        v = solve(v / norm(v))
    return np.asarray(v / norm(v))


def _by_functions(
    operator: Operator, H: Space, G: Space, inverted: bool = False
) -> Iterator[_FoundGain]:
    domain = H.domain
    shares = [
        (s - a.lower) / (a.upper - a.lower)
        for s, a in zip(domain.symbols, domain.axes, strict=True)
    ]
    waves = (sp.cos(2 * sp.pi * n * share) for n in (1, 4) for share in shares)
    # The last is in the space even if the density has a pole at an end.
    for formula in (1, *waves, sp.Mul(*(sp.sin(sp.pi * share) ** 2 for share in shares))):
        f = Function(domain, formula)
        yield _by_quadrature(operator, f, H, G, inverted, str(formula))


def _by_quadrature(
    operator: Operator, f: Function, H: Space, G: Space, inverted: bool, name: str
) -> _FoundGain:
    value = ratio_of(operator, f, H, G, inverted)
    if inverted:
        return _FoundGain(value, f"the preimage of {name}", Evidence.SAMPLED, f, operator)
    return _FoundGain(value, f"the image of {name}", Evidence.SAMPLED, f)


def _by_ritz(
    operator: Operator, H: Space, G: Space, K: int | None, inverted: bool = False
) -> list[_FoundGain]:
    """The function in a small basis that gains the most, or the least, as far as sections tell."""
    size = K or {1: 16, 2: 5}.get(max(H.domain.dimension, G.domain.dimension), 3)
    columns, rows = usual_basis(H.domain, size), usual_basis(G.domain, size + 2)
    name = f"the best function in {columns!r}"
    with contextlib.suppress(OpframeError, np.linalg.LinAlgError), admitted_errors():
        A = Galerkin(columns, 1e-3, test=rows).matrix(operator)
        below, above = (Galerkin(b, 1e-3).matrix(gram_of(s)) for b, s in ((columns, H), (rows, G)))
        best = scipy.linalg.eigh(A.conj().T @ above @ A, below)[1][:, 0 if inverted else -1]
        f = columns.series(best)
        # The section will do, and needs no values of the image.
        if is_plain(H) and is_plain(G) and not inverted:
            section, error = _section(operator, rows, columns)
            value = max(norm(section.apply(best + 0j)) / norm(best) - error, 0)
            return [_FoundGain(value, f"the image of {name}", Evidence.SAMPLED, f)]
        return [_by_quadrature(operator, f, H, G, inverted, name)]
    return []


def ratio_of(operator: Operator, f: Function, H: Space, G: Space, inverted: bool) -> float:
    """Below ‖A f‖ in G over ‖f‖ in H, or below its reciprocal, by quadrature."""
    try:
        with admitted_errors() as divergent:
            size = H.norm(f, tol=_TOL)
        if sum(divergent) > 1e-4:  # f may lie outside the space
            return 0.0
        with admitted_errors() as errors:
            image, point_set = operator(f), CachedPoints(operator.codomain.sample(64))
            unit = max(tree_of(image).rounding(point_set)[0], 1.0)  # so that its square is a float
            gain = unit * G.norm(image / unit, tol=_TOL)
            noise = tree_of(image).rounding(point_set)[1] * (1 + 2.5e14 * rounding_error(operator))
            noise *= 100 * size / (largest(f(*f.domain.sample(64))) or math.inf)
    except (ConvergenceError, InputError):  # the image has no pointwise formula
        return 0.0
    share = 2 * sum(errors + divergent, _TOL)
    if inverted:
        return size / (gain * (1 + share) + noise or math.inf) if share < 0.01 else 0.0
    return max(gain * (1 - share) - noise, 0.0) / (size or math.inf)
