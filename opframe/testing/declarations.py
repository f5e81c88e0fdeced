"""The checks of what a user's operator says of itself, each against its method `apply`."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import cast

import numpy as np
import sympy as sp

from opframe.bases.basis import subspace
from opframe.bases.fourier import Fourier
from opframe.bases.modes import Modes
from opframe.bases.polynomials import Chebyshev, Legendre
from opframe.bases.ulam import Ulam
from opframe.bases.usual import usual_basis
from opframe.core.arrays import largest, norm
from opframe.core.domains import Domain
from opframe.core.formulas import as_real
from opframe.core.plugins import constructed_again
from opframe.core.values import descendants, parts_of
from opframe.functions.expressions import arithmetic
from opframe.functions.function import Function, function_of, tree_of
from opframe.functions.quadrature.adaptive import generic_function
from opframe.galerkin.sections.section import NoAdjoint, Section
from opframe.galerkin.sections.user_operators import column_section, offers_section, own_section
from opframe.norms.lower_bounds import lower_bound
from opframe.norms.quantities import above
from opframe.norms.rules.leaf_rules import checked_norm_bound
from opframe.operators.algebra import Combinator, Identity, Operator, inverse_of
from opframe.operators.indexed import Indexed, item_at
from opframe.operators.inspection import declared_relations, is_plugin
from opframe.operators.methods import declared_symbol
from opframe.operators.multipliers import symbol_values
from opframe.operators.pairing import has_no_values, pairing
from opframe.operators.rounding import rough_size
from opframe.spaces.l2 import L2
from opframe.spaces.sobolev import Sobolev
from opframe.spaces.space import Space
from opframe.testing.common import CheckError, checking, require_close, require_pointwise


def check_plugin(leaf: Operator, space: Space | None, tol: float) -> None:
    f, g = (function_of(generic_function(leaf.domain, seed)) for seed in (0, 1))
    with checking(leaf, "apply"):
        _check_action(leaf, f, g, tol)
    with checking(leaf, "apply_adjoint"):
        if not has_no_values(leaf.adjoint):
            _check_adjoint(leaf, f, tol)
    with checking(leaf, "section"):
        if offers_section(leaf):
            _check_sections(leaf, f, tol)
    with checking(leaf, "fourier_symbol"):
        if (symbol := declared_symbol(leaf)) is not None:
            _check_symbol(leaf, symbol, tol)
    with checking(leaf, "exact_inverse"):
        if (inverse := inverse_of(leaf)) is not None:
            _check_equal(inverse @ leaf, Identity(leaf.domain), tol)
            _check_equal(leaf @ inverse, Identity(leaf.codomain), tol)
    with checking(leaf, "relations"):
        for lhs, rhs in declared_relations(leaf):
            _check_equal(lhs, rhs, tol)
    with checking(leaf, "norm_bound"):
        _check_bounds(leaf, space)


def _check_action(leaf: Operator, f: Function, g: Function, tol: float) -> None:
    points, image = leaf.codomain.sample(16), leaf(f)
    require_pointwise(lambda z: image(*z), leaf.codomain, tol)
    first, second = image(*points), leaf(g)(*points)
    scale = largest(first) + largest(second)
    mixed = leaf((2 + 1j) * f - 3 * g)(*points)
    require_close(mixed, (2 + 1j) * first - 3 * second, 10 * tol, "It is not linear", scale)
    fault = "It depends on more than its constructor's arguments"
    require_close(constructed_again(leaf)(f)(*points), first, tol, fault)


def _check_adjoint(leaf: Operator, f: Function, tol: float) -> None:
    H, G = L2(leaf.domain), L2(leaf.codomain)
    g = function_of(generic_function(leaf.codomain, 1))
    for u, v in ((f, g), (f * f * f, function_of(arithmetic.conjugate(tree_of(g * g))))):
        left, right = G.inner(leaf(u), v, tol=tol), H.inner(u, leaf.adjoint(v), tol=tol)
        size = G.norm(leaf(u), tol=1e-3) * G.norm(v, tol=1e-3)
        require_close(np.array(right), np.array(left), 10 * tol, "(A f, g) is not (f, A* g)", size)


def _check_sections(leaf: Operator, f: Function, tol: float) -> None:
    """Check the method `section` in each of the usual bases that it answers for."""
    size = 7 if max(leaf.domain.dimension, leaf.codomain.dimension) == 1 else 3
    for family, extra in itertools.product((usual_basis, Legendre, Chebyshev), (0, 2)):
        rows, columns = family(leaf.codomain, size + extra), family(leaf.domain, size)
        if leaf.section(rows, columns, tol) is not None:
            found = cast("Section", own_section(leaf, rows, columns, tol))
            expected = column_section((leaf,), rows, columns, tol).dense()
            fault = f"In {rows!r} and {columns!r} it is not the matrix of apply"
            require_close(found.dense(), expected, 10 * tol, fault)
            with contextlib.suppress(NoAdjoint):
                back = found.adjoint(v := subspace(rows).probe())
                require_close(back, expected.conj().T @ v, 10 * tol, "Its rmatvec is wrong")
    # `apply` may be written for smooth functions only, so cells meet it as a limit.
    rows, columns = (Ulam(d, 512 if d.dimension == 1 else 12) for d in (leaf.codomain, leaf.domain))
    if leaf.section(rows, columns, tol) is not None:
        section = cast("Section", own_section(leaf, rows, columns, tol))
        image = section.apply(columns.project(f, tol=1e-4).coefficients.ravel() + 0j)
        expected = rows.project(leaf(f), tol=1e-4).coefficients.ravel()
        slack = 20 / min(subspace(basis).reach for basis in (rows, columns))
        fault = f"In {rows!r} it is far from the matrix of apply"
        require_close(
            np.array(norm(image - expected)), np.zeros(1), min(slack, 0.3), fault, norm(expected)
        )


def _check_symbol(leaf: Operator, symbol: sp.Expr, tol: float) -> None:
    domain, points = leaf.domain, leaf.domain.sample(8)
    steps = np.eye(domain.dimension, dtype=int)
    basis = Fourier(
        domain, indices=[n * k for k in (*steps, 2 - 3 * steps[0]) for n in range(-3, 8)]
    )
    factors = symbol_values(symbol, domain, Modes.of(basis.indices.T))
    for c, k, factor in zip(np.eye(basis.size), basis.indices, factors, strict=True):
        mode, fault = basis.series(c), f"The mode {k.tolist()} gains another factor"
        require_close(
            leaf(mode)(*points), factor * mode(*points), 10 * tol, fault, largest(factors)
        )


def _check_equal(lhs: Operator, rhs: Operator, tol: float) -> None:
    """The derivative of a callable costs digits, hence the larger tolerance."""
    fault, points = f"{lhs!r} is not {rhs!r}", lhs.codomain.sample(16)
    first, second = (generic_function(lhs.domain, seed) for seed in (0, 1))
    for f in (first, arithmetic.multiply(second, second, second)):
        if any(map(has_no_values, descendants((lhs, rhs)))):
            g = generic_function(lhs.codomain, 2)
            left, right = (np.array(pairing(A, f, g, tol, fault).value) for A in (lhs, rhs))
        else:
            left, right = (A(function_of(f))(*points) for A in (lhs, rhs))
        scale = max(
            largest(left),
            1e-3 * rough_size(lhs - rhs) * largest(function_of(f)(*f.domain.sample(16))),
        )
        require_close(left, right, 100 * tol, fault, scale)


def _check_bounds(leaf: Operator, space: Space | None) -> None:
    def spaces(domain: Domain) -> list[Space]:
        own = [space] if space is not None and space.domain == domain else []
        return list(dict.fromkeys([L2(domain), *own, Sobolev(domain, 1)]))

    for H, G in itertools.product(spaces(leaf.domain), spaces(leaf.codomain)):
        if (formula := checked_norm_bound(leaf, H, G)) is not None:
            bound = as_real(above(formula)[0], f"The norm_bound of {leaf!r}")
            found = lower_bound(leaf, H, G, None, math.inf)
            if found.value > bound * (1 + 1e-6):
                raise CheckError(
                    f"From {H!r} to {G!r} it gives {bound:.6g}, but the norm is at least "
                    f"{found.value:.6g}, by {found.method}."
                )


def plugins_in(operator: Operator) -> Iterator[Operator]:
    """One inside a sum over an index is checked at the first index."""
    if is_plugin(operator):
        yield operator
    elif isinstance(operator, Indexed):
        yield from plugins_in(item_at(operator, operator.lower))
    elif isinstance(operator, Combinator):
        parts = (
            p for part in parts_of(operator) for p in (part if isinstance(part, tuple) else [part])
        )
        yield from (
            leaf for part in parts if isinstance(part, Operator) for leaf in plugins_in(part)
        )
