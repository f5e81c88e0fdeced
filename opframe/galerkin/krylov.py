"""Restarted GMRES, in real arithmetic where the problem is real.

A real function's Fourier coefficients are c_(−k) = conj(c_k), so Re c + Im c holds all of them. If
the operator keeps functions real, the iteration runs on that vector at half the cost.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse.linalg

from opframe.core.arrays import Complexes, Integers, Numbers, Reals, distance, norm, unit_of
from opframe.core.errors import ConvergenceError, SingularError
from opframe.core.resources import progress

Apply = Callable[[Complexes], Complexes]

#: Bytes for the Krylov vectors. Within it the restart length doubles whenever progress is slow.
_MEMORY = 2**29


class _Complex(Exception):
    """The operator has sent a real function to one that is not."""


class Gmres:
    """Solves with the operator `apply`.

    Parameters
    ----------
    rough
        A cheaper, inexact operator for the steps within a cycle. Residuals never come from it.
    mirror
        The position of each basis function's complex conjugate, if the basis holds them all.
    size
        The rough size of the operator.
    """

    def __init__(
        self,
        apply: Apply,
        rough: Apply | None,
        mirror: Integers | None,
        name: str,
        advice: str = "",
        size: float = 1.0,
    ):
        self._apply, self._rough, self._mirror, self._name = apply, rough, mirror, name
        self._advice, self._size, self._unit = advice, size, unit_of(size)
        self._last: tuple[Complexes, Complexes] | None = None

    def solve(
        self, b: Complexes, target: float, limit: int, guess: Complexes | None
    ) -> tuple[Complexes, float, int]:
        """x with ‖b − A x‖ ≤ target, that residual recomputed, and the number of iterations.

        SciPy takes squares, so it is given the operator scaled to about 1, and a moderate residual.
        """
        n = b.size
        longest = min(n, max(20, min(640, _MEMORY // (16 * n))))
        x, r = (np.zeros(n, complex), b) if guess is None else (guess, b - self._apply(guess))
        start, residual, restart, count, expected = norm(b), norm(r), min(40, longest), 0, 1.0
        if residual <= target:
            return x, residual, 0
        with progress("solving", math.log(start / target)) as bar:

            def step(relative: float) -> None:
                nonlocal count, expected
                count, expected = count + 1, relative
                bar.update(math.log(start / max(relative * residual, target)) - bar.n)

            while residual > target:
                scale = residual if self._rough else unit_of(residual)
                goal = max(0.9 * target / scale, 1e-4 if self._rough else 0)
                x = x + scale * self._cycle(r / scale, goal, min(restart, limit - count), step)
                r = b - self._exact_image(x)
                require_moderate(norm(x) * self._size / start, self._name, self._advice)
                gain, residual = norm(r) / residual, norm(r)
                if self._rough and gain > max(1.1 * expected, 0.01) and count < limit:
                    self._rough = None  # its errors show
                    continue
                # At this rate, would ten times the limit be enough?
                hopeless = not min(gain, 1) ** (10 * limit / restart) * residual < target
                if not residual <= target and (count >= limit or (hopeless and restart == longest)):
                    raise ConvergenceError(
                        f"GMRES stalled on {self._name}: after {count} iterations the residual is "
                        f"{residual / start:.1e}, not {target / start:.1e}. The system may be "
                        f"singular or nearly so; if not, raise tol or max_iterations.{self._advice}"
                    )
                if gain > 0.8:
                    restart = min(2 * restart, longest)
        return x, residual, count

    def _cycle(
        self, r: Complexes, goal: float, length: int, step: Callable[[float], None]
    ) -> Complexes:
        """A correction for the residual r."""

        def run(apply: Callable[[Numbers], Numbers], r: Numbers) -> Numbers:
            scaled = apply if self._unit == 1 else lambda v: apply(v) / self._unit
            matrix = scipy.sparse.linalg.LinearOperator((r.size, r.size), scaled, dtype=r.dtype)
            correction, _ = scipy.sparse.linalg.gmres(
                matrix,
                r,
                rtol=0.0,
                atol=goal,
                restart=length,
                maxiter=1,
                callback=step,
                callback_type="pr_norm",
            )
            return np.asarray(correction if self._unit == 1 else correction / self._unit)

        self._last, self._slack = None, 0.1 * goal / norm(r)
        try:
            return self._to_complex(run(self._real_image, self._to_real(r, check=True)))
        except _Complex:
            return run(lambda v: self._image(v).copy(), r)

    def _image(self, v: Complexes) -> Complexes:
        self._last = v, (self._rough or self._apply)(v)
        return self._last[1]

    def _exact_image(self, x: Complexes) -> Complexes:
        """SciPy ends a cycle with the image of its correction, and does not hand that back."""
        last, self._last = self._last, None
        is_known = not self._rough and last and np.array_equal(last[0], x)
        return last[1] if last and is_known else self._apply(x)

    def _real_image(self, v: Reals) -> Reals:
        is_first = self._last is None
        return self._to_real(self._image(self._to_complex(v)), check=is_first)

    def _to_real(self, c: Complexes, check: bool) -> Reals:
        """A real function's coefficients as one real vector of the same norm: Hartley's form."""
        mirror = self._mirror
        if mirror is None:
            raise _Complex
        if check and distance(c, c[mirror], conjugate=True) > self._slack * norm(c):
            raise _Complex
        return np.asarray(c.real + c.imag)

    def _to_complex(self, v: Reals) -> Complexes:
        c, half = np.empty(v.size, complex), v / 2
        mirrored = half[self._mirror]
        np.add(half, mirrored, out=c.real)
        np.subtract(half, mirrored, out=c.imag)
        return c


def require_moderate(magnification: float, name: str, advice: str) -> None:
    """Refuse a solution that is so much larger than its source that rounding has made it."""
    if not magnification < 1e12:
        raise SingularError(f"{name} is singular in this basis, at least to rounding.{advice}")
