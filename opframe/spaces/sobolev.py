"""Anisotropic Sobolev spaces."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from opframe.bases.fourier_coefficients import Spectral, bandwidth, expand
from opframe.bases.modes import Modes
from opframe.bases.series import Projected
from opframe.bases.trigonometric import Trigonometric, split_series
from opframe.core.arrays import Complexes, Reals, largest, norm
from opframe.core.domains import Domain, require_domain
from opframe.core.errors import ConvergenceError, InputError, UnboundedError
from opframe.core.formulas import Scalar, as_formula, latex, text
from opframe.expressions.nodes import Node, Sampled
from opframe.maps.cached_points import CachedPoints
from opframe.quadrature.adaptive import require_weak_derivative
from opframe.spaces.l2 import product_integral
from opframe.spaces.space import Space


@dataclass(frozen=True, init=False, repr=False)
class Sobolev(Space):
    """The space H^s with (f, g) = Σ_k (1 + Σ_j |ω_j k_j|^(2 s_j)) c_k(f) conj(c_k(g)).

    Here ω_j = 2π / period_j. For whole orders this is (f, g) + Σ_j (D_j^s_j f, D_j^s_j g) in L²,
    which is the definition on a domain with an interval. An order 0 adds the L² term once more,
    so order (0, 0) has √3 times the L² norm.

    Parameters
    ----------
    order
        The real orders s_j ≥ 0: one for each axis, or one for all.

    Examples
    --------
    >>> import opframe as of, sympy as sp
    >>> circle = of.Domain(x=of.Periodic(0, 2 * sp.pi))
    >>> (x,) = circle.symbols
    >>> round(of.Sobolev(circle, 0.5).norm(sp.exp(3 * sp.I * x)), 12)
    2.0
    """

    domain: Domain
    order: tuple[sp.Expr, ...]

    def __init__(self, domain: Domain, order: Scalar | Sequence[Scalar]) -> None:
        dimension = require_domain(domain, "Sobolev").dimension
        several = isinstance(order, list | tuple) or np.ndim(order) == 1  # type: ignore[arg-type]
        given = list(order) if several else [order] * dimension  # type: ignore[arg-type]
        if len(given) != dimension:
            raise InputError(f"Sobolev needs one order for each axis of {domain!r}, not {order}.")
        orders = [as_formula(s, "A Sobolev order") for s in given]
        orders = [sp.Integer(s) if s.is_Float and float(s).is_integer() else s for s in orders]
        for s in orders:
            if s.is_nonnegative is False:
                raise InputError(f"A Sobolev order must be real and not negative, not {text(s)}.")
            if s.is_number and not s.is_Integer and not domain._is_torus:
                raise InputError(f"The order {text(s)} needs periodic axes, unlike {domain!r}.")
        self._set(domain=domain, order=tuple(orders))

    def _inner(self, f: Node, g: Node, tol: float) -> tuple[complex, float]:
        if not self.domain._is_torus:
            return self._by_derivatives(f, g, tol)
        modes = finite_modes(f) or (None if f is g else finite_modes(g))
        if modes is not None:
            a, b = _expand_both(f, g, modes, tol)
            return complex(self._terms(a, b, modes).sum()), a.relative_error + b.relative_error
        sampled = any(
            isinstance(node, Sampled | Spectral) for node in itertools.chain(f.walk(), g.walk())
        )
        if all(s.is_Integer for s in self.order) and not sampled:
            return self._by_derivatives(f, g, tol)
        return self._by_shells(f, g, tol)

    def _weights(self, modes: Modes) -> Reals:
        weights = np.ones(modes.shape)
        for k, frequency, s in zip(modes.axes(), self.domain._frequencies, self.order, strict=True):
            weights += np.abs(frequency * k) ** (2 * float(s))
        return weights

    def _terms(self, a: Projected, b: Projected, modes: Modes) -> Complexes:
        """The terms of the inner product's sum."""
        products = (a.coefficients * b.coefficients.conj()).reshape(modes.shape)
        return np.asarray(self._weights(modes) * products)

    def _by_derivatives(self, f: Node, g: Node, tol: float) -> tuple[complex, float]:
        parts = [product_integral(f, g, tol)]
        for axis, s in enumerate(self.order):
            df = self._derivative(f, axis, int(s))
            dg = df if f is g else self._derivative(g, axis, int(s))
            parts.append(product_integral(df, dg, tol))
        return sum(value for value, _ in parts), max(error for _, error in parts)

    def _derivative(self, f: Node, axis: int, order: int) -> Node:
        name = f"{f!r} is not in {self!r}: it"
        for n in range(order):
            require_weak_derivative(f, axis, f"{name}s derivative of order {n}" if n else name)
            f = f.derivative(axis)
        return f

    def _by_shells(self, f: Node, g: Node, tol: float) -> tuple[complex, float]:
        """Sum over boxes that double in size, and extrapolate the power law of what remains."""
        reach = max(_limit(self.domain), 16 * max(f.reach, g.reach))
        modes = Modes.centred([reach] * self.domain.dimension)
        a, b = _expand_both(f, g, modes, tol)
        terms, error = self._terms(a, b, modes), a.relative_error + b.relative_error
        if any(_hides_mass(h, modes, c.coefficients) for h, c in {f: a, g: b}.items()):
            raise ConvergenceError(f"{f!r} oscillates too fast for its norm: beyond K = {reach}.")
        # A smooth cut-off averages out the oscillation that the edges' positions put in the sums.
        sums = []
        for scale in (16, 8, 4, 2, 1):
            partial = terms
            for _ in self.order:
                partial = partial @ _cutoff(np.arange(-reach, reach + 1) * scale / reach)
            sums.append(complex(partial))
        steps, size = np.diff(sums), float(np.abs(terms).sum())
        if abs(steps[-1]) <= tol * size / 10:
            return sums[-1], max(error, abs(steps[-1]) / size if size else 0.0)
        ratios = steps[1:] / np.where(steps[:-1] == 0, 1, steps[:-1])
        if min(abs(ratios[-2:])) > 0.97:
            raise UnboundedError(
                f"{f!r} does not seem to lie in {self!r}: the sum for its norm shows no sign of "
                f"converging up to K = {reach}."
            )
        limits = sums[2:] + steps[1:] * ratios / (1 - ratios)
        return complex(limits[-1]), max(error, abs(limits[-1] - limits[-2]) / size)

    def __repr__(self) -> str:
        return f"H^({', '.join(map(text, self.order))})"

    def _tex(self) -> str:
        return f"H^{{({', '.join(map(latex, self.order))})}}"


def _expand_both(f: Node, g: Node, modes: Modes, tol: float) -> tuple[Projected, Projected]:
    a = expand(f, modes, tol / 100)
    return a, a if f is g else expand(g, modes, tol / 100)


def _limit(domain: Domain) -> int:
    """The reach of a box with about a million modes."""
    return min(2**14, int(2 ** (20 / domain.dimension - 1)))


def finite_modes(f: Node) -> Modes | None:
    """A set that holds all coefficients of `f` above rounding, if there is one of modest size."""
    series, rest = split_series(f)
    if series is not None and rest is None:
        return series.modes
    if any(isinstance(node, Spectral) for node in f.walk()):
        return None
    limit = _limit(f.domain) + f.reach
    modes = Modes.centred(bandwidth(f, (limit,) * f.domain.dimension))
    if max(modes.reach) > 0.9 * limit or any(not box.is_whole for _, box in f.supports()):
        return None
    # A wave beyond the limit poses as a slow one in `bandwidth`, but then the series misses it.
    cloud = CachedPoints(f.domain._sample(256))
    size, noise = f.rounding(cloud)
    series = Trigonometric(f.domain, modes, expand(f, modes, 1e-13).coefficients)
    miss = largest(series.evaluate(cloud) - f.evaluate(cloud))
    return modes if miss <= 1e-11 * size + 100 * noise else None


def _hides_mass(f: Node, modes: Modes, coefficients: Complexes) -> bool:
    """Whether `f` has far more L² mass beyond `modes` than in the outer half of them."""
    total, error = product_integral(f, f, 1e-11)
    inside = norm(coefficients) ** 2
    core = norm(modes.transfer(coefficients, Modes.centred([k // 2 for k in modes.reach]))) ** 2
    return total.real - inside > 10 * (inside - core) + (1e-10 + error) * total.real


def _cutoff(t: Reals) -> Reals:
    """1 up to |t| = 1/2, then smoothly down to 0 at |t| = 1."""
    u = np.clip(2 * np.abs(t) - 1, 0, 1)
    return np.asarray(1 - u**4 * (35 - 84 * u + 70 * u**2 - 20 * u**3))
