"""Eigenvalues of sections, and which of them have converged."""

import functools
import html
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from opframe.bases.basis import Basis, subspace
from opframe.bases.series import Series
from opframe.core.arrays import Complexes, Flags, Integers, Reals, largest, norm, unit_of
from opframe.core.errors import ConvergenceError
from opframe.core.resources import figure_axes, require_memory
from opframe.core.threads import serial_blas
from opframe.functions.drawing import html_picture
from opframe.galerkin.conditioning import Conditioning, dense_eigenpairs
from opframe.galerkin.sections.section import Section
from opframe.operators.algebra import Operator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The size up to which all eigenvalues are found, and up to which that is the fallback.
_DENSE, _DENSE_AT_MOST = 400, 4000


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum:
    """Eigenvalues, compared between two sizes of a basis.

    They are ordered by falling modulus, or by their distance from the point `near`. For a
    `BlockOperator`, each function and the basis are tuples.

    Attributes
    ----------
    functions
        The eigenfunctions, with norm 1 in L². Each has a positive mean unless that is zero. Those
        of a self-adjoint operator are orthogonal, and its eigenvalues are real.
    errors
        An estimate for each eigenvalue: from its distance to its partner at the other size, or
        from its condition and the errors in the section, whichever is larger.
    converged
        Whether that is within the tolerance, relative to the largest modulus. An eigenvalue
        that cannot be told from 0 has converged only if the singular values are as small there,
        since cutting a basis off makes many such eigenvalues. It is then given as 0.
    spurious
        Larger eigenvalues of the last section that `opframe.spectrum` has set aside.
    """

    values: Complexes
    functions: tuple[Series, ...]
    errors: Reals
    converged: Flags
    basis: Basis
    spurious: tuple[complex, ...] = ()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the eigenvalues in the complex plane. Crosses mark those that have not converged."""
        ax = figure_axes(ax)
        groups = (
            ("converged", self.values[self.converged], "o", "tab:blue"),
            ("not converged", self.values[~self.converged], "x", "tab:red"),
            ("set aside as spurious", np.array(self.spurious), "+", "tab:grey"),
        )
        for label, values, marker, colour in groups:
            if values.size:
                ax.plot(values.real, values.imag, marker, color=colour, label=label)
        if self.spurious or not self.converged.all():
            ax.legend()
        ax.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
        ax.set_aspect("equal", adjustable="datalim")
        ax.grid(alpha=0.3)
        return ax

    def _repr_html_(self) -> str:
        """The hook of notebooks."""
        return f"<pre>{html.escape(repr(self))}</pre>{html_picture(self.plot)}"

    def __repr__(self) -> str:
        real = largest(self.values.imag) <= 1e-14 * largest(self.values)
        rows = zip(
            self.values.real if real else self.values, self.errors, self.converged, strict=True
        )
        lines = (f"{v: .14f}  ± {e:.0e}{'' if good else '  not converged'}" for v, e, good in rows)
        aside = (f"set aside as spurious: {v.real if real else v:.4g}" for v in self.spurious)
        return "\n".join([f"Spectrum in {self.basis!r}", *lines, *aside])


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """The leading eigenvalues of one section, with orthonormal coefficients as columns.

    `operator` is None if the section is not its orthogonal projection.
    """

    basis: Basis
    section: Section
    operator: Operator | None
    values: Complexes
    vectors: Complexes
    tol: float

    @property
    def slack(self) -> float:
        return self.tol * largest(self.values)

    def distances(self, other: "Eigenpairs") -> Reals:
        """The distance from each eigenvalue to its partner among the `other` ones."""
        return paired_distances(self.values, other.values)

    def rounding(self, kept: Integers) -> Reals:
        """How far errors in the section may have moved these eigenvalues."""
        return np.array([self._conditioning.error(int(n)) for n in kept])

    @functools.cached_property
    def _conditioning(self) -> Conditioning:
        exact = None if self.operator is None else (self.operator, self.basis)
        return Conditioning(self.section, self.values, self.vectors, self.slack, exact)

    @functools.cached_property
    def _singular_values(self) -> Reals:
        """The leading ones, by a random sample of the range if the section is large."""
        if self.basis.size <= _DENSE:
            return np.asarray(scipy.linalg.svdvals(self.section.dense()))
        return np.asarray(scipy.linalg.svdvals(_sample_of_range(self.section, self.values.size)))

    def _rank(self, other: "Eigenpairs") -> int | None:
        """The number of singular values above the slack, if it is the same at the other size."""
        ranks = [int((each._singular_values > self.slack).sum()) for each in (self, other)]
        is_deficient = ranks[0] < self._singular_values.size
        return ranks[0] if is_deficient and ranks[0] == ranks[1] else None

    def spectrum(
        self, truncation: Reals, kept: Integers, other: "Eigenpairs | None" = None
    ) -> Spectrum:
        """The `kept` eigenvalues. Without an `other` size, none is taken to be 0."""
        values, is_small = self.values[kept], np.abs(self.values[kept]) <= self.slack
        rank = self._rank(other) if other is not None and is_small.any() else None
        is_zero = np.zeros(kept.size, bool) if rank is None else is_small & (kept >= rank)
        errors = np.abs(values)
        errors[~is_zero] = np.maximum(truncation[kept[~is_zero]], self.rounding(kept[~is_zero]))
        converged = errors <= self.slack
        if rank is None:
            converged &= np.abs(values) > np.maximum(self.slack, 100 * errors)
        else:
            errors[is_zero] = np.maximum(errors[is_zero], self._singular_values[rank])
            values[is_zero] = 0
        basis, one = self.basis, subspace(self.basis).constant()
        functions = (
            subspace(basis).series(subspace(basis).gram.solve(normalised(v, one)))
            for v in self.vectors.T[kept]
        )
        spurious = tuple(map(complex, np.delete(self.values[: kept[-1] + 1], kept)))
        return Spectrum(values, tuple(functions), errors, converged, basis, spurious)


def paired_distances(values: Complexes, others: Complexes) -> Reals:
    """The distance from each value to a partner of its own. It is infinite if none is left."""
    from scipy.optimize import linear_sum_assignment

    table = np.abs(values[:, None] - others)
    paired = linear_sum_assignment(np.sqrt(table))
    distances = np.full(values.size, np.inf)
    distances[paired[0]] = table[paired]
    return distances


def normalised(v: Complexes, one: Complexes) -> Complexes:
    """A vector at length 1, with a positive mean or else a positive largest entry."""
    mean = np.vdot(one, v)
    pivot = mean if abs(mean) > 1e-8 * norm(v) else v[np.argmax(np.abs(v).round(10))]
    return np.asarray(v * (abs(pivot) / pivot / norm(v)))


def eigenpairs(section: Section, count: int, tol: float) -> tuple[Complexes, Complexes]:
    """The leading eigenvalues of a square section, and their vectors as columns."""
    n = section.shape[0]
    if n > _DENSE and 8 * count < n:
        sample = _sample_of_range(section, count)
        sizes = scipy.linalg.svdvals(sample)
        if sizes[-4] <= tol / 10 * sizes[0]:  # the range is all there, and ARPACK would stall
            span = np.asarray(np.linalg.qr(sample)[0], complex)
            values, vectors = _leading(_compressed(section, span), count, tol)
            return values, span @ vectors
        try:
            with serial_blas():
                span = _invariant_subspace(section, count, tol)
        except scipy.sparse.linalg.ArpackError as error:
            if n > _DENSE_AT_MOST:
                raise ConvergenceError(
                    f"ARPACK did not find {count} eigenvalues. They may lie in a cluster, as those "
                    "of an operator that is not compact do. Ask for fewer, or use a smaller basis."
                ) from error
        else:
            values, vectors = _leading(_compressed(section, span), count, tol)
            return values, span @ vectors
    require_memory(64 * n * n, f"Finding {count} of {n:,} eigenvalues", "Ask for fewer.")
    return _leading(section.dense(), count, tol)


def _sample_of_range(section: Section, count: int) -> Complexes:
    """The images of some more than `count` random vectors, scaled to keep the singular values."""
    vectors = np.random.default_rng(0).normal(size=(count + 12, section.shape[1]))
    return np.transpose([section.apply(v + 0j) for v in vectors]) / math.sqrt(len(vectors))


def _leading(matrix: Complexes, count: int, tol: float) -> tuple[Complexes, Complexes]:
    values, vectors = dense_eigenpairs(matrix, asymmetry=tol / 20)
    shares = values / (largest(values) or 1.0)
    order = np.lexsort((-shares.imag, -shares.real.round(11), -np.abs(shares).round(11)))[:count]
    return values[order], vectors[:, order]


def _compressed(section: Section, span: Complexes) -> Complexes:
    return np.asarray(span.conj().T @ np.transpose([section.apply(v.copy()) for v in span.T]))


def _invariant_subspace(section: Section, count: int, tol: float) -> Complexes:
    """Orthonormal columns that span the leading eigenvectors.

    Arnoldi's method sees one vector of a multiple eigenvalue only. So it runs again on the
    complement of what it has found, until nothing larger is left there.
    """
    n, generator = section.shape[0], np.random.default_rng(0)
    span, least = np.empty((n, 0), complex), 0.0
    # ARPACK's test of convergence has an absolute floor.
    unit = unit_of(norm(section.apply(np.exp(1j * np.arange(n) ** 2.0))) / n**0.5)

    def deflated(v: Complexes) -> Complexes:
        image = section.apply(np.ravel(v) - span @ (span.conj().T @ np.ravel(v)))
        return np.asarray(image - span @ (span.conj().T @ image)) / unit

    def search(
        k: int, accuracy: float, restarts: int, room: int = 30
    ) -> tuple[Complexes, Complexes]:
        matrix = scipy.sparse.linalg.LinearOperator((n, n), matvec=deflated, dtype=np.complex128)
        start = generator.normal(size=n) + 1j * generator.normal(size=n)
        options = {"v0": start, "ncv": 2 * k + room, "tol": accuracy, "maxiter": restarts}
        return scipy.sparse.linalg.eigs(matrix, k, **options)  # type: ignore[call-overload,no-any-return]

    require_memory(16 * n * (4 * count + 160), "ARPACK", "Ask for fewer eigenvalues.")
    wanted = count
    for _ in range(count + 1):
        try:
            found = search(wanted, tol / 100, 30)[1]
        except scipy.sparse.linalg.ArpackNoConvergence:
            if n <= 4 * _DENSE:
                raise
            found = search(wanted, tol / 100, 60, room=150)[1]
        span = np.linalg.qr(np.hstack([span, found]))[0]
        least = abs(_leading(_compressed(section, span), count, tol)[0][-1])
        try:
            rest = unit * abs(search(1, 1e-3, 5)[0][0])
        except scipy.sparse.linalg.ArpackNoConvergence:  # nothing stands out from the bulk
            break
        if rest <= least * (1 + 1e-6):
            break
        wanted = 1
    return span
