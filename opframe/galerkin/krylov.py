"""Restarted GMRES, in real arithmetic where the problem is real."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse.linalg

from opframe.core.arrays import Complexes, Integers, Numbers, Reals, norm
from opframe.core.errors import ConvergenceError
from opframe.core.resources import progress

Apply = Callable[[Complexes], Complexes]

#: Bytes for the Krylov vectors. Within it the restart length doubles whenever progress is slow.
_MEMORY = 2**29


class _Complex(Exception):
    """The operator has sent a real function to one that is not."""


class Gmres:
    """`mirror` has the position of each basis function's complex conjugate, if there is one."""

    def __init__(self, apply: Apply, mirror: Integers | None, name: str) -> None:
        self._apply, self._mirror, self._name = apply, mirror, name
        self._last: tuple[Complexes, Complexes] | None = None

    def solve(
        self, b: Complexes, target: float, limit: int, guess: Complexes | None
    ) -> tuple[Complexes, float, int]:
        """x with ‖b − A x‖ ≤ target, that residual recomputed, and the number of iterations."""
        n = b.size
        longest = min(n, max(20, min(640, _MEMORY // (16 * n))))
        x, r = (
            (np.zeros(n, complex), b) if guess is None else (guess.copy(), b - self._apply(guess))
        )
        start, residual, count = norm(b), norm(r), 0
        restart = min(40, longest)
        if residual <= target:
            return x, residual, 0
        with progress("solving", math.log(start / target)) as bar:

            def step(relative: float) -> None:
                nonlocal count
                count += 1
                bar.update(math.log(start / max(relative * residual, target)) - bar.n)

            while residual > target:
                correction, image = self._cycle(r, target, min(restart, limit - count), step)
                x += correction
                r = r - image
                if norm(r) <= target and not np.array_equal(correction, x):
                    r = b - self._apply(x)
                gain, residual = norm(r) / residual, norm(r)
                # At this rate, would ten times the limit be enough?
                hopeless = not min(gain, 1) ** (10 * limit / restart) * residual < target
                if not residual <= target and (count >= limit or (hopeless and restart == longest)):
                    raise ConvergenceError(
                        f"GMRES stalled on {self._name}: after {count} iterations the residual is "
                        f"{residual / start:.1e}, not {target / start:.1e}. The system may be "
                        "singular or nearly so: check that the damping is below 1, or raise tol "
                        "or max_iterations."
                    )
                if gain > 0.8:
                    restart = min(2 * restart, longest)
        return x, residual, count

    def _cycle(
        self, r: Complexes, target: float, length: int, step: Callable[[float], None]
    ) -> tuple[Complexes, Complexes]:
        """A correction for the residual r, and its image."""

        def run(apply: Callable[[Numbers], Numbers], r: Numbers) -> Numbers:
            matrix = scipy.sparse.linalg.LinearOperator((r.size, r.size), apply, dtype=r.dtype)
            correction, _ = scipy.sparse.linalg.gmres(
                matrix,
                r,
                rtol=0.0,
                atol=0.9 * target,
                restart=length,
                maxiter=1,
                callback=step,
                callback_type="pr_norm",
            )
            return np.asarray(correction)

        self._slack = 0.1 * target / norm(r)
        try:
            correction = self._unfold(run(self._real_image, self._fold(r, self._slack)))
        except _Complex:
            correction = run(self._image, r)
        # SciPy ends with this image, and does not hand it back.
        assert self._last is not None
        (v, image), self._last = self._last, None
        return correction, image if np.array_equal(v, correction) else self._apply(correction)

    def _image(self, v: Complexes) -> Complexes:
        self._last = v, self._apply(v)
        return self._last[1].copy()

    def _real_image(self, v: Reals) -> Reals:
        is_first, c = self._last is None, self._unfold(v)
        self._last = c, self._apply(c)
        return self._fold(self._last[1], self._slack if is_first else None)

    def _fold(self, c: Complexes, slack: float | None) -> Reals:
        """A real function's coefficients as one real vector of the same norm: Hartley's form."""
        if self._mirror is None or (slack and norm(c - c[self._mirror].conj()) > slack * norm(c)):
            self._last = None
            raise _Complex
        return np.asarray(c.real + c.imag)

    def _unfold(self, v: Reals) -> Complexes:
        c, half = np.empty(v.size, complex), v / 2
        mirrored = half[self._mirror]
        np.add(half, mirrored, out=c.real)
        np.subtract(half, mirrored, out=c.imag)
        return c
