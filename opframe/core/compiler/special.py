"""Functions beyond the elementary ones: by SciPy where it agrees with SymPy, and else by mpmath.

The two libraries share names whose meanings, branches and domains differ.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.special
import sympy as sp
from flint import acb, arb, ctx, fmpq
from mpmath.libmp import NoConvergence
from numpy.polynomial.chebyshev import chebval
from sympy.printing.numpy import SciPyPrinter

from opframe.core.arrays import Numbers
from opframe.core.errors import InputError, muted_warnings
from opframe.core.formulas import text, with_its_digits
from opframe.core.interpolation import chebyshev_series
from opframe.core.precision import precision

_SCIPY_NAMES = {
    "jn": scipy.special.spherical_jn,
    "yn": scipy.special.spherical_yn,
    "elliptic_k": scipy.special.ellipk,
    "elliptic_f": scipy.special.ellipkinc,
    "elliptic_e": lambda *a: (scipy.special.ellipeinc if a[1:] else scipy.special.ellipe)(*a),
}
_CYLINDRICAL = {sp.jn: sp.besselj, sp.yn: sp.bessely, sp.hn1: sp.hankel1, sp.hn2: sp.hankel2}
#: Functions that are analytic between their poles and branch points, where an interpolant that
#: converges is seen not to. Any other may differ from its interpolant between the nodes.
_ANALYTIC = tuple(
    getattr(sp, name)
    for name in """besselj bessely besseli besselk hankel1 hankel2 jn yn hn1 hn2 airyai airybi
    airyaiprime airybiprime marcumq gamma loggamma polygamma lowergamma uppergamma beta binomial
    factorial harmonic zeta dirichlet_eta polylog lerchphi erf erfc erfi erfinv erfcinv Ei expint
    li Li Si Ci Shi Chi fresnels fresnelc LambertW elliptic_k elliptic_e elliptic_f elliptic_pi
    hyper meijerg appellf1 legendre assoc_legendre chebyshevt chebyshevu gegenbauer jacobi hermite
    laguerre assoc_laguerre mathieuc mathieus mathieucprime mathieusprime betainc""".split()  # noqa: SIM905
)
#: Beyond this, mpmath may run out of memory.
_HUGE = arb(2) ** 10_000
_UNDEFINED = ArithmeticError, ValueError, NoConvergence


class Special:
    """One function, with its constant arguments filled in."""

    def __init__(self, call: sp.Expr, variables: tuple[sp.Symbol, ...]) -> None:
        self._call, self._variables = call, variables
        self._definition = call
        if call.func in _CYLINDRICAL:  # SymPy's own values have the wrong sign where z < 0
            n, z = call.args
            self._definition = (
                sp.sqrt(sp.pi / 2) * _CYLINDRICAL[call.func](n + sp.S.Half, z) / sp.sqrt(z)
            )
        #: For each range of arguments that has been met, whether SciPy is right there.
        self._agrees: dict[bytes, bool] = {}

    @staticmethod
    def of(e: sp.Basic) -> tuple["Special", Sequence[sp.Expr]]:
        """The outermost function of `e`, and what it is applied to."""
        if isinstance(e, sp.DiracDelta):
            raise InputError(
                f"{text(e)} is a distribution, and has no values at points. "
                "Use a narrow bump in its place."
            )
        arguments = [part for part in e.args if part.free_symbols]
        if not (e.is_Function and all(isinstance(part, sp.Expr) for part in arguments)):
            arguments = sorted(e.free_symbols, key=sp.default_sort_key)
            return _special(e, tuple(arguments)), arguments
        variables = tuple(sp.Dummy("z", dummy_index=i) for i in range(len(arguments)))
        names = dict(zip(arguments, variables, strict=True))
        call = e.func(*(names.get(part, part) for part in e.args))
        return _special(call, variables), arguments

    def __call__(self, *arguments: Numbers) -> Numbers:
        if (own := getattr(self._call, "_imp_", None)) is not None:
            given = dict(zip(self._variables, arguments, strict=True))
            return np.asarray(
                own(*(given[a] if a in given else as_double(a) for a in self._call.args))
            )
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        points = np.stack([np.broadcast_to(a, shape).ravel() for a in arguments], axis=1)
        values, todo = np.full(len(points), np.nan), np.isfinite(points).all(axis=1)
        if (quick := self._by_scipy(points)) is not None:
            values = (
                quick if not todo.any() or self._is_right(points[todo], quick[todo]) else values
            )
        if (todo := todo & np.isnan(values)).any():
            distinct, which = np.unique(points[todo], axis=0, return_inverse=True)
            values = values.astype(complex)
            values[todo] = self._slowly(distinct)[which.ravel()]
        if np.iscomplexobj(values) and not np.iscomplexobj(points):
            # A real value may have been reached by way of complex ones.
            values = values if (np.abs(values.imag) > 1e-15 * np.abs(values)).any() else values.real
        return values.reshape(shape)

    @functools.cached_property
    def _scipy_version(self) -> Callable[..., object] | None:
        # Given the names of the modules instead, SymPy would import every submodule of NumPy.
        names = vars(np) | vars(scipy.special) | _SCIPY_NAMES | {"numpy": np}
        options = {"fully_qualified_modules": False, "allow_unknown_functions": True}
        # A float prints with 15 digits, and a double needs 17.
        call = self._call.xreplace({f: sp.Float(f, 17) for f in self._call.atoms(sp.Float)})
        with contextlib.suppress(Exception):
            # SymPy writes source text, into which no name of a user's may go.
            if call.is_Function and type(call).__module__.startswith("sympy.functions"):
                function: Callable[..., object] = sp.lambdify(
                    self._variables, call, [names], printer=SciPyPrinter(options), dummify=True
                )
                return function
        return None

    def _by_scipy(self, points: Numbers) -> Numbers | None:
        with contextlib.suppress(Exception), muted_warnings():
            if self._scipy_version is not None:
                return np.full(len(points), np.asarray(self._scipy_version(*points.T)) * 1.0)
        return None

    def _is_right(self, points: Numbers, values: Numbers) -> bool:
        """Judged at the ends of the arguments' range and between, once for each such range."""
        parts = np.hstack([points.real, points.imag])
        ends = np.array([parts.min(axis=0), parts.max(axis=0)])
        key = np.array([np.sign(ends), np.frexp(ends)[1], 0 * ends + (len(points) > 8)]).tobytes()
        if key not in self._agrees:
            spread = (np.arange(1, 7) * 0.618034 % 1 * len(points)).astype(int)
            at = np.unique([*parts.argmin(axis=0), *parts.argmax(axis=0), *spread])
            at = at[np.isfinite(values[at])]
            true = np.array([self._by_mpmath(p) for p in points[at]])
            size = np.maximum(np.abs(true), np.median(np.abs(true)) if at.size else 0)
            self._agrees[key] = not (np.abs(values[at] - true) > 1e-12 * size + 1e-300).any()
        return self._agrees[key]

    def _slowly(self, points: Numbers) -> Numbers:
        """Values by mpmath, at distinct points in order. Many on a line share an interpolant."""
        is_analytic = isinstance(self._call, _ANALYTIC)
        if not is_analytic or len(points) < 128 or points.shape[1] > 1 or np.iscomplexobj(points):
            return np.array([self._by_mpmath(p) for p in points], complex)
        t, (a, b) = points[:, 0], points[[0, -1], 0]
        series = chebyshev_series(lambda nodes: self._slowly(nodes[:, None]), (a, b), 32, 32)
        if series is None or not np.isfinite(series).all():
            parts = np.split(points, [max(np.searchsorted(t, (a + b) / 2), 1)])
            return np.concatenate([self._slowly(part) for part in parts])
        values = chebval((2 * t - a - b) / (b - a), series)
        small = np.abs(values) < 1e-3 * np.abs(series).max()  # they have lost digits
        values[small] = [self._by_mpmath(p) for p in points[small]]
        return np.asarray(values)

    def _by_mpmath(self, point: Numbers) -> complex:
        exact = (sp.Float(z.real, 25) + sp.I * sp.Float(z.imag, 25) for z in point.tolist())
        with precision():
            return complex(as_double(self._value(list(exact), 20)))

    def _value(self, point: Sequence[sp.Expr], digits: int) -> sp.Expr:
        try:
            value = self._definition.subs(dict(zip(self._variables, point, strict=True))).evalf(
                digits
            )
        except _UNDEFINED:
            return sp.nan
        except (TypeError, NotImplementedError):
            value = self._call
        if not isinstance(value, sp.Expr) or not all(p.is_Number for p in value.as_real_imag()):
            shown = self._call.xreplace({v: sp.Symbol("·") for v in self._variables if v.is_Dummy})
            raise InputError(
                f"{text(shown)} cannot be evaluated: neither SciPy nor SymPy gives it a value at "
                f"{', '.join(text(z.evalf(6)) for z in point)}."
            )
        return value

    def on_balls(self, *point: acb) -> acb:
        """The function on balls. The radius is an estimate for a well-conditioned function."""
        if not all(abs(z) < _HUGE for z in point):
            return acb("nan")
        if hasattr(self._call, "_imp_"):
            numbers = (np.array([complex(z) if z.imag != 0 else float(z.real)]) for z in point)
            return acb(complex(self(*numbers).flat[0]))
        digits, kept = ctx.prec // 3, min(ctx.prec, *(z.rel_accuracy_bits() for z in point))
        exact = [_as_float(z.real, digits) + sp.I * _as_float(z.imag, digits) for z in point]
        return as_ball(self._value(exact, digits), ctx.prec) * arb(1, arb(2) ** (8 - max(kept, 0)))


_special = functools.lru_cache(maxsize=256)(Special)


def _as_float(ball: arb, digits: int) -> sp.Expr:
    mantissa, exponent = map(int, ball.mid().man_exp())
    return sp.Float(sp.Integer(mantissa), digits) * sp.Float(2, digits) ** exponent


def _parts(number: sp.Expr, digits: int) -> tuple[sp.Expr, sp.Expr]:
    parts: tuple[sp.Expr, sp.Expr] = (
        with_its_digits(number).evalf(digits, maxn=4 * digits + 400).as_real_imag()
    )
    if not all(part.is_Number for part in parts):
        raise InputError(f"{text(number)} cannot be evaluated: SymPy gives it no value.")
    return parts


def as_double(number: sp.Expr) -> np.float64 | np.complex128:
    """The nearest double to a constant, which may be infinite."""
    real, imaginary = (number, 0) if number.is_Number else _parts(number, 20)
    if imaginary == 0:
        return np.float64(float(real))
    return np.float64(math.nan) if imaginary is sp.nan else np.complex128(complex(real, imaginary))


def as_ball(number: sp.Expr, bits: int) -> acb:
    """A constant at Arb's precision. A float is the binary number that it is."""
    if number.is_Rational:
        return acb(fmpq(number.p, number.q))

    def ball(part: sp.Expr) -> arb:
        if not part.is_Float:
            return arb(float(part))
        negative, mantissa, exponent, _ = part._mpf_
        exact = arb((-int(mantissa) if negative else int(mantissa), int(exponent)))
        return exact if number.is_Float else exact * arb(1, arb(2) ** -bits)

    return acb(ball(number)) if number.is_Number else acb(*map(ball, _parts(number, bits // 3)))
