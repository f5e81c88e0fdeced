"""Square-integrable functions."""

from dataclasses import dataclass

import numpy as np

from opframe.bases.trigonometric import split_series
from opframe.core.arrays import largest
from opframe.core.domains import Domain, require_domain
from opframe.core.errors import InputError
from opframe.expressions.nodes import CONJUGATE, Applied, Node, add, multiply
from opframe.functions.function import Function, FunctionLike
from opframe.quadrature.adaptive import integrate
from opframe.spaces.space import Space


@dataclass(frozen=True, init=False, repr=False)
class L2(Space):
    """The space with (f, g) = ∫ f conj(g) ρ, in the domain's normalised measure.

    Parameters
    ----------
    density
        The function ρ ≥ 0. The default is 1.

    Examples
    --------
    >>> import opframe as of
    >>> unit = of.Domain(t=of.Interval(0, 1))
    >>> (t,) = unit.symbols
    >>> round(of.L2(unit, density=2 * t).norm(t) ** 2, 12)
    0.5
    """

    domain: Domain
    density: Function | None

    def __init__(self, domain: Domain, density: FunctionLike | None = None) -> None:
        require_domain(domain, "L2")
        self._set(domain=domain, density=None if density is None else Function(domain, density))
        if self.density is not None and not self.density._unknowns():
            values = self.density(*domain._sample(1024))
            if largest(values - np.abs(values)) > 1e-12 * largest(values):
                raise InputError(f"A density must be real and not negative: {self.density!r}.")

    def _inner(self, f: Node, g: Node, tol: float) -> tuple[complex, float]:
        if self.density is not None:
            return product_integral(f, g, tol, self.density._node)
        a, rest_of_f = split_series(f)
        b, rest_of_g = (a, rest_of_f) if f is g else split_series(g)
        if a is not None and b is not None and rest_of_f is None and rest_of_g is None:
            shared = b.modes.transfer(b.coefficients, a.modes)
            return complex(np.vdot(shared, a.coefficients)), 0.0
        return product_integral(f, g, tol)

    def __repr__(self) -> str:
        return "L2" if self.density is None else f"L2(density={self.density._node!r})"

    def _tex(self) -> str:
        return "L^2" if self.density is None else rf"L^2\left({self.density._tex()}\right)"


def product_integral(f: Node, g: Node, tol: float, *weight: Node) -> tuple[complex, float]:
    """∫ f conj(g) weight by quadrature, and its relative error."""
    f, g = (add(*(part for part in split_series(h) if part is not None)) for h in (f, g))
    value, _, error = integrate(multiply(f, Applied(g.domain, CONJUGATE, g), *weight), tol)
    return value, error
