"""Matrices of differential terms in Legendre polynomials and Fourier modes, good to rounding.

Derivatives have formulas, and a smooth weight needs one Gauss rule. For a long series of Legendre
polynomials, the image is expanded in ultraspherical polynomials instead. There a derivative is a
diagonal and a polynomial weight is a band (Olver and Townsend, SIAM Review 55, 2013).
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse

from opframe.bases.basis import Basis, modes_of, subspace, tensor_factors
from opframe.bases.fourier_coefficients import mode_slopes
from opframe.bases.matrices import Matrix, as_matrix, dense, kronecker, weighted_product
from opframe.bases.polynomials import Legendre
from opframe.core.arrays import Numbers, Points, Reals, largest, tensor
from opframe.core.domains import Domain, Periodic
from opframe.core.errors import InputError, held_warnings
from opframe.functions.expressions.formula import constant_value
from opframe.functions.expressions.nodes import Node
from opframe.functions.frequencies import Sampling, frequencies
from opframe.functions.quadrature.axis_rules import gauss
from opframe.functions.quadrature.cut_cells import own_edges
from opframe.galerkin.reordering import DifferentialTerm
from opframe.maps.cached_points import CachedPoints

_SAMPLES, _MOST_ENTRIES = 2048, 2e7


class SeriesLength(NamedTuple):
    """The terms along each axis that hold a function, once any poles at the ends are cancelled."""

    counts: tuple[int, ...]
    has_poles: bool


@functools.lru_cache(maxsize=64)
def smoothness_of(function: Node) -> SeriesLength | None:
    """None unless samples show the function to be smooth, but for poles of order up to 2."""
    domain = function.domain
    if constant_value(function) is not None:
        return SeriesLength((1,) * domain.dimension, False)
    for line, edges in zip(domain.axes, own_edges(function), strict=True):
        if np.setdiff1d(edges, line.ends).size:
            return None
    samplings = [Sampling(line, _SAMPLES) for line in domain.axes]
    for power in (0, 2):
        try:
            with held_warnings():
                axes = frequencies(functools.partial(_damped, function, power), samplings)
        except InputError:
            return None
        counts = [axis.count_above(0) for axis in axes]
        if all(map(math.isfinite, counts)) and max(axis.unseen for axis in axes) < 1e-12:
            return SeriesLength(tuple(map(int, counts)), power > 0)
    return None


def _damped(function: Node, power: int, points: Points) -> Numbers:
    values = function.evaluate(CachedPoints(points))
    for line, t in zip(function.domain.axes, points, strict=True):
        if power and not isinstance(line, Periodic):
            values = values * ((t - line.ends[0]) * (line.ends[1] - t) / line.length**2) ** power
    return values


def is_legendre(basis: Basis) -> bool:
    """Whether it is the Legendre polynomials of one variable, in one piece."""
    return type(basis) is Legendre and len(basis.shape) == 1


def has_formulas(terms: Sequence[DifferentialTerm], basis: Basis) -> bool:
    """Whether `term_matrix` serves these terms."""
    factors = tensor_factors(basis)
    if basis.domain.is_torus or len(factors) < basis.domain.dimension:
        return False  # on a torus, the usual sections are exact already
    if not all(is_legendre(f) or (f.domain.is_torus and modes_of(f)) for f in factors):
        return False
    for term in terms:
        if (found := smoothness_of(term.weight)) is None:
            return False
        bands = (min(f.size, 2 * n) for f, n in zip(factors, found.counts, strict=True))
        if len(factors) > 1 and basis.size * math.prod(bands) > _MOST_ENTRIES:
            return False
    return True


def term_matrix(term: DifferentialTerm, basis: Basis) -> Matrix:
    """[l, k] = (w D^α e_k, e_l)."""
    factors = tensor_factors(basis)
    slopes = [_derivative(f, order) for f, order in zip(factors, term.inner, strict=True)]
    if (value := constant_value(term.weight)) is not None:
        return as_matrix(term.scale * complex(value) * kronecker(slopes))
    found = smoothness_of(term.weight)
    assert found is not None
    rules = [_rule(factor, count) for factor, count in zip(factors, found.counts, strict=True)]
    values = term.weight.evaluate(CachedPoints(tensor([nodes for nodes, _, _ in rules])))
    products = []
    for parts in _separated(values.reshape([nodes.size for nodes, _, _ in rules])):
        matrices = []
        for part, (_, weights, functions), slope in zip(parts, rules, slopes, strict=True):
            matrix = dense(weighted_product(functions, weights * part, functions))
            if len(factors) > 1:  # so that a polynomial weight has its band
                matrix[np.abs(matrix) < 4e-15 * largest(matrix)] = 0
            matrices.append(matrix @ slope)
        products.append(kronecker(matrices))
    return as_matrix(term.scale * sum(products[1:], products[0]))


def _derivative(factor: Basis, order: int) -> Numbers:
    if (modes := modes_of(factor)) is not None:
        return np.diag(mode_slopes(factor.domain, modes, (order,)))
    k = np.arange(factor.size)
    is_odd_above = (k > k[:, None]) & ((k + k[:, None]) % 2 == 1)
    first = np.sqrt(np.outer(2 * k + 1, 2 * k + 1)) * is_odd_above
    return np.linalg.matrix_power(first * (2 / factor.domain.axes[0].length), order)


@functools.lru_cache(maxsize=16)
def _rule(factor: Basis, count: int) -> tuple[Reals, Reals, Matrix]:
    """Nodes, weights and the functions' values, for a weight with so many terms."""
    if (modes := modes_of(factor)) is not None:
        size = 2 * modes.reach[0] + count + 2
        shares, weights = (np.arange(size) + 0.5) / size, np.full(size, 1 / size)
    else:
        shares, weights = gauss(8 * math.ceil((factor.size + count / 2 + 1) / 8))
    (line,) = factor.domain.axes
    nodes = line.ends[0] + line.length * shares
    return nodes, weights, subspace(factor).values((nodes,))


def _separated(values: Numbers) -> Iterator[list[Numbers]]:
    """Values on a tensor grid as a sum of products of one vector for each axis."""
    if values.ndim == 1:
        yield [values]
        return
    left, sizes, right = scipy.linalg.svd(values.reshape(len(values), -1), full_matrices=False)
    for n in range(max(int((sizes > 2e-15 * sizes[0]).sum()), 1)):
        for rest in _separated(right[n].reshape(values.shape[1:])):
            yield [sizes[n] * left[:, n], *rest]


def is_banded(terms: Sequence[DifferentialTerm], most: float) -> bool:
    """Whether each weight is, to rounding, a polynomial with at most so many terms."""
    found = (smoothness_of(term.weight) for term in terms)
    return all(each and not each.has_poles and each.counts[0] <= most for each in found)


def ultraspherical_matrix(
    domain: Domain, size: int, level: int, term: DifferentialTerm | None
) -> Matrix:
    """From Legendre coefficients to those of their image in the polynomials C^(level + 1/2).

    Without a term, the image is the function itself.
    """
    found, order = term and smoothness_of(term.weight), term.inner[0] if term else 0
    count, (line,) = found.counts[0] if found else 1, domain.axes
    k = np.arange(size + count + 2 * level)
    matrix = scipy.sparse.diags_array(np.sqrt(2 * k[:size] + 1.0), shape=(k.size, size)).tocsr()
    for step in range(level):
        a = step + 0.5
        if step < order:  # the derivative of C_k^(a) is 2a C_(k−1)^(a+1)
            bands = {1: np.full(k.size - 1, 4 * a / line.length)}
        else:  # C_k^(a) is a multiple of C_k^(a+1) − C_(k−2)^(a+1)
            bands = {0: a / (a + k), 2: -a / (a + k[2:])}
        matrix = _from_bands(bands) @ matrix
    if term is not None:
        a = level + 0.5
        x = _from_bands({-1: k[1:] / (k[:-1] + a) / 2, 1: (k[1:] + 2 * a - 1) / (k[1:] + a) / 2})
        nodes = (
            line.ends[0] + line.length * np.cos(np.pi * (np.arange(count) + 0.5) / count / 2) ** 2
        )
        series = scipy.fft.dct(term.weight.evaluate(CachedPoints((nodes,))), norm="forward")
        total, before, present = series[0] * matrix, matrix, x @ matrix
        for coefficient in series[1:]:  # Chebyshev's recurrence, with the matrix of x
            total = total + 2 * coefficient * present
            before, present = present, 2 * (x @ present) - before
        matrix = term.scale * total
    return as_matrix(matrix[:size])


def _from_bands(bands: dict[int, Reals]) -> "scipy.sparse.csr_array[np.float64]":
    diagonals: Any = list(bands.values())
    return scipy.sparse.diags_array(diagonals, offsets=list(bands), dtype=np.float64).tocsr()
