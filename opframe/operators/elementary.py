"""The operators that all others are built from."""

from dataclasses import dataclass

import sympy as sp

from opframe.bases.basis import Basis, require_basis
from opframe.bases.fourier import Fourier
from opframe.core.domains import Domain, require_domain
from opframe.core.errors import InputTypeError, SingularError
from opframe.core.formulas import latex
from opframe.core.values import Value
from opframe.expressions import nodes
from opframe.expressions.nodes import Node
from opframe.functions.function import Function, FunctionLike
from opframe.maps.map import Map
from opframe.operators.algebra import Operator


@dataclass(frozen=True, init=False, repr=False)
class Composition(Operator):
    """The operator f ↦ f ∘ φ."""

    map: Map

    def __init__(self, map: Map) -> None:
        if not isinstance(map, Map):
            raise InputTypeError(f"Composition takes a Map, as in Map(domain, rule), not {map!r}.")
        self._set(domain=map.domain, map=map)

    def _act(self, function: Node) -> Node:
        return function.compose(self.map)

    def _inverted(self) -> Operator:
        return Composition(self.map.inverse)

    def __repr__(self) -> str:
        return f"C[{self.map!r}]"

    def _tex(self) -> str:
        return rf"\mathcal{{C}}_{{{self.map._tex()}}}"


@dataclass(frozen=True, init=False, repr=False)
class Multiplication(Operator):
    """The operator f ↦ w f. The weight w is a number, a formula, a callable or a `Function`."""

    domain: Domain
    weight: Function

    def __init__(self, domain: Domain, weight: FunctionLike) -> None:
        self._set(domain=require_domain(domain, "Multiplication"), weight=Function(domain, weight))

    def _act(self, function: Node) -> Node:
        return nodes.multiply(self.weight._node, function)

    def _inverted(self) -> Operator:
        value = nodes.constant_value(self.weight._node)
        if value is not None and value.is_zero:
            raise SingularError(f"{self!r} is singular: it has no inverse.")
        return Multiplication(self.domain, Function._of(nodes.reciprocal(self.weight._node)))

    def __repr__(self) -> str:
        return f"M[{self.weight._node!r}]"

    def _tex(self) -> str:
        return rf"\mathcal{{M}}_{{{self.weight._tex()}}}"


@dataclass(frozen=True, init=False, repr=False)
class Derivative(Operator):
    """The partial derivative along a coordinate, given as one of ``domain.symbols`` or by name.

    Applied to a function it gives the pointwise derivative, which does not see a jump. In a
    Galerkin section it is the weak derivative, which does.
    """

    domain: Domain
    coordinate: sp.Symbol

    def __init__(self, domain: Domain, coordinate: sp.Symbol | str) -> None:
        axis = require_domain(domain, "Derivative")._index(coordinate)
        self._set(domain=domain, coordinate=domain.symbols[axis])

    @property
    def _axis(self) -> int:
        return self.domain.symbols.index(self.coordinate)

    def _act(self, function: Node) -> Node:
        return function.derivative(self._axis)

    def _inverted(self) -> Operator:
        raise SingularError(f"{self!r} is singular: it sends constants to zero.")

    def __repr__(self) -> str:
        return f"D[{self.coordinate}]"

    def _tex(self) -> str:
        return f"D_{{{latex(self.coordinate)}}}"


@dataclass(frozen=True, init=False, repr=False)
class Projection(Operator):
    """The orthogonal projection in L² onto the span of a basis."""

    basis: Basis

    def __init__(self, basis: Basis) -> None:
        self._set(domain=require_basis(basis, "Projection").domain, basis=basis)

    @property
    def _is_fourier(self) -> bool:
        return isinstance(self.basis, Fourier)

    def _act(self, function: Node) -> Node:
        return self.basis.project(Function._of(function))._node

    def _inverted(self) -> Operator:
        raise SingularError(f"{self!r} is singular: it has finite rank.")

    def __repr__(self) -> str:
        return f"P[{self._shown!r}]"

    def _tex(self) -> str:
        return f"P_{{{self._shown._tex()}}}"

    @property
    def _shown(self) -> Value:
        return self.basis._index_set if isinstance(self.basis, Fourier) else self.basis
