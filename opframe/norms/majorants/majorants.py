"""Majorants: matrices N ≥ 0 with ‖D^α X f‖ ≤ Σ N[α, β] ‖D^β f‖, all in plain L².

They add and multiply as their operators do. Hölder's inequality on the modes then leads from the
mixed derivatives back to those in a Sobolev norm.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp

from opframe.core.balls import sign_of
from opframe.core.differentiation import Orders, raised
from opframe.core.domains import Domain, Periodic
from opframe.core.evidence import Evidence, weakest
from opframe.core.formulas import rational, text
from opframe.functions.function import function_of, tree_of
from opframe.maps import closed_forms
from opframe.maps.map import links_of
from opframe.norms.enclosure import OWN_DECLARATIONS, Assumption, Bound, NoBound, Step
from opframe.norms.majorants.leaf_majorants import (
    by_chain_rule,
    by_leibniz,
    short_formulas,
    smoothness,
)
from opframe.norms.majorants.matrix_powers import MatrixPowers, Row, combination, expanded
from opframe.norms.quantities import (
    Held,
    OfOperator,
    Seminorm,
    Sup,
    above,
    supremum_on,
    unknowns_of,
)
from opframe.operators.algebra import (
    Adjoint,
    Identity,
    Multiplicative,
    Operator,
    Plus,
    Power,
    Scaled,
    Times,
    inverse_of,
    multiply,
)
from opframe.operators.composition import Composition
from opframe.operators.elementary import Derivative, Multiplication, axis_of, is_fourier_projection
from opframe.operators.expansion import split_identity
from opframe.operators.indexed import Indexed, Product, is_infinite, written_out
from opframe.operators.methods import declared_symbol
from opframe.spaces.space import Space
from opframe.spaces.structure import SobolevForm, sobolev_form
from opframe.symbolic.inequalities import at_most, largest_of
from opframe.symbolic.ranges import Ranges

#: A higher power of a matrix with symbols is bounded as a symbolic power is.
_WRITTEN_OUT = 8


class Majorants:
    """The rows of majorants on one domain, for one bound.

    Parameters
    ----------
    in_l2
        Gives a bound in plain L² for a leaf.
    exact
        Keep formulas and write the steps down. Else each supremum is a float at once.
    """

    def __init__(self, domain: Domain, in_l2: Callable[[Operator], Bound], exact: bool) -> None:
        self._domain, self._in_l2, self._exact = domain, in_l2, exact
        self.zero: Orders = (0,) * domain.dimension
        self._record: dict[Step | Assumption, None] = {}
        self._evidence = Evidence.EXACT
        self.row = functools.cache(self._row)
        self._size = functools.cache(self._of_leaf)
        self.powers = functools.cache(
            lambda X: MatrixPowers(functools.partial(self.shown, X), repr(X))
        )

    def bound(self, value: sp.Expr, method: str) -> Bound:
        """A bound with this value, and the evidence and assumptions of the rows so far."""
        return Bound(value, method, self._evidence, tuple(self._record))

    def _note(self, *entries: Step | Assumption) -> None:
        assumed = (entry.evidence for entry in entries if isinstance(entry, Assumption))
        self._evidence = weakest(self._evidence, *assumed)
        self._record |= dict.fromkeys(e for e in entries if self._exact or e == OWN_DECLARATIONS)

    def _number(self, formula: sp.Expr) -> sp.Expr:
        value, evidence = above(formula)
        self._evidence = weakest(self._evidence, evidence)
        if value.has(sp.oo, sp.nan):
            raise NoBound(f"{text(formula)} is not known to be finite.")
        return formula if self._exact else value.evalf(30)

    def _of_leaf(self, leaf: Operator) -> sp.Expr:
        found = self._in_l2(leaf)
        if not found.is_finite:
            raise NoBound(f"{leaf!r} has no known bound on L2.")
        self._note(*found.record)
        self._evidence = weakest(self._evidence, found.evidence)
        return found.value if self._exact else sp.Float(found.value, 30)

    def _seminorm(self, alpha: Orders, *factors: Operator) -> sp.Expr:
        slopes = (
            Derivative(self._domain, z) ** n
            for z, n in zip(self._domain.symbols, alpha, strict=True)
        )
        return Seminorm(Held(multiply(*slopes, *factors)))

    def shown(self, X: Operator, alpha: Orders) -> Row:
        """A row, which is also written down as a step."""
        row = self.row(X, alpha)
        if self._exact:
            right = sp.Add(*(sp.powsimp(c) * self._seminorm(beta) for beta, c in row.items()))
            self._note(Step(self._seminorm(alpha, X), right, _reason(X)))
        return row

    def _row(self, X: Operator, alpha: Orders) -> Row:
        if not X.domain == X.codomain == self._domain:
            raise NoBound(f"{X!r} leaves its domain.")
        match X:
            case Identity():
                return {alpha: sp.S.One}
            case Scaled():
                size = self._number(sp.Abs(rational(X.scalar)))
                return combination([(size, self.row(X.operator, alpha))])
            case Plus():
                return combination((sp.S.One, self.row(term, alpha)) for term in X.terms)
            case Times():
                return self._through(alpha, *X.factors)
            case Power():
                return self._power(X.base, X.exponent, alpha)
            case Indexed() if not is_infinite(X) and sp.expand(X.upper - X.lower).is_Integer:
                return self.row(written_out(X), alpha)
            case Product():
                return self._product(X, alpha)
            case Adjoint(operator=Multiplicative()):
                raise NoBound(f"A derivative in {X!r} may meet a jump.")
            case Adjoint() if (closed := X.closed()) is not None:
                return self.row(closed, alpha)
            case Derivative():
                return {raised(alpha, axis_of(X)): sp.S.One}
            case Multiplication():
                self._note(*smoothness(X, alpha))
                terms = by_leibniz(tree_of(X.weight), alpha).items()
                return combination(
                    (self._number(Sup(function_of(u))), {beta: sp.S(c)}) for beta, (c, u) in terms
                )
            case Composition() if any(alpha) or not is_read_whole(X):
                return self._composition(X, alpha)
            case _ if is_fourier_projection(X):
                return {alpha: sp.S.One}
            case _ if not any(alpha) or declared_symbol(X) is not None:
                return {alpha: self._size(X)}
        raise NoBound(f"No rule says what {X!r} does to derivatives.")

    def _through(self, alpha: Orders, *factors: Operator) -> Row:
        row = {alpha: sp.S.One}
        for factor in factors:
            row = combination((c, self.row(factor, beta)) for beta, c in row.items())
        return row

    def _composition(self, C: Composition, alpha: Orders) -> Row:
        links, images = links_of(C.map), short_formulas(C.map)
        if not is_read_whole(C):
            if len(links) != 1:
                return self._through(alpha, *(Composition(base**n) for base, n in links))
            return self._repeated(Composition(links[0][0]), links[0][1], alpha)
        if images is None:
            raise NoBound(f"{C.map!r} has no formulas to differentiate.")
        self._note(*smoothness(C, alpha))
        terms = by_chain_rule(images, self._domain.symbols, alpha).items()
        row = {beta: self._number(supremum_on(self._domain, u)) for beta, u in terms}
        return combination([(self._size(C), row)])

    def _power(self, base: Operator, n: sp.Expr, alpha: Orders) -> Row:
        if isinstance(base, Composition) and _is_twist(base):
            return self.row(Composition(base.map**n), alpha)
        if not n.is_negative:
            return self._repeated(base, n, alpha)
        if (inverse := inverse_of(base)) is not None:
            return self._repeated(inverse, -n, alpha)
        if n != -1:
            return self._repeated(base**-1, -n, alpha)
        if (parts := split_identity(base)) is None:
            raise NoBound(f"{base!r} holds no multiple of the identity to start a Neumann series.")
        powers = self.powers(parts[1])
        for rate in powers.rates([self.zero, alpha]):
            self._note(*threshold(rate, parts[1]))
        return combination([(self._number(1 / sp.Abs(parts[0])), powers.neumann(alpha))])

    def _repeated(self, X: Operator, n: sp.Expr, alpha: Orders) -> Row:
        if n == 1:
            return self.row(X, alpha)
        if n.is_Integer and (n <= _WRITTEN_OUT or not self._exact or isinstance(X, Derivative)):
            halves = (n // 2, n - n // 2)
            return self._through(alpha, *(X if m == 1 else Power(X.domain, X, m) for m in halves))
        require_count(n)
        return self.powers(X).power(alpha, n)

    def _product(self, X: Product, alpha: Orders) -> Row:
        """A row for an indexed product whose factors all have one majorant."""
        require_count(count := sp.expand(X.upper - X.lower + 1))
        powers = self.powers(X.body)
        rows = (powers.row(beta).values() for beta in powers.reached(alpha))
        if any(X.index in entry.free_symbols for row in rows for entry in row):
            raise NoBound(f"The factors of {X!r} have different bounds.")
        return powers.power(alpha, count)

    def between(self, X: Operator, H: Space, G: Space) -> sp.Matrix:
        """T with u_G(X f) ≤ T u_H(f), where each norm is the length of its vector u."""
        source, target = whole_form(H), whole_form(G)
        T = sp.zeros(self._domain.dimension + 1)
        for i, alpha, weight in norm_terms(target):
            for beta, c in self.shown(X, alpha).items():
                for j, share in self.shares(beta, source, H, X):
                    unit = sp.sqrt(weight / (source.constant, *source.factors)[j])
                    T[i, j] += expanded(unit * share, c)
        return T

    def shares(
        self, beta: Orders, form: SobolevForm, H: Space, X: Operator
    ) -> list[tuple[int, sp.Expr]]:
        """‖D^β f‖ ≤ θ_0 ‖f‖ + Σ θ_j ‖D_j^s_j f‖, with θ_j = β_j/s_j and a sum of 1."""
        shares = {
            j + 1: n / s if s else sp.S(2)
            for j, (n, s) in enumerate(zip(beta, form.orders, strict=True))
            if n
        }
        needed = f"{X!r} needs {self._seminorm(beta)}"
        relevance = -1 if isinstance(X, Identity) else 0  # it comes up on each detour
        if (rest := 1 - sum(shares.values(), sp.S.Zero)) < 0:
            raise NoBound(f"{needed}, which the norm of {H!r} does not control.", relevance)
        if 1 not in shares.values() and not all(
            isinstance(self._domain.axes[j - 1], Periodic) for j in shares
        ):
            reason = f"{needed}, and no rule bounds that by the norm of {H!r} on an interval."
            raise NoBound(reason, relevance)
        return [(j, share) for j, share in {0: rest, **shares}.items() if share]


def is_read_whole(C: Composition) -> bool:
    """Whether a composition's majorant comes from its own formulas, not from its steps."""
    return links_of(C.map) == ((C.map, 1),) or short_formulas(C.map) is not None


def threshold(rate: sp.Expr, L: Operator) -> tuple[Assumption, ...]:
    """What the Neumann series of L needs, where its terms fall at this rate."""
    is_open = bool(unknowns_of(rate) or rate.has(OfOperator))
    top, evidence = above(rate)
    if at_most(sp.S.One, rate) if is_open else sign_of(1 - sp.Rational(1, 10**14) - top) != 1:
        raise NoBound(f"The Neumann series of {L!r} needs {text(rate)} < 1, which does not hold.")
    if is_open:
        return (Assumption(sp.Lt(rate, 1, evaluate=False), is_threshold=True),)
    return () if evidence.decides else (Assumption(f"{text(rate)} < 1", evidence=evidence),)


def require_count(n: sp.Expr) -> None:
    if not (n.is_integer and Ranges().is_nonnegative(n)):
        raise NoBound(
            f"The power {n} may be negative or not whole. "
            "Declare its symbols with integer=True and nonnegative=True."
        )


def whole_form(space: Space) -> SobolevForm:
    form = sobolev_form(space)
    if form is None or not all(order.is_Integer for order in form.orders):
        raise NoBound(f"Majorants need a Sobolev space of whole orders, unlike {space!r}.")
    return form


def norm_terms(form: SobolevForm) -> list[tuple[int, Orders, sp.Expr]]:
    """The place, the derivative and the weight of each term in a norm of whole orders."""
    zero = (0,) * len(form.orders)
    axes = ((j, int(s), a) for j, (s, a) in enumerate(zip(form.orders, form.factors, strict=True)))
    return [(0, zero, form.constant), *((j + 1, raised(zero, j, s), a) for j, s, a in axes if s)]


def _is_twist(C: Composition) -> bool:
    links = links_of(C.map)
    formulas = len(links) == 1 and C.domain == C.codomain and links[0][0].formulas
    return bool(formulas and closed_forms.translation(C.domain, formulas))


def _reason(X: Operator) -> str:
    if isinstance(X, Power) and X.exponent.is_negative:
        return "the Neumann series of the majorant"
    if isinstance(X, Power | Product):
        return "the power of the majorant, by the binomial theorem"
    return "the product and chain rules, factor by factor"


def spectral_norm(T: sp.Matrix) -> float:
    """The spectral norm of a matrix of numbers, of any size."""
    unit = max(T.evalf(30))
    return unit and float(unit * np.linalg.norm(np.array(T / unit, float), 2)) + 5e-324


def formula_norms(T: sp.Matrix) -> Iterator[sp.Expr]:
    """Bounds on the spectral norm of a matrix of formulas: a plain one, and maybe a sharper."""
    if sum(any(row) for row in T.tolist()) <= 1:
        yield _length(T)
        return
    if T.is_diagonal():
        yield largest_of(sp.powsimp(entry) for entry in T.diagonal())
        return
    # T ≤ λ I + E. No term is negative, so those that λ takes too much of can be left out.
    level, E = T[0, 0], T.copy()
    for i in range(T.rows):
        terms = sp.Add.make_args(T[i, i] - level)
        E[i, i] = sp.Add(*(term for term in terms if term.as_coeff_Mul()[0] > 0))
    yield sp.powsimp(level) + _length(E)
    rows = [i for i in range(T.rows) if any(E.row(i))]
    if len(rows) == 1:  # then it is the norm of [[λ, 0], [e, λ + d]]
        (i,) = rows
        d, e = E[i, i], _length([E[i, j] for j in range(T.rows) if j != i])
        yield (_length([2 * level + d, e]) + _length([d, e])) / 2


def _length(entries: sp.Matrix | list[sp.Expr]) -> sp.Expr:
    """The root of the sum of the squares, with common factors in front."""
    parts = [entry for entry in entries if entry != 0]
    if len(parts) <= 1:
        return sp.powsimp(sp.factor_terms(sp.Add(*parts)))
    powers = [term.as_powers_dict() for part in parts for term in sp.Add.make_args(part)]
    common = sp.S.One
    for base in {
        base for term in powers for base in term if not base.is_Rational or term[base].free_symbols
    }:
        exponents = [sp.S(term.get(base, 0)) for term in powers]
        if all((n - exponents[0]).is_Rational for n in exponents):
            common *= base ** min(exponents, key=lambda n: n - exponents[0])
    rests = (sp.Add(*(sp.powsimp(t / common) for t in sp.Add.make_args(part))) for part in parts)
    return sp.powsimp(common) * sp.sqrt(sp.Add(*(rest**2 for rest in rests)))
