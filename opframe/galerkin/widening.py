"""The growing bases for a factor of which there is only a section, or a section's inverse."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from opframe.bases.basis import Basis, modes_of, subspace
from opframe.bases.fourier import fourier_basis
from opframe.bases.modes import Modes
from opframe.bases.usual import usual_basis
from opframe.core.domains import Domain
from opframe.galerkin.sections.user_operators import offers_section
from opframe.operators.algebra import Adjoint, Operator, Power, require_one_domain
from opframe.operators.boundary import GreensOperator
from opframe.operators.elementary import Derivative, Projection
from opframe.operators.expansion import Word, multiply_out
from opframe.operators.inspection import is_opaque, is_own
from opframe.operators.integral import IntegralOperator, resolving_count
from opframe.operators.methods import declared_symbol

#: The largest reach, or multiple of the scheme's reach, that is tried.
_REACH, _FACTOR = 48, 3
#: Up to this size, a product is applied to each function even if its factors offer sections.
_FEW_COLUMNS = 512
#: The largest basis in which a smooth kernel is held whole.
_MOST_FOR_KERNELS = 2500


def widened_factors(word: Word, rows: Basis, columns: Basis) -> list[Operator]:
    padded, found = (None, *word, None), list[Operator]()
    for before, factor, after in zip(padded, word, padded[2:], strict=False):
        if isinstance(factor, Power):
            require_one_domain(factor, "The section of an inverse")
            found.append(factor)
        elif is_opaque(factor):
            alone = all(isinstance(other, Projection | Power | None) for other in (before, after))
            slow = max(rows.size, columns.size) > _FEW_COLUMNS and not alone
            is_kernel = _kernel_in(factor) is not None and not alone
            if (
                declared_symbol(factor) is not None
                or is_kernel
                or is_greens_operator(factor)
                or (slow and offers_section(factor))
            ):
                found.append(factor)
    return found


def is_greens_operator(factor: Operator) -> bool:
    """Whether it is the inverse of an operator with boundary conditions, or the adjoint of one."""
    return isinstance(factor.operator if isinstance(factor, Adjoint) else factor, GreensOperator)


def _kernel_in(factor: Operator) -> IntegralOperator | None:
    """The integral operator that a factor is, or is the adjoint of."""
    inner = factor.operator if isinstance(factor, Adjoint) else factor
    return inner if isinstance(inner, IntegralOperator) and is_own(inner) else None


def is_quick_by_columns(word: Word, rows: Basis, columns: Basis) -> bool:
    """Whether a word with one kernel can be applied to each function, if wider bases fall short."""
    kernels = [factor for factor in word if _kernel_in(factor)]
    others = [factor for factor in widened_factors(word, rows, columns) if factor not in kernels]
    return len(kernels) == 1 and not others and max(rows.size, columns.size) <= _FEW_COLUMNS


def projected(word: Word, widened: Sequence[Operator], wide: Mapping[Domain, Basis]) -> Word:
    """The word with a projection on each side of each widened leaf."""
    factors: list[Operator] = []
    for f in word:
        is_cut = f in widened and not isinstance(f, Power)
        factors += [Projection(wide[f.codomain]), f, Projection(wide[f.domain])] if is_cut else [f]
    return tuple(factors)


def wider_bases(
    word: Word, widened: Sequence[Operator], rows: Basis, columns: Basis
) -> list[dict[Domain, Basis]]:
    """For each size, a basis on each domain that the widened factors meet."""
    domains = list(dict.fromkeys(d for f in widened for d in (f.domain, f.codomain)))
    sequences = [
        _growing_bases(_elementary(word), rows, nearest_basis(d, rows, columns)) for d in domains
    ]
    return [dict(zip(domains, level, strict=True)) for level in zip(*sequences, strict=False)]


def nearest_basis(domain: Domain, rows: Basis, columns: Basis) -> Basis:
    """One of the scheme's own if it is on this domain, and else one that is as fine."""
    own = next((basis for basis in (columns, rows) if basis.domain == domain), None)
    return own or usual_basis(domain, max(subspace(basis).reach for basis in (rows, columns)) + 1)


def _growing_bases(factors: Sequence[Operator], rows: Basis, start: Basis) -> Iterator[Basis]:
    domain = start.domain
    leaves = (f for f in factors if is_opaque(f) and f.domain == domain)
    kernels = [kernel for kernel in map(_kernel_in, factors) if kernel is not None]
    counts = [resolving_count(kernel) for kernel in kernels]
    is_needed = any(
        isinstance(f, Power) or declared_symbol(f) is not None
        for f in factors
        if not isinstance(f, Derivative)
    )
    if any(map(is_greens_operator, factors)):
        reach = max(subspace(start).reach, subspace(rows).reach) * (4 if modes_of(start) else 1)
        size, most = reach + 8, 4 * reach + (600 if domain.dimension == 1 else 32)
        while size <= most:
            yield usual_basis(domain, size)
            size += size // 2
    elif kernels and not is_needed and max(counts) ** domain.dimension <= _MOST_FOR_KERNELS:
        # Smooth kernels lie whole in a basis of their own, whatever stands beside them.
        for extra in (2, 6, 14):
            yield usual_basis(domain, int(max(counts)) + extra)
    elif modes_of(start) or any(declared_symbol(f) is not None for f in leaves):
        bases = rows, start, *(f.basis for f in factors if isinstance(f, Projection))
        reaches = [_reach_along_axes(basis) for basis in bases if basis.domain == domain]
        reach = np.max(reaches, axis=0) + 1
        most = np.maximum(_FACTOR * reach, _REACH)
        while (reach <= most).all():
            reach = np.minimum(reach + reach // 2 + 2, most + 1)
            yield fourier_basis(domain, Modes.centred(list(reach)))
    else:
        wide = start
        while wide.size < max(_FACTOR**domain.dimension * start.size, 4 * _REACH):
            yield (wide := wide.refined())


def _elementary(word: Word) -> list[Operator]:
    """The factors of a word, and of the words inside its inverses."""
    inside = (w for f in word if isinstance(f, Power) for w in multiply_out(f.base))
    return [*word, *itertools.chain.from_iterable(map(_elementary, inside))]


def _reach_along_axes(basis: Basis) -> tuple[int, ...]:
    modes = modes_of(basis)
    return modes.reach if modes else (subspace(basis).reach,) * basis.domain.dimension
