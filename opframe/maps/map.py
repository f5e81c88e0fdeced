"""The map interface, and products of powers of maps."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Self, TypeAlias, overload

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.compiler.checked import compiled
from opframe.core.arrays import Points, Reals, largest
from opframe.core.callables import Routine, evaluate, evaluate_several
from opframe.core.differentiation import differentiate
from opframe.core.domains import (
    Domain,
    Periodic,
    read_breakpoints,
    require_domain,
    require_same_domain,
)
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import (
    Scalar,
    as_formula,
    as_whole,
    is_scalar,
    latex,
    latex_word,
    rational,
    text,
)
from opframe.core.plugins import PlugIn
from opframe.core.resources import require_at_most
from opframe.intervals.features import narrow_features
from opframe.maps import closed_forms
from opframe.maps.closed_forms import Formulas
from opframe.maps.lattice import LatticeMap

Rule: TypeAlias = Scalar | Sequence[Scalar] | Callable[..., object]
#: A map φ, an axis i, and the values of φ_i at which a function is not smooth.
Break: TypeAlias = tuple["Map", int, Reals]

#: The power beyond which an iterate is taken in one step where that can be, and the most steps.
_LONG, _MOST_STEPS = 1000, 10**6


class Graph(NamedTuple):
    """Points of a map's graph, as `Map.graph` returns them.

    Attributes
    ----------
    points, images
        z(u) and φ(z(u)), each with one array for each axis.
    jacobian
        |det ∂z/∂u|; from `Map.quadrature`, the nodes' weights.
    """

    points: tuple[Reals, ...]
    images: tuple[Reals, ...]
    jacobian: Reals


class Map(PlugIn):
    """A map of a domain into itself. ``phi @ psi`` is φ ∘ ψ, and ``phi**n`` is an iterate.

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

    Examples
    --------
    >>> import opframe as of
    >>> torus = of.Domain(x=of.Periodic(0, 1), y=of.Periodic(0, 1))
    >>> x, y = torus.symbols
    >>> cat = of.Map(torus, (2 * x + y, x + y))
    >>> (cat**-2).formulas
    (2*x - 3*y, -3*x + 5*y)
    """

    domain: Domain
    _rule: Formulas | Routine
    _given_inverse: "Map | None"

    def __init__(
        self, domain: Domain, rule: Rule | None = None, inverse: "Rule | Map | None" = None
    ) -> None:
        self._set(domain=require_domain(domain, "Map"))
        if rule is None:
            if type(self).evaluate is Map.evaluate:
                raise InputTypeError(f"{type(self).__name__} needs a rule, or a method evaluate.")
            rule = _Method(self, "evaluate")
        if inverse is None and type(self).evaluate_inverse is not Map.evaluate_inverse:
            inverse = _Method(self, "evaluate_inverse")
        self._set(_rule=_read_rule(domain, rule))
        if inverse is not None and not isinstance(inverse, Map):
            inverse = Map(domain, inverse)
            inverse._set(_given_inverse=Map(domain, rule))
        self._set(_given_inverse=inverse)
        if inverse is not None:
            require_same_domain("the map", domain, inverse, inverse.domain)

    @overload
    def __call__(self, t: ArrayLike, /) -> Reals: ...
    @overload
    def __call__(self, x: ArrayLike, y: ArrayLike, /, *more: ArrayLike) -> tuple[Reals, ...]: ...
    def __call__(self, *coordinates: ArrayLike) -> Reals | tuple[Reals, ...]:
        """The images of points: one array for each axis, or a bare array in one dimension."""
        points, shape = self.domain._read(coordinates)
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
        points, shape = self.domain._read(coordinates)
        axes = range(self.domain.dimension)
        entries = [[self._partial(i, j, points) for j in axes] for i in axes]
        return np.array(entries).reshape(len(axes), len(axes), *shape)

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

    @property
    def _has_quadrature(self) -> bool:
        return type(self).quadrature is not Map.quadrature

    def __matmul__(self, other: "Map") -> "Map":
        if not isinstance(other, Map):
            return NotImplemented
        require_same_domain(self, self.domain, other, other.domain)
        return chain(self.domain, (*other._factors, *self._factors))

    def __pow__(self, n: Scalar) -> "Map":
        count = as_whole(n, "The power of a map")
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
        """The maps that this one is made of, with their exponents, in the order they act."""
        return ((self, sp.S.One),)

    @functools.cached_property
    def _lattice(self) -> LatticeMap | None:
        return None if self.formulas is None else LatticeMap.find(self.domain, self.formulas)

    @functools.cached_property
    def _inverse_or_reason(self) -> "Map | str":
        given = self._given_inverse
        if given is not None:
            if self._undoes(given):
                vars(given).setdefault("_inverse_or_reason", self)
                return given
            return f"The inverse given for {self!r} is wrong: {given!r} does not undo it."
        lattice = self._lattice
        if lattice is not None and abs(lattice.matrix.det()) != 1:
            return f"{self!r} has no inverse: it is not one-to-one."
        formulas = self.formulas and closed_forms.invert(
            self.domain, tuple(map(rational, self.formulas))
        )
        if formulas:
            found = Map(self.domain, formulas)
            if self._undoes(found):
                found._set(_inverse_or_reason=self)
                return found
        return f"No inverse of {self!r} is known. If it has one, pass it as Map(..., inverse=)."

    def __getstate__(self) -> dict[str, object]:
        """With the inverse, which may be known only because this map was made as its inverse."""
        return super().__getstate__() | {
            k: v for k, v in vars(self).items() if k == "_inverse_or_reason"
        }

    def _undoes(self, other: "Map") -> bool:
        """Whether both round trips return: on sample points, or else by the formulas."""
        axes = self.domain.axes
        if self._unknowns() or other._unknowns():
            return self.formulas is None or other.formulas is None or _cancel(self, other)
        start = self.domain._sample(32)
        try:
            trips = self._apply(other._apply(start)), other._apply(self._apply(start))
        except InputError:
            return False
        return all(
            largest(axis._gap(a, b)) <= 1e-8 * axis._length
            for end in trips
            for axis, a, b in zip(axes, start, end, strict=True)
        )

    def _apply(self, points: Points) -> Points:
        """The images of flat arrays of points that lie in the domain."""
        name = f"The map {self!r}"
        if isinstance(self._rule, Routine):
            images = evaluate_several(self._rule.function, points, name, len(points))
        else:
            symbols = self.domain.symbols
            images = [evaluate(compiled(f, symbols), points, name) for f in self._rule]
        if any(np.iscomplexobj(image) for image in images):
            raise InputError(f"{name} returned complex coordinates.")
        try:
            return self.domain._fold(images)
        except InputError as error:
            raise InputError(f"{name} leaves its domain. {error}") from None

    def _partial(self, i: int, j: int, points: Points) -> Reals:
        domain, name = self.domain, f"the map {self!r}"
        if not isinstance(self._rule, Routine):
            formula = closed_forms.slope(self._rule[i], domain.symbols[j])
            return evaluate(compiled(formula, domain.symbols), points, f"The derivative of {name}")
        ends, gap = domain.axes[j]._ends, domain.axes[i]._gap
        return differentiate(lambda p: self._apply(p)[i], points, j, ends, name, gap)

    def _parts(self) -> tuple[object, ...]:
        return self.domain, self._rule, self._given_inverse

    def _rebuild(self, parts: tuple[object, ...]) -> Self:
        domain, rule, inverse = parts
        new = object.__new__(type(self))
        if isinstance(rule, tuple):
            rule = tuple(as_formula(part, "A map's formula") for part in rule)
        kept = {k: v for k, v in vars(self).items() if k not in {"_lattice", "_inverse_or_reason"}}
        new._set(**{**kept, "domain": domain, "_rule": rule, "_given_inverse": inverse})
        return new

    def __eq__(self, other: object) -> bool:
        # Knowing the inverse does not make a different map.
        return isinstance(other, Map) and (
            type(self) is type(other) and self._parts()[:2] == other._parts()[:2]
        )

    def __hash__(self) -> int:
        return hash((type(self), self._parts()[:2]))

    def __repr__(self) -> str:
        if isinstance(self._rule, Routine):
            own = isinstance(self._rule.function, _Method)
            return self._rule.name if own else f"Map({self._rule.name})"
        return f"Map({', '.join(map(text, self._rule))})"

    def _tex(self) -> str:
        if isinstance(self._rule, Routine):
            return latex_word(self._rule.name)
        source, target = (", ".join(map(latex, side)) for side in (self.domain.symbols, self._rule))
        return rf"\left({source}\right) \mapsto \left({target}\right)"


class _Method:
    """A method of a map as its rule. Unlike a bound method, it is equal for equal maps."""

    def __init__(self, map: Map, name: str) -> None:
        self.map, self.name, self.key = map, name, (type(map), name, map._identity())

    def __call__(self, *points: Reals) -> object:
        images = getattr(self.map, self.name)(points)
        return tuple(images) if isinstance(images, list) else images

    @property
    def __name__(self) -> str:
        plain = type(self.map).__repr__ is Map.__repr__
        name = self.map._written_call() if plain else repr(self.map)
        return name + ".inverse" * (self.name != "evaluate")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Method) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


def _read_rule(domain: Domain, rule: object) -> Formulas | Routine:
    if isinstance(rule, _Method):
        return Routine.of(rule, domain._sample(4), vectorised=True)
    if isinstance(rule, sp.Lambda) and len(rule.variables) == domain.dimension:
        rule = rule(*domain.symbols)
    if callable(rule) and not is_scalar(rule):
        return Routine.of(rule, domain._sample(24), [axis._ends for axis in domain.axes])

    parts = list(rule) if isinstance(rule, list | tuple | sp.MatrixBase | sp.Tuple) else [rule]
    formulas = tuple(domain._formula(part, "A map's formula") for part in parts)
    if len(formulas) != domain.dimension:
        raise InputTypeError(
            f"A map of {domain!r} needs {domain.dimension} formulas, not {len(formulas)}."
        )
    return tuple(map(closed_forms.unwrapped, formulas, domain.axes))


def _cancel(a: Map, b: Map) -> bool:
    """Whether two maps with free symbols undo each other, but for whole periods."""
    assert a.formulas is not None
    assert b.formulas is not None
    domain = a.domain
    for outer, inner in ((a.formulas, b.formulas), (b.formulas, a.formulas)):
        trip = closed_forms.compose(domain, outer, inner)
        for formula, symbol, axis in zip(trip, domain.symbols, domain.axes, strict=True):
            if not closed_forms.is_whole_periods(formula - symbol, axis):
                return False
    return True


class Chain(Map):
    """A composition of iterates of maps. With no factors it is the identity."""

    _links: tuple[tuple[Map, sp.Expr], ...]

    def __init__(self, domain: Domain, links: tuple[tuple[Map, sp.Expr], ...]) -> None:
        self._set(domain=domain, _links=links)

    @property
    def formulas(self) -> tuple[sp.Expr, ...] | None:
        result = self.domain.symbols
        for base, n in self._links:
            step = base.formulas and closed_forms.iterate(self.domain, base.formulas, n)
            if not step:
                return None
            result = closed_forms.compose(self.domain, step, result)
        return result

    @property
    def inverse(self) -> Map:
        return chain(self.domain, [(base.inverse, n) for base, n in reversed(self._links)])

    def jacobian(self, *coordinates: ArrayLike) -> Reals:
        points, shape = self.domain._read(coordinates)
        d = self.domain.dimension
        total = np.broadcast_to(np.eye(d)[..., None], (d, d, points[0].size))
        for step in steps(self):
            total = np.einsum("ij...,jk...->ik...", step.jacobian(*points), total)
            points = step._apply(points)
        return np.array(total).reshape(d, d, *shape)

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


def breaks_of(map: Map) -> Iterator[Break]:
    """The breakpoints of each step of a map, with the steps that lead there."""
    domain, path = map.domain, steps(map)
    for n, step in enumerate(path):
        for axis, line in enumerate(domain.axes):
            values = np.concatenate([np.ravel(step.breakpoints(axis)), *_features(step, axis)])
            if values.size or step._has_quadrature:
                before = chain(domain, [(earlier, sp.S.One) for earlier in path[:n]])
                yield before, axis, read_breakpoints(line, values, step)


def _features(map: Map, axis: int) -> Iterator[Reals]:
    """The points that close in on narrow features of a single map's formulas."""
    ends = tuple(line._ends for line in map.domain.axes)
    found = (narrow_features(formula, map.domain.symbols, ends) for formula in map.formulas or ())
    return (features.breakpoints[axis] for features in found if features)


def steps(map: Map) -> list[Map]:
    """The single applications that make up a map, in order."""
    if not isinstance(map, Chain):
        return [map]
    if not all(n.is_Integer for _, n in map._links):
        map._require_numeric()
    runs = [_leap(base, n) if n > _LONG else (base, n) for base, n in map._links]
    count = sum(len(steps(base)) * int(n) for base, n in runs)
    require_at_most(
        count, _MOST_STEPS, "A map's power without a closed form", "steps", "Use a lower power."
    )
    return [step for base, n in runs for step in steps(base) * int(n)]


@functools.lru_cache(maxsize=64)
def _leap(base: Map, n: sp.Expr) -> tuple[Map, sp.Expr]:
    """The iterate of a twist or a rotation as one map; any other as it is."""
    domain, shifts = base.domain, []
    if not (moves := base.formulas and closed_forms.translation(domain, base.formulas)):
        return base, n
    for axis, move in zip(domain.axes, moves, strict=True):
        period, shift = axis.upper - axis.lower, n * rational(move)
        if shift.is_number and isinstance(axis, Periodic):
            shift -= period * sp.floor(shift / period)
        shifts.append(shift)
    pairs = list(zip(domain.symbols, shifts, strict=True))
    leap, back = (Map(domain, [z + sign * shift for z, shift in pairs]) for sign in (1, -1))
    if known_inverse(base) is not None:  # rounding would fail the check of a round trip
        leap._set(_inverse_or_reason=back)
        back._set(_inverse_or_reason=leap)
    return leap, sp.S.One
