"""Domains: products of periodic axes and intervals."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from opframe.core.arrays import EPS, Points, Reals, scattered
from opframe.core.errors import InputError, InputTypeError
from opframe.core.formulas import (
    Scalar,
    as_formula,
    as_real,
    kind_of,
    latex,
    rational,
    text,
    with_coordinates,
)
from opframe.core.values import Value


@dataclass(frozen=True, init=False, repr=False)
class Axis(Value):
    """One coordinate's range."""

    lower: sp.Expr
    upper: sp.Expr

    def __init__(self, lower: Scalar, upper: Scalar) -> None:
        self._set(lower=exact_end(lower, "The lower end"), upper=exact_end(upper, "The upper end"))
        if self.length <= 0:
            raise InputError(f"{self!r} is empty: its lower end must be below its upper end.")

    @functools.cached_property
    def ends(self) -> tuple[float, float]:
        """The two ends as floats."""
        return float(self.lower), float(self.upper)

    @property
    def length(self) -> float:
        """The distance between the ends, as a float."""
        return self.ends[1] - self.ends[0]

    def fold(self, values: Reals) -> Reals:
        """Points, moved by whole periods to lie between the two ends."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"{type(self).__name__}({text(self.lower)}, {text(self.upper)})"


class Periodic(Axis):
    """An axis whose ends are one point. Floats such as ``2 * numpy.pi`` are read as exact."""

    def fold(self, values: Reals) -> Reals:
        """An array of coordinates, moved by whole periods to lie between the ends."""
        values = np.asarray(values)
        lower, upper = self.ends
        outside = (values < lower) | (values > upper)
        if not outside.any():
            return values
        return np.where(outside, (values - lower) % self.length + lower, values)

    def _tex(self) -> str:
        return rf"\left[{latex(self.lower)}, {latex(self.upper)}\right)_\mathrm{{per}}"


class Interval(Axis):
    """A closed interval."""

    def fold(self, values: Reals) -> Reals:
        """An array of coordinates, clipped to the ends. More than rounding beyond is an error."""
        values = np.asarray(values)
        folded = np.clip(values, *self.ends)
        outside = np.abs(values - folded) > 1e-12 * max(map(abs, self.ends))
        if outside.any():
            raise InputError(f"The value {values[outside][0]:.15g} lies outside {self!r}.")
        return folded

    def _tex(self) -> str:
        return rf"\left[{latex(self.lower)}, {latex(self.upper)}\right]"


def exact_end(value: object, what: str) -> sp.Expr:
    """An axis's end without floats, so that 2 * np.pi and 2 * sp.pi give one domain."""
    formula, number = as_formula(value, what), as_real(value, what)
    if not formula.has(sp.Float):
        return formula
    multiple = Fraction(number / math.pi).limit_denominator(64)
    if abs(multiple * math.pi - number) <= 2 * EPS * abs(number) and abs(number) < 1e4:
        return sp.Rational(multiple) * sp.pi
    return rational(sp.Float(number))


def as_meant(end: float) -> sp.Expr:
    """The simple fraction, or fraction of π, that was rounded to this float; else its decimal."""
    simple = Fraction(end).limit_denominator(1000)
    return sp.Rational(simple) if float(simple) == end else exact_end(end, "An end")


@dataclass(frozen=True, init=False, repr=False)
class Domain(Value):
    """A product of named axes, with the Lebesgue measure scaled to total 1.

    Examples
    --------
    >>> import opframe as of
    >>> cylinder = of.Domain(x=of.Periodic(0, 1), p=of.Interval(-1, 1))
    >>> cylinder.symbols
    (x, p)
    """

    #: The coordinates, as real SymPy symbols.
    symbols: tuple[sp.Symbol, ...]
    #: The range of each coordinate.
    axes: tuple[Axis, ...]

    def __init__(self, /, **axes: Axis) -> None:
        if not axes:
            raise InputError("A domain needs at least one axis, as in Domain(t=Interval(0, 1)).")
        for name, axis in axes.items():
            if not isinstance(axis, Periodic | Interval):
                raise InputTypeError(f"Axis {name} must be Periodic or an Interval, not {axis!r}.")
        symbols = tuple(sp.Symbol(name, real=True) for name in axes)
        self._set(symbols=symbols, axes=tuple(axes.values()))

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return len(self.axes)

    def axis(self, coordinate: sp.Symbol | str) -> "Domain":
        """The domain of one coordinate alone, as a factor of a tensor product needs it."""
        at = axis_number(self, coordinate)
        return Domain(**{self.symbols[at].name: self.axes[at]})

    @property
    def wavenumbers(self) -> tuple[sp.Symbol, ...]:
        """The whole numbers that index the Fourier modes, as one SymPy symbol for each axis."""
        if not self.is_torus:
            raise InputError(f"Fourier modes need periodic axes, and {self!r} has an interval.")
        return tuple(sp.Symbol(f"k_{symbol.name}", integer=True) for symbol in self.symbols)

    @property
    def is_torus(self) -> bool:
        """Whether every axis is periodic."""
        return all(isinstance(axis, Periodic) for axis in self.axes)

    @property
    def frequencies(self) -> Reals:
        """2π over each axis's length."""
        return np.array([2 * math.pi / axis.length for axis in self.axes])

    def _coordinates(self) -> tuple[sp.Symbol, ...]:
        return self.symbols

    def fold(self, points: Sequence[Reals]) -> Points:
        """Points with periodic coordinates moved between their ends. Others must lie there."""
        return tuple(axis.fold(p) for axis, p in zip(self.axes, points, strict=True))

    def sample(self, count: int) -> Points:
        """Fixed points, spread evenly over the interior: one array for each axis."""
        rows = zip(self.axes, scattered(count, self.dimension), strict=True)
        return tuple(axis.ends[0] + axis.length * row for axis, row in rows)

    def __repr__(self) -> str:
        pairs = zip(self.symbols, self.axes, strict=True)
        return f"Domain({', '.join(f'{symbol}={axis!r}' for symbol, axis in pairs)})"

    def _tex(self) -> str:
        names = ", ".join(map(latex, self.symbols))
        return rf"\left({names}\right) \in " + r" \times ".join(a._tex() for a in self.axes)


def gap_along(axis: Axis, a: Reals, b: Reals) -> Reals:
    """a − b, the short way round."""
    if not isinstance(axis, Periodic):
        return a - b
    return np.asarray(a - b - axis.length * np.round((a - b) / axis.length))


def angles_of(domain: Domain, points: Points) -> list[Reals]:
    """Each coordinate scaled to the period 2π."""
    return [p if w == 1 else w * p for w, p in zip(domain.frequencies, points, strict=True)]


def volume_of(domain: Domain) -> sp.Expr:
    """The volume of a domain in Lebesgue's measure."""
    return sp.Mul(*(axis.upper - axis.lower for axis in domain.axes))


def remoteness(domain: Domain) -> float:
    """The largest coordinate, in lengths of its axis: by so much is rounding magnified."""
    return max(max(map(abs, axis.ends)) / axis.length for axis in domain.axes)


def read_formula(domain: Domain, value: object, what: str) -> sp.Expr:
    """`value` as a formula in which any symbol with a coordinate's name is that coordinate."""
    return with_coordinates(as_formula(value, what), domain.symbols)


def axis_number(domain: Domain, coordinate: object) -> int:
    """The position of a coordinate, given as a symbol or by its name."""
    names = [symbol.name for symbol in domain.symbols]
    if not isinstance(coordinate, sp.Symbol | str) or str(coordinate) not in names:
        raise InputError(f"{coordinate!r} is not a coordinate of {domain!r}.")
    return names.index(str(coordinate))


def read_coordinates(
    domain: Domain, coordinates: Sequence[ArrayLike]
) -> tuple[Points, tuple[int, ...]]:
    """A user's coordinates as flat arrays in the domain, and the shape they broadcast to."""
    if len(coordinates) != domain.dimension:
        raise InputTypeError(
            f"A point of {domain!r} has {domain.dimension} coordinates, not {len(coordinates)}."
        )
    pairs = zip(coordinates, domain.symbols, strict=True)
    points, shape = broadcast([real_array(c, f"The coordinate {s.name}") for c, s in pairs])
    return domain.fold(points), shape


def read_breakpoints(axis: Axis, values: ArrayLike, owner: object) -> Reals:
    """A plug-in's breakpoints in order, without the ends of the axis."""
    try:
        points = np.unique(axis.fold(real_array(values, "A breakpoint").ravel()))
    except InputError as error:
        raise InputError(f"The breakpoints of {owner} are wrong. {error}") from None
    slack = 1e-14 * axis.length
    return points[(axis.ends[0] + slack < points) & (points < axis.ends[1] - slack)]


def broadcast(arrays: Sequence[Reals]) -> tuple[Points, tuple[int, ...]]:
    """Coordinates as flat arrays of one length, and the shape that they broadcast to."""
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise InputError(f"Coordinates of shapes {shapes} do not broadcast.") from None
    return tuple(np.broadcast_to(array, shape).ravel() for array in arrays), shape


def real_array(values: ArrayLike, what: str) -> Reals:
    array = np.asarray(values)
    if array.dtype == object:
        array = np.vectorize(as_real, otypes=[float])(array, what)
    if array.dtype.kind not in "biuf":
        raise InputTypeError(f"{what} must hold real numbers, not {array.dtype}.")
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds NaN or infinity.")
    return array.astype(float, copy=False)


def require_domain(domain: object, what: str) -> Domain:
    """Check the first argument of a constructor."""
    if not isinstance(domain, Domain):
        raise InputTypeError(f"{what} takes a Domain first, not {kind_of(domain)}.")
    return domain


def read_codomain(domain: Domain, codomain: object) -> Domain:
    if not isinstance(codomain, Domain | None):
        raise InputTypeError(f"codomain must be a Domain, not {kind_of(codomain)}.")
    return codomain or domain


def require_composable(outer: object, takes: Domain, inner: object, gives: Domain) -> None:
    if takes != gives:
        raise InputError(
            f"The domains differ: {outer!r} starts from {takes!r}, but {inner!r} ends on {gives!r}."
        )


def require_same_domain(a: object, of_a: Domain, b: object, of_b: Domain) -> None:
    """Refuse to combine two things that live on different domains."""
    if of_a != of_b:
        raise InputError(f"The domains differ: {a!r} is on {of_a!r}, but {b!r} is on {of_b!r}.")
