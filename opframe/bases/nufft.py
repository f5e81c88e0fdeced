"""Sums over Fourier modes at arbitrary points, and their adjoints."""

import math
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from opframe.bases.modes import Modes
from opframe.core.arrays import Complexes, Numbers, Points, Reals, chunks, tensor_series
from opframe.core.domains import Domain, angles_of
from opframe.core.threads import openmp_threads


def attainable(modes: Modes) -> float:
    """The best relative accuracy of a transform: a phase k·x is only good to about k ulps."""
    return 1e-14 + 2e-16 * max(modes.reach)


def _plan(modes: Modes, eps: float, work: int, batch: int = 1):  # type: ignore[no-untyped-def]
    """A FINUFFT plan. Each process makes its own, or it would wait for its parent's threads."""
    import finufft  # loads OpenMP, which nothing else needs

    shape = Modes.centred(modes.reach).shape
    # On small jobs, threads cost more than they save.
    threads = 1 if work < 20_000 else openmp_threads()
    eps = max(eps, attainable(modes))
    return finufft.Plan(2, shape, n_trans=batch, eps=eps, isign=1, nthreads=threads, showwarn=0)


class Transform:
    """The matrix with entries e_k(z_j), applied without being formed."""

    def __init__(self, modes: Modes, angles: Sequence[Reals], eps: float = 0.0) -> None:
        self.modes, self.box = modes, Modes.centred(modes.reach)
        self.size, self._angles = angles[0].size, angles
        self._eps, self._plans = eps, dict[int, Any]()
        # Rough costs in nanoseconds. A few points, or a few modes far apart, are summed directly.
        direct = self.size * (40 * modes.size if modes.listed is not None else _box_cost(modes))
        self._is_fast = len(angles) <= 3 and direct > 1e6 + 100 * self.box.size + 200 * self.size
        if self._is_fast:
            self.box.require_room(2 + 2 ** len(angles))

    @property
    def _plan(self) -> Any:
        """One for each process: after a fork, a plan would wait for its parent's threads."""
        if (process := os.getpid()) not in self._plans:
            plan = _plan(self.modes, self._eps, self.size + self.box.size)
            plan.setpts(*self._angles)
            self._plans[process] = plan
        return self._plans[process]

    @classmethod
    def at(cls, domain: Domain, modes: Modes, points: Points, eps: float = 0.0) -> "Transform":
        return cls(modes, angles_of(domain, points), eps)

    def synthesise(self, coefficients: Complexes) -> Complexes:
        """Σ_k c_k e_k(z_j), for each point."""
        if self._is_fast:
            box = self.modes.transfer(coefficients, self.box).reshape(self.box.shape)
            return np.asarray(self._plan.execute(np.ascontiguousarray(box)))
        values = np.empty(self.size, complex)
        for part, waves in self._waves():
            values[part] = tensor_series(coefficients, waves)
        return values

    def analyse(self, values: Numbers) -> Complexes:
        """Σ_j v_j conj(e_k(z_j)), for each mode."""
        if self._is_fast:
            box = self._plan.execute_adjoint(np.ascontiguousarray(values, complex))
            return self.box.transfer(box.ravel(), self.modes)
        coefficients = self.modes.zeros()
        for part, (first, *others) in self._waves():
            partial = values[part, None]
            for waves in others:
                partial = (partial[:, :, None] * waves.conj()[:, None]).reshape(len(waves), -1)
            coefficients += (first.conj().T @ partial).ravel()
        return coefficients

    def _waves(self) -> Iterator[tuple[slice, list[Complexes]]]:
        shape = self.modes.shape
        for part in chunks(self.size, 2**20 // max(shape[0], math.prod(shape[1:]))):
            yield part, mode_values(self.modes, [angle[part] for angle in self._angles])


def mode_values(modes: Modes, angles: Sequence[Reals]) -> list[Complexes]:
    """e_k with a row for each point: as a factor for each axis if the set is a box."""
    pairs = zip(angles, modes.axes(), strict=True)
    phases = [np.outer(angle, k) for angle, k in pairs]
    if modes.listed is not None:
        phases = [np.sum(phases, axis=0)]
    return [np.exp(1j * phase) for phase in phases]


def _box_cost(modes: Modes) -> float:
    return 0.2 * modes.size + 40 * sum(modes.shape)


def analyse_axis(values: Numbers, angles: Reals, reach: int) -> Complexes:
    """Σ_j values[i, j] exp(−i k angles[j]) for |k| ≤ reach, one row for each row of `values`."""
    rows = len(values)
    if angles.size * (2 * reach + 1) < 2**18:
        waves = np.vander(np.exp(-1j * angles), reach + 1, increasing=True)
        return np.hstack([(values.conj() @ waves)[:, :0:-1].conj(), values @ waves])
    modes = Modes.centred([reach])
    result = np.empty((rows, modes.size), complex)
    for part in chunks(rows, 2**21 // max(angles.size, modes.size)):
        block = np.ascontiguousarray(values[part], complex)
        plan = _plan(modes, 0.0, block.size, batch=len(block))
        plan.setpts(angles)
        result[part] = plan.execute_adjoint(block)
    return result
