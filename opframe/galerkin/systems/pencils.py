"""The eigenvalues of A u = λ B u in given bases.

Those nearest a point σ are the largest ones, 1/(λ − σ), of (A − σ B)⁻¹ B. That operator is compact
where A is differential. Infinite eigenvalues and those at the end of the basis then lie near 0,
out of the way, and high derivatives do not add their size to the rounding.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from opframe.bases.basis import Basis
from opframe.bases.matrices import times
from opframe.core.arrays import Complexes, Reals, largest, norm
from opframe.core.errors import InputError, SingularError
from opframe.core.formulas import as_formula, text
from opframe.functions.expressions.formula import constant
from opframe.functions.quadrature.adaptive import check_accuracy
from opframe.galerkin.assembly import Assembler
from opframe.galerkin.conditioning import Conditioning
from opframe.galerkin.eigenpairs import Spectrum, eigenpairs, normalised, paired_distances
from opframe.galerkin.sections.section import Section, Stored
from opframe.galerkin.systems.equations import Equations, is_system
from opframe.galerkin.systems.reduced import ReducedSolver, ReducedSystem, TestedOperator
from opframe.operators.algebra import Operator
from opframe.operators.blocks import BlockOperator, as_block_term, as_blocks
from opframe.operators.boundary import require_homogeneous

#: The size up to which the transformed operator is formed as a matrix.
_FORMED = 400


class Pencil(NamedTuple):
    """An eigenvalue problem. Without a point to be `near`, the largest eigenvalues are wanted."""

    equations: Equations
    near: complex | None


def read_pencil(operator: object, near: object, mass: object) -> Pencil | None:
    """None if the arguments ask only for the largest eigenvalues of one plain operator."""
    if not isinstance(operator, Operator | BlockOperator):
        return None
    if near is None and mass is None and not is_system(operator):
        return None
    if mass is not None and not isinstance(mass, Operator | BlockOperator):
        mass = as_block_term(as_blocks(operator), mass)
    equations = Equations(operator, mass)
    require_homogeneous(equations.all_conditions, "A spectrum")
    if near is None:
        return Pencil(equations, 0j if equations.all_conditions else None)
    point = as_formula(near, "near")
    if not (point.is_number and point.is_finite):
        raise InputError(f"near must be a finite number, not {text(point)}.")
    return Pencil(equations, complex(point))


class InverseTimesSection(Section):
    """Z (Wᴴ A Z)⁻¹ Wᴴ B for two tested operators, in orthonormal coefficients."""

    is_held = False

    def __init__(self, system: ReducedSystem, A: TestedOperator, B: TestedOperator, tol: float):
        self._system, self.shape = system, (system.shape[1],) * 2
        self._solver = ReducedSolver(system, A, repr(system.equations.operator), tol / 100)
        self._B, v = B.section(system.shape), np.exp(1j * np.arange(self.shape[0]) ** 2.0)
        image = self.apply(v)
        self.size = max(norm(image) / norm(v), norm(self.apply(image)) / (norm(image) or 1.0))
        self.error = self.size * max(A.error, B.error)

    def apply(self, v: Complexes) -> Complexes:
        tested = self._B.apply(self._system.from_orthonormal(v))
        return self._system.to_orthonormal(self._solver.apply(tested))

    def adjoint(self, v: Complexes) -> Complexes:
        tested = self._solver.adjoint(self._system.to_orthonormal(v, adjoint=True))
        return self._system.from_orthonormal(self._B.adjoint(tested), adjoint=True)

    def formed(self) -> Section:
        """The same as a matrix, if that is small."""
        if self.shape[0] > _FORMED:
            return self
        section = Stored(self.dense())
        section.size, section.error = self.size, self.error
        return section


@dataclass(frozen=True, eq=False)
class PencilEigenpairs:
    """Eigenvalues in the wanted order, with the eigenpairs of the section that they come from.

    Without a `shift`, the section is B⁻¹ A, and has the same eigenvalues.
    """

    system: ReducedSystem
    section: Section
    near: complex
    shift: complex | None
    transformed: Complexes
    vectors: Complexes

    @property
    def values(self) -> Complexes:
        return self.transformed if self.shift is None else self.shift + 1 / self.transformed

    def distances(self, other: "PencilEigenpairs") -> Reals:
        """To each one's partner. The n-th must also be as far from `near` as the other's n-th."""
        distances, n = (
            paired_distances(self.values, other.values),
            min(self.values.size, other.values.size),
        )
        radii = [np.abs(each.values[:n] - self.near) for each in (self, other)]
        distances[:n] = np.maximum(distances[:n], np.abs(radii[0] - radii[1]))
        return distances

    def scale(self, count: int) -> float:
        """The largest wanted modulus, or that of the next eigenvalue if those are all about 0."""
        moduli = np.abs(self.values)
        is_clear = moduli > 1e-6 * moduli.max()
        if self.shift is None or is_clear[:count].any() or not is_clear.any():
            return largest(moduli[:count]) or 1.0
        return float(moduli[is_clear][0])

    def spectrum(self, count: int, truncation: Reals, tol: float) -> Spectrum:
        conditioning = Conditioning(
            self.section, self.transformed[:count], self.vectors[:, :count], 0.0, None
        )
        rounding = np.array([conditioning.error(n) for n in range(count)])
        if self.shift is not None:
            rounding = rounding / np.abs(self.transformed[:count]) ** 2
        errors, system = np.maximum(truncation[:count], rounding), self.system
        functions: list[Any] = [
            system.functions(system.from_orthonormal(normalised(v, self._constant)))
            for v in self.vectors.T[:count]
        ]
        bases: Any = system.bases
        if not system.equations.is_block:
            functions, bases = [parts[0] for parts in functions], bases[0]
        converged = errors <= tol * self.scale(count)
        return Spectrum(self.values[:count], tuple(functions), errors, converged, bases)

    @functools.cached_property
    def _constant(self) -> Complexes:
        ones = (self.system.projected(b, constant(b.domain, 1)) for b in self.system.bases)
        return np.concatenate([one.coefficients for one in ones], dtype=complex)


def pencil_eigenpairs(
    system: ReducedSystem, count: int, near: complex | None, tol: float
) -> PencilEigenpairs:
    """At least `count` finite eigenvalues, if there are so many: the nearest, or the largest."""
    A, B = (system.tested(words) for words in (system.equations.words, system.equations.mass_words))
    wanted = min(count + 4, system.shape[0])
    if near is None:
        section = InverseTimesSection(system, B, A, tol).formed()
        return PencilEigenpairs(system, section, 0, None, *eigenpairs(section, wanted, tol))

    def around(shift: complex, wanted: int) -> PencilEigenpairs:
        section = InverseTimesSection(system, A.plus(-shift, B), B, tol).formed()
        values, vectors = eigenpairs(section, wanted, tol)
        kept = np.flatnonzero(np.abs(values) > 1e-14 * largest(values))
        gaps = shift + 1 / values[kept] - near
        shares = (gaps / (largest(gaps[:count]) or 1.0)).astype(complex)
        kept = kept[np.lexsort((-shares.imag, shares.real.round(9), np.abs(shares).round(9)))]
        return PencilEigenpairs(system, section, near, shift, values[kept], vectors[:, kept])

    step = 1e-7 * (abs(near) or _lowest_ratio(system, A, B))
    for shift in (near, near - step, near - 1e4 * step):
        try:
            found = around(shift, wanted)
            break
        except SingularError:  # the point is an eigenvalue
            continue
    else:
        raise SingularError(
            f"To rounding, every point close to {near:g} is an eigenvalue of "
            f"{system.equations.operator!r}. Choose near= further from the eigenvalues."
        )
    gaps = np.abs(found.values - shift)
    if not gaps.size or gaps.min() > 2e-3 * gaps[: count + 1].max():
        return found
    # One eigenvalue next to the shift would drown the others in its rounding.
    candidates = near + gaps[: count + 1].max() * np.array([-0.02, 0.02, -0.012, 0.012])
    shift = complex(max(candidates, key=lambda point: np.abs(found.values - point).min()))
    while True:
        found = around(shift, wanted)
        reach = largest(found.values - shift) - abs(shift - near)
        if (
            found.values.size < wanted
            or wanted == system.shape[0]
            or reach >= (1 - 1e-9) * largest(found.values[:count] - near)
        ):
            return found
        wanted = min(2 * wanted, system.shape[0])


def _lowest_ratio(system: ReducedSystem, A: TestedOperator, B: TestedOperator) -> float:
    """‖A u‖ / ‖B u‖ for a rough u, divided by the size: a guess at the scale of the eigenvalues."""
    u = times(system.trial, np.exp(1j * np.arange(system.shape[0]) ** 2.0))
    top, bottom = (norm(each.section(system.shape).apply(u)) for each in (A, B))
    return top / (bottom or 1.0) / system.shape[0] or 1.0


def _inverse_section(operator: Operator, basis: Basis, tol: float) -> "LinearOperator[Any]":
    """The inverse of an operator with conditions, in an orthonormal basis."""
    equations = Equations(operator)
    equations.require_conditions(are_enough=True)
    system = ReducedSystem(equations, [basis], Assembler(tol))
    A, identity = system.tested(equations.words), system.tested(equations.mass_words)
    check_accuracy(f"The section of {operator!r}", A.error, 20 * tol)
    return InverseTimesSection(system, A, identity, tol).as_scipy()
