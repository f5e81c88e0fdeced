import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import x, y
from opframe import paper


@pytest.mark.parametrize(
    ("weight", "failures"),
    [
        (0.9, set()),
        (lambda a, b: 0.5 + 0.4 * np.cos(2 * b), set()),
        (1, {"a"}),
        (sp.exp(-0.2 * sp.cos(y)), {"a", "smooth"}),
        (sp.exp(-2 * sp.Symbol("mu") * sp.cos(y)), {"a"}),
        (sp.sin(y - 0.123) ** 2 / 2, {"b"}),
        (0.5 + sp.cos(x) / 1000, {"c"}),
        (-0.5, {"nonnegative"}),
        (0.5 + y / 10, {"smooth"}),
    ],
)
def test_definition_2_5(weight, failures):
    check = paper.check_weight(weight)
    assert set(check.failures) == failures
    assert bool(check) == (not failures)
    assert all(f"({name})" in repr(check) for name in failures)


def test_theorem_3_4():
    assert paper.theorem_rate((3, 2), (0, 0)) == 2
    assert paper.theorem_rate((0.5, 0.5), (0, 0), whole=False) == 0.5
    for s, t, cause in [
        ((1, 2), (0, 0), "s1 >= s2"),
        ((1, 1), (1, 1), "s2 > t1"),
        ((3, 3), (0, 1), "t1 >= t2"),
        ((1.5, 1.5), (0, 0), "whole"),
    ]:
        with pytest.raises(of.InputError, match=cause):
            paper.theorem_rate(s, t)
