import pytest
import sympy as sp

import opframe as of
from common import XS, YS, C, Dx, I, M, P, close, scheme, transfer, x, y
from opframe import billiards

i, n = sp.symbols("i n", integer=True)
f = sp.exp(sp.I * x)


def A(k):
    return M(k + sp.cos(x)) @ C**k


def test_sum_and_product_are_written_out_in_order():
    for indexed, plain in (
        (of.Sum(A(i), (i, 0, n)), A(0) + A(1) + A(2)),
        (of.Product(A(i), (i, 0, n)), A(0) @ A(1) @ A(2)),
        (of.Product(A(i + 2), (i, 1, n)) ** -1, A(4) ** -1 @ A(3) ** -1),
    ):
        close(indexed.subs(n, 2)(f)(XS, YS), plain(f)(XS, YS))
        close(scheme(3).matrix(indexed.subs(n, 2)), scheme(3).matrix(plain))


def test_empty_range():
    close(of.Sum(Dx, (i, 3, 0))(f)(XS, YS), 0)
    close(of.Product(Dx, (i, 3, 0))(1)(XS, YS), 1)


def test_index_is_bound():
    total = of.Sum(n * i * I, (i, 1, 3))
    assert total.free_symbols == {n}
    assert total.subs(i, 7) == total
    close(total.subs(n, i).subs(i, 2)(1)(0, 0), 12)


def test_printing():
    assert repr(of.Sum(Dx**i, (i, 0, n))) == "Sum(D[x]**i, (i, 0, n))"
    assert (
        sp.latex(of.Product(Dx + 1, (i, 1, n)))
        == r"\left(\prod_{i=1}^{n} \left(D_{x} + I\right)\right)"
    )


def test_inverse_of_a_finite_rank_perturbation_applies_to_functions():
    B = 2 * I - P(2) @ transfer(billiards.Limacon(0.05)) @ P(3)
    g = sp.exp(sp.cos(x) + sp.sin(2 * y))
    close(B((B**-1)(g))(XS, YS), I(g)(XS, YS), 1e-9)


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: of.Sum(C, (i, 0)), "lower, upper"),
        (lambda: of.Sum(C, (x, 0, 3)), "coordinate"),
        (lambda: of.Sum(C, (i, 0, i)), "its index"),
        (lambda: of.Product(C, (i, 0, 2.5)), "whole number"),
        (lambda: of.Sum(C, (i, 0, n))(f), "free symbol n"),
    ],
)
def test_bad_input_names_its_cause(use, cause):
    with pytest.raises(of.InputError, match=cause):
        use()
