import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

import opframe as of
from common import close, t, unit

covariance = of.IntegralOperator(unit, sp.Lambda((t, sp.Symbol("s")), sp.Min(t, sp.Symbol("s"))))


def drawn(thing):
    ax = Figure().subplots()
    assert thing.plot(ax=ax) is ax
    return ax


@pytest.mark.parametrize(
    ("function", "jumps"),
    [
        (lambda t: (3 * t) % 1, [1 / 3, 2 / 3]),
        (of.Ulam(unit, 4).project(t), [0.25, 0.5, 0.75]),
        (sp.tanh(3000 * (t - 0.5)), []),
    ],
)
def test_curve_has_a_gap_at_each_jump(function, jumps):
    f = function if isinstance(function, of.Function) else of.Function(unit, function)
    points, values = drawn(f).lines[0].get_data()
    gaps = points[np.isnan(values) & (points < 0.999)]
    assert len(gaps) == len(jumps)
    close(gaps, jumps, 1e-6)


def test_complex_function_has_two_curves():
    ax = drawn(of.Function(unit, sp.exp(sp.I * t)))
    for line, part in zip(ax.lines, (np.cos, np.sin), strict=True):
        close(line.get_ydata(), part(line.get_xdata()))
    assert ax.get_xlabel() == "$t$"


def test_narrow_peak_is_drawn_and_a_pole_is_cut_off():
    peak = drawn(of.Function(unit, sp.exp(-(10**9) * (t - 0.4) ** 2)))
    assert np.nanmax(peak.lines[0].get_ydata()) > 0.9
    assert drawn(of.Function(unit, sp.tan(5 * t))).get_ylim()[1] < 100


def test_two_variables_are_drawn_the_right_way_round():
    square = of.Domain(u=of.Interval(0, 1), v=of.Interval(0, 2))
    ax = drawn(of.Function(square, lambda u, v: u + 10 * v))
    close(np.asarray(ax.images[0].get_array())[[0, -1], [-1, 0]], [1, 20], 0.03)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$u$", "$v$")


def test_eigenvalues_that_have_not_converged_are_marked():
    spectrum = of.Galerkin(of.Legendre(unit, 16)).spectrum(covariance, 10)
    assert 0 < spectrum.converged.sum() < 10
    assert "not converged" in [text.get_text() for text in drawn(spectrum).get_legend().texts]


def test_notebook_shows_pictures_and_keeps_text_as_text():
    def function(t):
        return t

    function.__name__ = function.__qualname__ = "<b>"
    for thing in (
        of.Function(unit, function),
        of.solve(2 - covariance, 1),
        of.spectrum(covariance, 2),
    ):
        assert "<img" in thing._repr_html_()
        assert "<b>" not in thing._repr_html_()
