"""The one loop by which every adaptive call chooses the size of its basis.

Two small bases that both miss a fast wave agree. So the loop first looks at the problem's data, and
believes no basis that does not hold them. It then grows the basis until successive results agree,
and gives up, with what it has reached, once their distances show that they will not.
"""

import itertools
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from opframe.bases.basis import Basis, require_basis, subspace
from opframe.bases.usual import usual_basis
from opframe.core.arrays import Numbers, norm
from opframe.core.domains import Domain, remoteness
from opframe.core.errors import (
    AccuracyWarning,
    ConvergenceError,
    InputError,
    InputTypeError,
    held_warnings,
)
from opframe.core.formulas import as_count, as_tolerance, kind_of
from opframe.functions.expressions.formula import Formula
from opframe.functions.frequencies import Sampling
from opframe.functions.function import Function, tree_of
from opframe.galerkin.problem_data import Datum, Sampler
from opframe.galerkin.scheme import Galerkin
from opframe.operators.algebra import Operator, require_one_domain
from opframe.spaces.l2 import L2

#: Makes a basis from a domain and a size, as the classes `Legendre` and `Fourier` do.
Family: TypeAlias = Callable[[Domain, int], Basis]
T = TypeVar("T")

_FIRST_SIZE = 8
#: On a line, a search that is not on course for its tolerance ends after about so many seconds.
_PATIENCE = 6.0


class Problem(ABC, Generic[T]):
    """What an adaptive call computes in one basis, and how it compares two results."""

    #: What a message calls the result, such as "The solution".
    name: str
    #: Whether sizes may lie close together near the end, where rounding grows with the size.
    takes_small_steps = True

    @abstractmethod
    def data(self, sampler: Sampler) -> Iterable[Datum]:
        """The functions and kernels that a basis must hold."""

    @abstractmethod
    def attempt(self, scheme: Galerkin) -> T | None:
        """The result in one basis, or None if that is too small to give one."""

    @abstractmethod
    def distance(self, result: T, before: T) -> float:
        """How far a result is from the one before, relative to the size of the whole problem."""

    def checked_error(self, result: T, error: float, search: "Refinement") -> float:
        """The error after the problem's own checks. By default there are none."""
        return error


class _Progress(NamedTuple):
    """One basis's size, the error there, and the seconds that it took."""

    size: int
    error: float
    seconds: float


class Refinement:
    """A search through the bases of one family.

    Attributes
    ----------
    margin
        The factor from the last distance to the error. Where convergence is slow, the distances
        that are still to come add up to more than the last.
    data
        The problem's data.
    admitted
        The largest error that a warning gave in the last attempt, as for a quadrature.
    """

    def __init__(
        self,
        domain: Domain,
        family: Family | None,
        tol: float,
        max_size: int | None,
        default_size: int | None = None,
    ) -> None:
        if isinstance(family, Basis) or not (family is None or callable(family)):
            raise InputTypeError(
                f"basis must make bases of any size, as the class Legendre does: {family!r}. "
                "For one size, use Galerkin(basis)."
            )
        self._domain, self._family, self.tol = domain, family or usual_basis, as_tolerance(tol)
        self._usual_most = 1000 if domain.dimension == 1 else 100_000
        most = default_size or self._usual_most
        self._most = most if max_size is None else as_count(max_size, "max_size", 1)
        self._patience = _PATIENCE * 10 ** (domain.dimension - 1) if max_size is None else math.inf
        self.margin, self.admitted = 1.0, 0.0
        self.data: list[Datum] = []
        self._name, self._needed = "", 0.0
        self._arguments: list[int] = []
        self._steps: list[_Progress] = []
        #: The warning that set the last error, if one did.
        self._limit: AccuracyWarning | None = None

    def run(self, problem: Problem[T]) -> tuple[T, float]:
        """The first result that is good to the tolerance, and its estimated error."""
        self._name, self.data = problem.name, list(problem.data(self._samplings))
        for datum in self.data:
            self.require(datum, datum.count_until_decay(self.tol))
        before, change = None, math.inf
        for basis in self._bases(problem.takes_small_steps):
            start = time.monotonic()
            with held_warnings() as held:
                result = problem.attempt(Galerkin(basis, self.tol))
            if result is not None and before is not None:
                previous, change = change, problem.distance(result, before)
                is_measured = 1e-13 < min(change, previous) < math.inf
                ratio = min(change / previous, 0.9) if is_measured else 0.0
                self.margin = max(1.0, 1.2 * ratio / (1 - ratio))
                worst = max(held, key=lambda warning: warning.error, default=None)
                self.admitted = worst.error if worst else 0.0
                self._limit = worst if worst and worst.error > self.margin * change else None
                error = self._limit.error if self._limit else self.margin * change
                error = problem.checked_error(result, error, self)
                if error <= self.tol and self.holds_data(basis):
                    return result, error
                if error > self.tol:
                    self._steps.append(_Progress(basis.size, error, time.monotonic() - start))
                if self._is_hopeless():
                    break
            before = result
        raise self._failure()

    def require(self, datum: Datum, count: float) -> None:
        """Believe no basis with fewer functions along an axis, since this datum needs them."""
        size = count**self._domain.dimension
        if size <= self._most:
            self._needed = max(self._needed, count)
        elif datum.is_essential:
            advice = (
                f"Raise max_size to about {3 * size:.0f}."
                if math.isfinite(size)
                else "Choose a basis with breakpoints round what is narrow, or a larger tol."
            )
            raise ConvergenceError(
                f"{self._name} cannot be found to {self.tol:g}: {datum.name} has a part that is "
                f"too fast or too narrow for {self._most:,} functions. {advice}"
            )

    def require_whole(self, datum: Datum, level: float) -> None:
        """Believe no basis that leaves out a coefficient of a smooth datum above this level."""
        if math.isfinite(datum.count_above(1e-13)):
            self.require(datum._replace(is_essential=False), datum.count_above(level))

    def require_for_eigenvalues(self, share: float) -> None:
        """Believe no basis beyond which an eigenvalue of this share of the largest could hide.

        The basis must hold each large gain, and each peak in a smooth datum's series. Coefficients
        that fall steadily need no such care: two sizes then differ by what they omit.
        """
        gain_level = max(share, self.tol) / 2
        peak_level = math.sqrt(self.tol)  # a peak acts in second order
        for datum in self.data:
            optional = datum._replace(is_essential=False)
            # The image under a plug-in is not essential: it falls as slowly as its probe does.
            if datum.is_essential and math.isfinite(datum.count_above(1e-13)):
                peaks = (axis.count_past_peaks(peak_level) for axis in datum.axes)
                self.require(optional, max(peaks, default=0))
            if datum.is_gain and math.isfinite(count := datum.count_above(gain_level)):
                self.require(optional, count)

    @property
    def count(self) -> float:
        """About the number of functions along an axis in the present basis."""
        return math.pow(self._basis(self._arguments[-1]).size, 1 / self._domain.dimension)

    def smaller_schemes(self) -> Iterator[Galerkin]:
        """Some sizes below the present one that were skipped, down to the last but two."""
        lower, upper = self._arguments[-3:][0], self._arguments[-1]
        arguments = range(upper, lower, -max(1, upper // 24))
        bases = {basis.size: basis for basis in map(self._basis, arguments)}
        smaller = list(bases.values())[1:]
        return (Galerkin(basis, self.tol) for basis in smaller if self.holds_data(basis))

    def basis_on(self, domain: Domain) -> Basis:
        """The family's basis of the present size, on any domain."""
        return require_basis(self._family(domain, self._arguments[-1]))

    def _basis(self, argument: int) -> Basis:
        return require_basis(self._family(self._domain, argument))

    def holds_data(self, basis: Basis) -> bool:
        """Whether a basis is as large as all that was `require`d."""
        return basis.size >= self._needed**self._domain.dimension

    def _bases(self, takes_small_steps: bool) -> Iterator[Basis]:
        """Growing bases. Of those that do not hold the data, all but the last are skipped."""
        argument, basis = _FIRST_SIZE, self._basis(_FIRST_SIZE)
        while basis.size <= self._most:
            self._arguments.append(argument)
            following = self._basis(argument + argument // 2)
            if following.size <= basis.size:
                raise InputError(f"The bases must grow, but {following!r} follows {basis!r}.")
            if self.holds_data(following) or following.size > self._most:
                yield basis
            errors = [step.error for step in self._steps]
            is_near = len(errors) > 1 and errors[-1] < min(errors[0] / 1000, 1e4 * self.tol)
            closer = argument + max(argument // 8, 2)
            if takes_small_steps and is_near and self._basis(closer).size > basis.size:
                argument, basis = closer, self._basis(closer)
            else:
                argument, basis = argument + argument // 2, following

    def _samplings(self, domain: Domain) -> Sequence[Sampling]:
        """Twice as fine as the largest basis, and cell by cell if all bases have the same cells."""
        count = min(
            2 * math.ceil(max(self._most, self._usual_most) ** (1 / domain.dimension)), 2**16
        )
        samplings = [Sampling(axis, count) for axis in domain.axes]
        if domain == self._domain:
            first, second = (subspace(self._basis(n)).breakpoints for n in (_FIRST_SIZE, 12))
            for axis, (cuts, later) in enumerate(zip(first, second, strict=True)):
                if np.array_equal(cuts, later):
                    samplings[axis] = samplings[axis]._replace(cuts=cuts)
        return samplings

    def _rates(self) -> list[float]:
        """The powers of the size by which the error has fallen, in each of the last three steps."""
        pairs = itertools.pairwise(self._steps[-4:])
        return [
            math.log(a.error / b.error) / math.log(b.size / a.size)
            for a, b in pairs
            if math.isfinite(a.error + b.error)
        ]

    def _size_for_tol(self, haste: float = 1.0) -> float:
        """The size that would reach the tolerance, at so many times the present rate."""
        rates, last = self._rates()[-2:], self._steps[-1]
        rate = haste * sum(rates) / max(len(rates), 1)
        if rate <= 0:
            return math.inf
        return last.size * math.exp(min(math.log(last.error / self.tol) / rate, 100))

    def _is_hopeless(self) -> bool:
        """Whether the error has met a floor, or falls too slowly for the sizes that are left."""
        if len(self._steps) < 3:
            return False
        errors, (before, last) = [step.error for step in self._steps], self._steps[-2:]
        counts = (datum.count_above(self.tol) for datum in self.data)
        full = max(filter(math.isfinite, counts), default=0) ** self._domain.dimension
        if last.size > full and min(errors) < 1e-7 and min(errors[-3:]) > min(errors):
            return True
        rates = self._rates()
        is_power_law = len(rates) == 3 and 0 < max(rates) < 1.35 * min(rates)
        is_speeding_up = len(rates) > 1 and rates[-1] > 1.2 * rates[-2] > 0
        if self._size_for_tol(3 if is_speeding_up else 1.25) <= self._most:
            return False
        spent = sum(step.seconds for step in self._steps)
        following = last.seconds * min(max(last.seconds / before.seconds, 1.5), 4)
        return spent + following > self._patience or (is_power_law and 10 * last.size > self._most)

    def _failure(self) -> ConvergenceError:
        best = min(self._steps, key=lambda step: step.error, default=None)
        if best is None or math.isinf(best.error):
            reached, advice = f"with up to {self._most:,} functions, nothing settled", []
        else:
            reached = f"the least error was {best.error:.1e}, with {best.size:,} functions"
            advice = [f"Raise tol to {2 * best.error:.0e}"] if best.error < 0.05 else []
        is_cramped = (
            self._most < self._usual_most or 3 * self._needed**self._domain.dimension > self._most
        )
        size = self._size_for_tol() if len(self._steps) > 1 else math.inf
        is_in_reach = size <= 4 * max(self._most, self._usual_most)
        if self._limit is None and (is_in_reach or (is_cramped and len(self._steps) < 3)):
            advice.append("raise max_size")
        advice += ["choose another basis", "or fix a size with Galerkin"]
        remedy = ", ".join(advice)
        return ConvergenceError(
            f"{self._name} cannot be found to {self.tol:g}: {reached}. {self._cause()}"
            f"{remedy[0].upper()}{remedy[1:]}."
        )

    def _cause(self) -> str:
        """A sentence on what has slowed the search, if that is known."""
        if self._limit is not None:
            return f"{self._limit} "
        for datum in self.data:
            if not datum.is_gain and math.isinf(datum.count_above(max(self.tol, 1e-9))):
                return f"Convergence is slow because {datum.name} is not smooth. "
        return ""


def default_tolerance(tol: float | None, domain: Domain, usual: float) -> float:
    """Far from the origin, a float holds fewer digits of a point's place in the domain."""
    return max(usual, 1e-13 * remoteness(domain)) if tol is None else tol


def require_operator(operator: object, what: str) -> Operator:
    if not isinstance(operator, Operator):
        raise InputTypeError(f"{what} takes an operator first, not {kind_of(operator)}.")
    require_one_domain(operator, f"{what}, unlike Galerkin(basis, test=...),")
    return operator


def _samples(function: Function) -> Numbers:
    return function(*function.domain.sample(2048 if function.domain.dimension == 1 else 16384))


def size_of(function: Function) -> float:
    """The L² norm, to a digit or two. Scattered points would miss a narrow feature."""
    if any(isinstance(leaf, Formula) and leaf.features for leaf in tree_of(function).walk()):
        return L2(function.domain).norm(function, tol=1e-2)
    values = _samples(function)
    return norm(values) / math.sqrt(values.size)
