"""The map interface, and products of powers of maps."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Self, overload

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.core.arrays import Numbers, Points, Reals
from opframe.core.callables import Routine, evaluate
from opframe.core.compiler.checked import compiled
from opframe.core.differentiation import differentiate
from opframe.core.domains import (
    Domain,
    gap_along,
    read_codomain,
    read_coordinates,
    require_composable,
    require_domain,
    require_same_domain,
)
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import (
    Scalar,
    as_formula,
    as_whole,
    latex,
    latex_word,
    rational,
    text,
)
from opframe.core.plugins import PlugIn
from opframe.core.resources import require_at_most
from opframe.core.values import fill, parts_of, require_concrete
from opframe.maps import closed_forms
from opframe.maps.closed_forms import Formulas
from opframe.maps.graph import Graph
from opframe.maps.lattice import LatticeMap
from opframe.maps.round_trips import keeps_corners, undo_each_other
from opframe.maps.rules import Method, Rule, apply_rule, read_rule

#: The power beyond which an iterate is taken in one step where that can be, and the most steps.
_LONG, _MOST_STEPS = 1000, 10**6


class Map(PlugIn):
    """A map between domains. ``phi @ psi`` is φ ∘ ψ, and ``phi**n`` is an iterate.

    Parameters
    ----------
    domain
        Where the map acts. Values on a periodic axis count modulo the period.
    rule
        One SymPy expression for each axis, or a callable that takes and returns one number or
        array for each axis. A subclass may leave it out, and override `evaluate`.
    inverse
        The inverse as a rule or a `Map`; it is checked on sample points before its first use.
        Affine maps, twists and kicked maps with formulas find their own.
    codomain
        Where the images lie, if that is another domain. The rule then has a value for each of its
        axes.

    Examples
    --------
    >>> import opframe as of
    >>> torus = of.Domain(x=of.Periodic(0, 1), y=of.Periodic(0, 1))
    >>> x, y = torus.symbols
    >>> cat = of.Map(torus, (2 * x + y, x + y))
    >>> (cat**-2).formulas
    (2*x - 3*y, -3*x + 5*y)
    """

    _kind = "a map"
    domain: Domain
    #: Where the images lie.
    codomain: Domain
    _rule: Formulas | Routine
    _given_inverse: "Map | None"

    def __init__(
        self,
        domain: Domain,
        rule: Rule | None = None,
        inverse: "Rule | Map | None" = None,
        *,
        codomain: Domain | None = None,
    ) -> None:
        codomain = read_codomain(require_domain(domain, "Map"), codomain)
        self._set(domain=domain, codomain=codomain)
        has_repr = type(self).__repr__ is not Map.__repr__
        if rule is None:
            if type(self).evaluate is Map.evaluate:
                raise InputTypeError(f"{type(self).__name__} needs a rule, or a method evaluate.")
            rule = Method(self, "evaluate", has_repr)
        if inverse is None and type(self).evaluate_inverse is not Map.evaluate_inverse:
            inverse = Method(self, "evaluate_inverse", has_repr)
        self._set(_rule=read_rule(domain, rule, codomain))
        if inverse is not None and not isinstance(inverse, Map):
            inverse = Map(codomain, inverse, codomain=domain)
            fill(inverse, _given_inverse=Map(domain, rule, codomain=codomain))
        self._set(_given_inverse=inverse)
        if inverse is not None:
            require_same_domain("the map's image", codomain, inverse, inverse.domain)
            require_same_domain("the map", domain, "the image of its inverse", inverse.codomain)

    @overload
    def __call__(self, t: ArrayLike, /) -> Reals: ...
    @overload
    def __call__(self, x: ArrayLike, y: ArrayLike, /, *more: ArrayLike) -> tuple[Reals, ...]: ...
    def __call__(self, *coordinates: ArrayLike) -> Reals | tuple[Reals, ...]:
        """The images of points: one array for each axis, or a bare array in one dimension."""
        points, shape = read_coordinates(self.domain, coordinates)
        images = tuple(np.array(p).reshape(shape)[()] for p in self._apply(points))
        return images[0] if len(images) == 1 else images

    @property
    def formulas(self) -> tuple[sp.Expr, ...] | None:
        """One SymPy expression for each axis, or None if the map has no closed form."""
        return None if isinstance(self._rule, Routine) else self._rule

    @property
    def inverse(self) -> "Map":
        """The inverse map."""
        if isinstance(self._inverse_or_reason, str):
            raise InputError(self._inverse_or_reason)
        return self._inverse_or_reason

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        """The derivative at points: entry ``[i, j, ...]`` is ∂φ_i/∂z_j.

        It is exact for formulas, and found by finite differences for a callable. A subclass that
        knows the derivative may override this method.
        """
        points, shape = read_coordinates(self.domain, coordinates)
        sizes = self.codomain.dimension, self.domain.dimension
        entries = [self._partial(i, j, points) for i, j in np.ndindex(sizes)]
        return np.array(entries).reshape(*sizes, *shape)

    def _partial(self, i: int, j: int, points: Points) -> Reals:
        domain, name = self.domain, f"the map {self!r}"
        if not isinstance(self._rule, Routine):
            formula = closed_forms.slope(self._rule[i], domain.symbols[j])
            return evaluate(compiled(formula, domain.symbols), points, f"The derivative of {name}")
        ends, gap = domain.axes[j].ends, functools.partial(gap_along, self.codomain.axes[i])
        return differentiate(lambda p: self._apply(p)[i], points, j, ends, name, gap)

    def evaluate(self, points: Points) -> Sequence[Reals]:
        """The images of flat arrays of points: the one method that a subclass must override."""
        return self._apply(points)

    def evaluate_inverse(self, points: Points) -> Sequence[Reals]:
        """The preimages of flat arrays of points. A subclass that knows them overrides this."""
        return self.inverse._apply(points)

    def breakpoints(self, axis: int) -> ArrayLike:
        """An extension point: the values of a coordinate at which the map jumps or has a kink."""
        return ()

    def graph(self, u: Points) -> Graph | None:
        """An extension point: a parametrisation of the graph that suits quadrature.

        Override it where points and their images are smoother, or cheaper, as functions of some
        other variable u than the images are as functions of the points. As u runs over the
        domain, z(u) must cover the domain once. The default offers nothing.
        """
        return None

    def quadrature(self, edges: Points, order: int) -> Iterable[Graph]:
        """An extension point: a whole quadrature rule, for a map that jumps along curves.

        It yields nodes, some at a time, with their weights for dz as the `jacobian`. The rule is
        split where the map jumps, and where a point or its image meets one of the `edges`, which
        has an array for each axis. It must converge as `order` grows, like a Gauss rule with that
        many nodes along each axis of each cell. The default offers nothing.
        """
        return ()

    def __matmul__(self, other: "Map") -> "Map":
        if not isinstance(other, Map):
            return NotImplemented
        require_composable(self, self.domain, other, other.codomain)
        return chain(other.domain, (*other._factors, *self._factors))

    def __pow__(self, n: Scalar) -> "Map":
        count = as_whole(n, "The power of a map")
        if abs(count) != 1:
            require_composable(self, self.domain, self, self.codomain)
        if count.is_negative:
            return self.inverse.__pow__(-count)
        if len(self._factors) == 1:
            ((base, m),) = self._factors
            return chain(self.domain, [(base, m * count)])
        short = count.is_Integer and count <= _LONG
        repeated = self._factors * int(count) if short else [(self, count)]
        return chain(self.domain, repeated)

    @property
    def _factors(self) -> tuple[tuple["Map", sp.Expr], ...]:
        return ((self, sp.S.One),)

    @functools.cached_property
    def _lattice(self) -> LatticeMap | None:
        formulas = self.formulas if self.codomain == self.domain else None
        return None if formulas is None else LatticeMap.find(self.domain, formulas)

    @functools.cached_property
    def _inverse_or_reason(self) -> "Map | str":
        given = self._given_inverse
        if given is not None:
            if undo_each_other(self, given) and keeps_corners(given):
                vars(given).setdefault("_inverse_or_reason", self)
                return given
            return f"The inverse given for {self!r} is wrong: {given!r} does not undo it."
        lattice = self._lattice
        if lattice is not None and abs(lattice.matrix.det()) != 1:
            return f"{self!r} has no inverse: it is not one-to-one."
        formulas = self.formulas and closed_forms.invert(
            self.domain, tuple(map(rational, self.formulas)), self.codomain
        )
        if formulas:
            found = Map(self.codomain, formulas, codomain=self.domain)
            if undo_each_other(self, found) and keeps_corners(found):
                fill(found, _inverse_or_reason=self)
                return found
        return f"No inverse of {self!r} is known. If it has one, pass it as Map(..., inverse=)."

    def __getstate__(self) -> dict[str, object]:
        """The attributes to pickle. The inverse is kept, since it may not be found again."""
        return super().__getstate__() | {
            k: v for k, v in vars(self).items() if k == "_inverse_or_reason"
        }

    @property
    def _invariant_density(self) -> Callable[..., Numbers] | None:
        """A density that the map is known to preserve, as a function of the coordinates."""
        return None

    def _apply(self, points: Points) -> Points:
        return apply_rule(self._rule, self.domain, self.codomain, points, f"The map {self!r}")

    def _parts(self) -> tuple[object, ...]:
        return self.domain, self._rule, self.codomain, self._given_inverse

    def _rebuild(self, parts: tuple[object, ...]) -> Self:
        domain, rule, _, inverse = parts
        new = object.__new__(type(self))
        if isinstance(rule, tuple):
            rule = tuple(as_formula(part, "A map's formula") for part in rule)
        kept = {k: v for k, v in vars(self).items() if k not in {"_lattice", "_inverse_or_reason"}}
        fill(new, **{**kept, "domain": domain, "_rule": rule, "_given_inverse": inverse})
        return new

    def __eq__(self, other: object) -> bool:
        # Knowing the inverse does not make a different map.
        return isinstance(other, Map) and (
            type(self) is type(other) and self._parts()[:3] == parts_of(other)[:3]
        )

    def __hash__(self) -> int:
        return hash((type(self), self._parts()[:3]))

    def __repr__(self) -> str:
        if isinstance(self._rule, Routine):
            own = isinstance(self._rule.function, Method)
            return self._rule.name if own else f"Map({self._rule.name})"
        return f"Map({', '.join(map(text, self._rule))})"

    def _tex(self) -> str:
        if isinstance(self._rule, Routine):
            return latex_word(self._rule.name)
        source, target = (", ".join(map(latex, side)) for side in (self.domain.symbols, self._rule))
        return rf"\left({source}\right) \mapsto \left({target}\right)"


class Chain(Map):
    """A composition of iterates of maps. With no factors it is the identity."""

    _links: tuple[tuple[Map, sp.Expr], ...]

    def __init__(self, domain: Domain, links: tuple[tuple[Map, sp.Expr], ...]) -> None:
        self._set(domain=domain, codomain=links[-1][0].codomain if links else domain, _links=links)

    @property
    def formulas(self) -> tuple[sp.Expr, ...] | None:
        result = self.domain.symbols
        for base, n in self._links:
            step = base.formulas
            if step and base.codomain == base.domain:
                step = closed_forms.iterate(base.domain, step, n)
            if not step:
                return None
            result = closed_forms.compose(step, result, self.domain, base.domain, base.codomain)
        return result

    @property
    def inverse(self) -> Map:
        return chain(self.codomain, [(base.inverse, n) for base, n in reversed(self._links)])

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        points, shape = read_coordinates(self.domain, coordinates)
        d = self.domain.dimension
        total = np.broadcast_to(np.eye(d)[..., None], (d, d, points[0].size))
        for step in steps(self):
            total = np.einsum("ij...,jk...->ik...", step.jacobian(*points), total)
            points = step._apply(points)
        return np.array(total).reshape(len(total), d, *shape)

    @property
    def _factors(self) -> tuple[tuple[Map, sp.Expr], ...]:
        return self._links

    @functools.cached_property
    def _lattice(self) -> LatticeMap | None:
        total = LatticeMap.identity(self.domain.dimension)
        for base, n in self._links:
            if base._lattice is None or not n.is_Integer:
                return None
            total = base._lattice.power(int(n)).after(total)
        return total

    def _apply(self, points: Points) -> Points:
        for step in steps(self):
            points = step._apply(points)
        return points

    def _parts(self) -> tuple[object, ...]:
        return self.domain, self._links

    def _rebuild(self, parts: tuple[object, ...]) -> Map:  # type: ignore[override]
        links = parts[1]
        assert isinstance(links, tuple)
        return chain(self.domain, [link for base, n in links for link in (base**n)._factors])

    def __repr__(self) -> str:
        def power(base: Map, n: sp.Expr) -> str:
            name = f"({base!r})" if isinstance(base, Chain) else repr(base)
            return name if n == 1 else f"{name}**{n if n.is_Atom else f'({n})'}"

        return " @ ".join(power(*link) for link in reversed(self._links)) or "identity"

    def _tex(self) -> str:
        parts = [
            rf"\left[{base._tex()}\right]" + ("" if n == 1 else f"^{{{latex(n)}}}")
            for base, n in reversed(self._links)
        ]
        return r" \circ ".join(parts) or r"\mathrm{id}"


def chain(domain: Domain, factors: Iterable[tuple[Map, sp.Expr]] = (), cancel: bool = False) -> Map:
    """The map that applies `factors` in turn. Neighbouring powers of one map are merged."""
    links: list[tuple[Map, sp.Expr]] = []
    for base, n in factors:
        if links and links[-1][0] == base:
            n += links.pop()[1]
        elif links and cancel and known_inverse(base) == links[-1][0]:
            previous, m = links.pop()
            base, n = previous, m - n
        if n.is_negative:
            base, n = base.inverse, -n
        if n != 0:
            links.append((base, n))
    if len(links) == 1 and links[0][1] == 1:
        return links[0][0]
    return Chain(domain, tuple(links))


def images_of(map: Map, points: Points) -> Points:
    """The checked images of flat arrays of points that lie in the domain."""
    return map._apply(points)


def links_of(map: Map) -> tuple[tuple[Map, sp.Expr], ...]:
    """The maps that this one is made of, with their exponents, in the order they act."""
    return map._factors


def lattice_of(map: Map) -> LatticeMap | None:
    return map._lattice


def claims_inverse(map: Map) -> bool:
    """Whether an inverse was given, right or wrong."""
    return vars(map).get("_given_inverse") is not None


def cancelled(map: Map) -> Map:
    """The map without the steps that undo each other.

    This is for numerical work only: an inverse has been checked on sample points, not proved.
    """
    return chain(map.domain, map._factors, cancel=True)


def known_inverse(map: Map) -> Map | None:
    """The inverse, or None where there is none to be had."""
    try:
        return map.inverse
    except InputError:
        return None


def steps(map: Map) -> list[Map]:
    """The single applications that make up a map, in order."""
    if not isinstance(map, Chain):
        return [map]
    if not all(n.is_Integer for _, n in map._links):
        require_concrete(map)
    runs = [_leap(base, n) if n > _LONG else (base, n) for base, n in map._links]
    count = sum(len(steps(base)) * int(n) for base, n in runs)
    require_at_most(
        count, _MOST_STEPS, "A map's power without a closed form", "steps", "Use a lower power."
    )
    return [step for base, n in runs for step in steps(base) * int(n)]


@functools.lru_cache(maxsize=64)
def _leap(base: Map, n: sp.Expr) -> tuple[Map, sp.Expr]:
    """The iterate of a twist or a rotation as one map; any other as it is."""
    domain = base.domain
    if not (shifts := base.formulas and closed_forms.long_shift(domain, base.formulas, n)):
        return base, n
    pairs = list(zip(domain.symbols, shifts, strict=True))
    leap, back = (Map(domain, [z + sign * shift for z, shift in pairs]) for sign in (1, -1))
    if known_inverse(base) is not None:  # rounding would fail the check of a round trip
        fill(leap, _inverse_or_reason=back)
        fill(back, _inverse_or_reason=leap)
    return leap, sp.S.One


def invariant_density_of(map: Map) -> Callable[..., Numbers] | None:
    """A density that a map or its iterate is known to preserve, as a billiard's map does."""
    bases = {base for base, _ in map._factors}
    return (bases.pop() if len(bases) == 1 else map)._invariant_density
