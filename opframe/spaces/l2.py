"""Square-integrable functions."""

from dataclasses import dataclass

import numpy as np

from opframe.core.arrays import largest
from opframe.core.domains import Domain, require_domain
from opframe.core.errors import InputError
from opframe.core.values import tex_of, unknowns_in
from opframe.functions.function import Function, FunctionLike, tree_of
from opframe.operators.algebra import Identity, Operator
from opframe.operators.elementary import Multiplication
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

    _by_fields = True

    domain: Domain
    density: Function | None

    def __init__(self, domain: Domain, density: FunctionLike | None = None) -> None:
        require_domain(domain, "L2")
        self._set(domain=domain, density=None if density is None else Function(domain, density))
        if self.density is not None and not unknowns_in(self.density):
            values = self.density(*domain.sample(1024))
            if largest(values - np.abs(values)) > 1e-12 * largest(values):
                raise InputError(f"A density must be real and not negative: {self.density!r}.")

    def gram_operator(self) -> Operator:
        """The multiplication by the density."""
        if self.density is None:
            return Identity(self.domain)
        return Multiplication(self.domain, self.density)

    def __repr__(self) -> str:
        return "L2" if self.density is None else f"L2(density={tree_of(self.density)!r})"

    def _tex(self) -> str:
        return "L^2" if self.density is None else rf"L^2\left({tex_of(self.density)}\right)"
