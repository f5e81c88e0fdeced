"""What an operator can say of itself: the methods that a subclass of `Operator` overrides."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, cast

import sympy as sp

from opframe.core.domains import Domain, read_formula
from opframe.core.errors import InputError
from opframe.core.formulas import Scalar, with_coordinates
from opframe.core.plugins import Constructed, DefaultDomain
from opframe.functions.function import Function, FunctionLike
from opframe.operators.weighted_composition import WeightedComposition

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import sparray, spmatrix
    from scipy.sparse.linalg import LinearOperator

    from opframe.bases.basis import Basis
    from opframe.operators.algebra import Operator
    from opframe.spaces.space import Space

    SectionLike: TypeAlias = ArrayLike | sparray | spmatrix | LinearOperator[Any]


class OperatorMethods(Constructed):
    """All but `apply` have a default that claims nothing. Only built-in operators override those
    with an underscore.
    """

    _required, _kind = "apply", "an operator"
    #: Each of the library's own classes sets it. A user's subclass of one does not count as such.
    _is_own: ClassVar[bool]

    domain: Domain = cast("Domain", DefaultDomain())
    codomain: Domain = cast("Domain", DefaultDomain())

    def apply(self, f: Function, /) -> FunctionLike:
        """The image of f, as anything that `Function` takes: the one method that is required."""
        raise NotImplementedError

    def apply_adjoint(self, g: Function, /) -> FunctionLike:
        """Optional: the image of g under the adjoint in plain L², with normalised measures."""
        raise InputError(
            f"The adjoint of {self!r} cannot be applied to a function: "
            f"give {type(self).__name__} a method apply_adjoint."
        )

    def norm_bound(self, H: "Space", G: "Space", /) -> Scalar | None:
        """Optional: an upper bound on the norm from H to G, or None if there is none to give."""
        return None

    def section(self, rows: "Basis", columns: "Basis", tol: float, /) -> "SectionLike | None":
        """Optional: the matrix [l, k] = (A e_k, e_l), for e_l in `rows` and e_k in `columns`.

        It is an array, a sparse array or a SciPy `LinearOperator`, good to `tol`. For other bases
        than it knows, the method returns None.
        """
        return None

    def exact_inverse(self) -> "Operator | None":
        """Optional: the inverse, as an operator that can be applied."""
        return None

    def relations(self) -> Iterable[tuple["Operator", "Operator | Scalar"]]:
        """Optional: pairs of equal operators, which `verify` may use and then lists."""
        return ()

    def fourier_symbol(self) -> Scalar | None:
        """Optional: if A e_k = m(k) e_k for each mode, then m in the ``domain.wavenumbers``."""
        return None

    def _raised(self, n: sp.Expr) -> "Operator | None":
        """The n-th power, if that can be applied in one step."""
        return None

    def _as_weighted_composition(self) -> WeightedComposition | None:
        return None

    def _closed_adjoint(self) -> "Operator | None":
        """An expression for the adjoint, where `adjoint` does not give it at once."""
        return None

    def _keeps_smooth(self) -> bool:
        """For a leaf: whether it and its adjoint plainly send smooth functions to smooth ones."""
        return self.fourier_symbol() is not None

    def _integrates_by_parts(self) -> bool:
        """For a leaf: whether its adjoint is found so, which fails at a jump."""
        return False

    def _refuse_inverse(self) -> None:
        """Raise the reason why there is no inverse, if one is known."""


def declared_symbol(operator: OperatorMethods) -> sp.Expr | None:
    """The checked `fourier_symbol`."""
    if (symbol := operator.fourier_symbol()) is None:
        return None
    what, domain = f"The fourier_symbol of {operator!r}", operator.domain
    formula = with_coordinates(read_formula(domain, symbol, what), domain.wavenumbers)
    if formula.has(*domain.symbols) or operator.codomain != domain:
        raise InputError(f"{what} must be a formula in the wavenumbers of one domain.")
    return formula
