import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import XS, YS, circle, close, omega, same_angle, t, unit, x, y

torus = of.Domain(p=of.Periodic(0, 1), q=of.Periodic(0, 1))
p, q = torus.symbols
n = sp.Symbol("n", integer=True, positive=True)


def test_images_are_folded_into_the_domain():
    xs, ys = circle.collision_map(XS, YS)
    close(xs, (XS + np.pi - 2 * YS) % (2 * np.pi))
    close(ys, YS)


def test_interval_map_gives_a_bare_array():
    close(of.Map(unit, 1 / (2 + t))([0, 1]), [1 / 2, 1 / 3])
    close(of.Map(unit, lambda s: s**2, inverse=np.sqrt).inverse(0.25), 0.5)


@pytest.mark.parametrize(
    "formulas",
    [
        (2 * p + q, p + q),
        (p + 0.3, q + sp.sqrt(2)),
        (p + q**2, q),
        (p + q + sp.sin(2 * sp.pi * p) / 7, q + sp.sin(2 * sp.pi * p) / 7),
    ],
    ids=["cat", "rotation", "twist", "standard"],
)
def test_inverse_is_found_from_formulas(formulas):
    phi = of.Map(torus, formulas)
    start = np.array([[0.1, 0.8, 0.45], [0.7, 0.2, 0.95]])
    close(phi.inverse(*phi(*start)), start)
    close((phi**-3)(*phi(*phi(*phi(*start)))), start, 1e-11)
    assert phi.inverse.inverse == phi
    assert of.verify(phi @ phi.inverse, phi**0)


def test_composition_applies_the_right_map_first():
    a, b = of.Map(unit, t**2), of.Map(unit, lambda s: 1 - s)
    close((a @ b)(0.2), 0.64)
    close((b @ a)(0.2), 0.96)
    close(((a @ b) ** 2)(0.2), 0.36**2)


def test_formulas_of_a_composition_respect_the_seam():
    shift, square = of.Map(torus, (p + 0.5, q)), of.Map(torus, (p**2, q))
    formula = (square @ shift).formulas[0]
    close(float(formula.subs(p, 0.7)), 0.04)
    close((square @ shift)(0.7, 0)[0], 0.04)


def test_symbolic_power_has_a_closed_form_and_takes_a_value():
    phi = circle.collision_map.inverse
    assert (phi**n).formulas == (x - n * sp.pi + 2 * n * y, y)
    same_angle((phi**n).subs(n, 5)(XS, YS)[0], XS - 5 * np.pi + 10 * YS)
    with pytest.raises(of.InputError, match="free symbol n"):
        (phi**n)(XS, YS)


def test_parameter_is_substituted_in_the_inverse_too():
    a, g = sp.Symbol("a"), sp.Function("g")
    twist = of.Map(omega, (x + a * g(y), y)).inverse
    same_angle(twist.subs({a: 2, g(y): sp.cos(y)})(XS, YS)[0], XS - 2 * np.cos(YS))


def test_jacobian_of_a_callable_matches_that_of_the_formula():
    exact = of.Map(omega, (x + sp.sin(2 * y), y + sp.cos(x) / 3))
    sampled = of.Map(omega, lambda a, b: (a + np.sin(2 * b), b + np.cos(a) / 3))
    close(sampled.jacobian(XS, YS), exact.jacobian(XS, YS), 1e-9)
    close(
        (sampled**2).jacobian(1, 0.2), exact.jacobian(*exact(1, 0.2)) @ exact.jacobian(1, 0.2), 1e-9
    )


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: of.Map(torus, (2 * p, q)).inverse, "not one-to-one"),
        (lambda: of.Map(unit, t / 2).inverse, "inverse="),
        (lambda: of.Map(unit, lambda s: s).inverse, "inverse="),
        (lambda: of.Map(unit, t**2, inverse=t**3).inverse, "is wrong"),
        (lambda: of.Map(unit, 2 * t)(0.9), "leaves its domain"),
        (lambda: of.Map(omega, (x,)), "2 formulas"),
        (lambda: of.Map(omega, lambda a, b: a)(XS, YS), "1 components"),
        (lambda: of.Map(omega, lambda a, b: (a, np.sqrt(b)))(XS, YS), "NaN"),
        (lambda: of.Map(unit, t) ** 0.5, "whole number"),
        (lambda: of.Map(unit, t) @ circle.collision_map, "domains differ"),
    ],
)
def test_bad_input_names_its_cause(use, cause):
    with pytest.raises(of.InputError, match=cause):
        use()


def test_maps_of_a_torus_as_textbooks_write_them():
    torus = of.Domain(u=of.Periodic(0, 1), v=of.Periodic(0, 1))
    u, v = torus.symbols
    for wrap in (lambda z: z % 1, lambda z: z % 1.0, sp.frac, lambda z: z - sp.floor(z)):
        cat = of.Map(torus, (wrap(2 * u + v), wrap(u + v)))
        close(cat.inverse(0.3, 0.1), (0.2, 0.9))
        close(cat.jacobian(0.3, 0.1), [[2, 1], [1, 1]])
        close(of.transfer(cat)(sp.cos(2 * sp.pi * u))(0.3, 0.1), np.cos(0.4 * np.pi))
    kick = (v + sp.sin(2 * sp.pi * u) / 7) % 1
    standard = of.Map(torus, ((u + kick) % 1, kick))
    close(standard.inverse(*standard(0.3, 0.99)), (0.3, 0.99))
    close(of.Map(torus, (u % 0.5, v))(0.7, 0.1), (0.2, 0.1))


def test_the_slope_between_the_jumps_of_a_formula():
    close(of.Map(unit, sp.Mod(3 * t, 1) ** 2).jacobian(0.5), [[3]])
    with pytest.raises(of.InputError, match="from_inverse") as caught:
        of.ExpandingMap(unit, sp.Mod(1 / t, 1))
    assert "support" not in str(caught.value)
