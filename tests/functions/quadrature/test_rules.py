import numpy as np
import pytest

import opframe as of
from common import close
from opframe.functions.quadrature.axis_rules import AxisRule, RuleKind


@pytest.mark.parametrize("family", [RuleKind.GAUSS, RuleKind.GRADED])
@pytest.mark.parametrize("speed", [1, 40, 3000])
def test_rule_integrates_the_wave_that_it_was_sized_for(family, speed):
    nodes, weights = AxisRule(family, ((0.0, 1.0), (2.0, 5.0)), 19, speed).build()
    exact = np.exp(1j * speed * np.array([0, 1, 2, 5])) @ [-1, 1, -1, 1] / (1j * speed)
    close(weights @ np.exp(1j * speed * nodes), exact)


def test_graded_rule_takes_a_logarithm_at_an_end():
    nodes, weights = AxisRule(RuleKind.GRADED, ((0.0, 1.0),), 64).build()
    close(weights @ (nodes * np.log(nodes)), -0.25, 1e-14)


@pytest.mark.parametrize("edge", [0.4, 0.41, 0.77777, 0.016527635528529094])
def test_grids_do_not_agree_on_an_undeclared_jump(edge):
    with pytest.warns(of.AccuracyWarning, match="not smooth"):
        of.Fourier(of.Domain(t=of.Periodic(0, 1)), 1).project(lambda t: 1.0 * (t < edge))
