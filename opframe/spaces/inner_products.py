"""(W f, g), by the best way that the Gram operator W allows."""

import functools
import itertools
from typing import TYPE_CHECKING

import numpy as np

from opframe.bases.bandwidth import finite_modes, largest_reach
from opframe.bases.fourier_coefficients import Spectral, expand
from opframe.bases.modes import Modes
from opframe.bases.series import Projected
from opframe.bases.trigonometric import split_series
from opframe.core.arrays import Complexes, Reals, largest, norm
from opframe.core.errors import ConvergenceError, InputError, UnboundedError
from opframe.core.formulas import as_complex
from opframe.core.values import descendants
from opframe.functions.expressions.formula import constant_value
from opframe.functions.expressions.nodes import Node
from opframe.functions.expressions.sampled import Sampled
from opframe.functions.quadrature.adaptive import generic_function
from opframe.maps.cached_points import CachedPoints
from opframe.operators.algebra import Operator
from opframe.operators.elementary import Derivative
from opframe.operators.multipliers import as_differential, some_modes, symbol_values
from opframe.operators.pairing import pairing, product_integral
from opframe.operators.plugin_images import PlugInImage
from opframe.spaces.structure import density_of, gram_of, mode_weight, sobolev_form

if TYPE_CHECKING:
    from opframe.spaces.space import Space


def inner_product(space: "Space", f: Node, g: Node, tol: float) -> tuple[complex, float]:
    """The value, and its relative error."""
    require_inner_product(space)
    if (density := density_of(space)) is not None:
        return _with_density(f, g, density, tol)
    weak_form: Operator | None = gram_of(space)
    if (symbol := mode_weight(space)) is not None:
        if (modes := finite_modes(f) or (None if f is g else finite_modes(g))) is not None:
            a, b = _expand_both(f, g, modes, tol)
            return complex(_terms(space, a, b, modes).sum()), a.relative_error + b.relative_error
        leaves = itertools.chain(f.walk(), g.walk())
        sampled = any(isinstance(leaf, Sampled | Spectral | PlugInImage) for leaf in leaves)
        weak_form = None if sampled else as_differential(symbol, space.domain)
    if weak_form is None:
        return _by_shells(space, f, g, tol)
    subject = repr(f) if f is g else f"{f!r} or {g!r}"
    value, _, error = pairing(weak_form, f, g, tol, f"{subject} is not in {space!r}")
    return value, error


@functools.lru_cache(maxsize=256)
def require_inner_product(space: "Space") -> None:
    """A quick test that W is symmetric and positive. `testing.check_space` makes a longer one."""
    W, domain = gram_of(space), space.domain
    if (density := density_of(space)) is not None:
        values = density.evaluate(CachedPoints(domain.sample(1024)))
        fits = largest(values - np.abs(values)) <= 1e-12 * largest(values)
    elif sobolev_form(space) is not None:
        fits = True
    elif (symbol := mode_weight(space)) is not None:
        values = symbol_values(symbol, domain, some_modes(domain))
        values = values + 1e-320 * bool(symbol.is_positive)  # it may fall below every float
        fits = bool(((values.real > 0) & (np.abs(values.imag) <= 1e-12 * values.real)).all())
    else:
        f, g = generic_function(domain, 0), generic_function(domain, 1)
        a, b, square = (pairing(W, *pair, 1e-8, repr(W)) for pair in ((f, g), (g, f), (f, f)))
        slack = (1e-6 + a.error + b.error) * (a.size + b.size)
        fits = abs(a.value - b.value.conjugate()) <= slack and square.value.real > 0
    if not fits:
        on_interval = not domain.is_torus and any(isinstance(p, Derivative) for p in descendants(W))
        advice = " On an interval, write D.adjoint @ D for -D @ D." if on_interval else ""
        raise InputError(
            f"{space!r} has no inner product: its gram_operator {W!r} is not symmetric and "
            f"positive.{advice}"
        )


def _with_density(f: Node, g: Node, density: Node, tol: float) -> tuple[complex, float]:
    if (level := constant_value(density)) is not None:
        a, rest_of_f = split_series(f)
        b, rest_of_g = (a, rest_of_f) if f is g else split_series(g)
        if a is not None and b is not None and rest_of_f is None and rest_of_g is None:
            shared = b.modes.transfer(b.coefficients, a.modes)
            return as_complex(level) * complex(np.vdot(shared, a.coefficients)), 0.0
    value, _, error = product_integral(f, g, tol, density)
    return value, error


def _terms(space: "Space", a: Projected, b: Projected, modes: Modes) -> Complexes:
    """The terms of the inner product's sum over the modes."""
    products = (a.coefficients * b.coefficients.conj()).reshape(modes.shape)
    return np.asarray(symbol_values(mode_weight(space), space.domain, modes) * products)


def _by_shells(space: "Space", f: Node, g: Node, tol: float) -> tuple[complex, float]:
    """Sum over boxes that double in size, and extrapolate the power law of what remains."""
    reach = max(largest_reach(space.domain), 16 * max(f.reach, g.reach))
    modes = Modes.centred([reach] * space.domain.dimension)
    a, b = _expand_both(f, g, modes, tol)
    terms, error = _terms(space, a, b, modes), a.relative_error + b.relative_error
    if any(_hides_mass(h, modes, c.coefficients) for h, c in {f: a, g: b}.items()):
        raise ConvergenceError(f"{f!r} oscillates too fast for its norm: beyond K = {reach}.")
    # A smooth cut-off averages out the oscillation that the edges' positions put in the sums.
    sums = []
    for scale in (16, 8, 4, 2, 1):
        partial = terms
        for _ in space.domain.axes:
            partial = partial @ _cutoff(np.arange(-reach, reach + 1) * scale / reach)
        sums.append(complex(partial))
    steps, size = np.diff(sums), float(np.abs(terms).sum())
    if abs(steps[-1]) <= tol * size / 10:
        return sums[-1], max(error, abs(steps[-1]) / size if size else 0.0)
    ratios = steps[1:] / np.where(steps[:-1] == 0, 1, steps[:-1])
    if min(abs(ratios[-2:])) > 0.97:
        raise UnboundedError(
            f"{f!r} does not seem to lie in {space!r}: the sum for its norm shows no sign of "
            f"converging up to K = {reach}."
        )
    limits = sums[2:] + steps[1:] * ratios / (1 - ratios)
    return complex(limits[-1]), max(error, abs(limits[-1] - limits[-2]) / size)


def _expand_both(f: Node, g: Node, modes: Modes, tol: float) -> tuple[Projected, Projected]:
    a = expand(f, modes, tol / 100)
    return a, a if f is g else expand(g, modes, tol / 100)


def _hides_mass(f: Node, modes: Modes, coefficients: Complexes) -> bool:
    """Whether `f` has far more L² mass beyond `modes` than in the outer half of them."""
    total, _, error = product_integral(f, f, 1e-11)
    inside = norm(coefficients) ** 2
    core = norm(modes.transfer(coefficients, Modes.centred([k // 2 for k in modes.reach]))) ** 2
    return total.real - inside > 10 * (inside - core) + (1e-10 + error) * total.real


def _cutoff(t: Reals) -> Reals:
    """1 up to |t| = 1/2, then smoothly down to 0 at |t| = 1."""
    u = np.clip(2 * np.abs(t) - 1, 0, 1)
    return np.asarray(1 - u**4 * (35 - 84 * u + 70 * u**2 - 20 * u**3))
