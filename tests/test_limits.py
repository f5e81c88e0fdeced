import math
import subprocess
import sys
import textwrap
import warnings

import mpmath
import numpy as np
import pytest
import sympy as sp

import opframe as of
from common import C, I, M, close, omega, scheme, t, unit, x, y

wave = sp.cos(x)
STEP = 2 * 0.3 - np.pi


def test_a_huge_power_of_a_twist_is_one_step():
    with mpmath.workdps(40):
        true = float(mpmath.cos(1 + 10**9 * (2 * mpmath.mpf(0.3) - mpmath.pi)))
    close((C**10**9)(wave)(1, 0.3), true, 1e-6)  # the last digit of y counts 10⁹ times
    close((((1 - 1e-9) * C) ** 10**9)(wave)(1, 0.3), true / np.e, 1e-6)
    rotation = of.Map(omega, (x + 1, y))
    close((rotation**10**30)(0.0, 0.0)[0], float((10**30 % (2 * sp.pi)).evalf(20)))


def test_like_terms_of_a_power_are_gathered():
    image = ((1 + C) ** 30)(wave)
    assert len(list(image._node.walk())) < 200
    true = sum(math.comb(30, k) * np.cos(1 + k * (2 * 1.4 - np.pi)) for k in range(31))
    assert image(1, 1.4) == pytest.approx(true, rel=1e-12)


def test_deep_nesting():
    H = I
    for _ in range(80):
        H = 1 + 0.5 * C @ H
    close(H(wave)(1, 0.3), (np.exp(1j) / (1 - 0.5 * np.exp(1j * STEP))).real)
    close(scheme(2).solve(H, 1).function(1, 0.3), 0.5)
    f, w = of.Function(unit, 0), of.Function(unit, t)
    for _ in range(300):
        f = 1 + w * f
    close(f(0.99), (1 - 0.99**300) / 0.01)


def test_long_sums():
    close(sum(k * C for k in range(2000))(wave)(1, 0.3), 1999000 * np.cos(1 + STEP), 1e-7)
    f = sum(of.Function(unit, t**k) for k in range(1000))
    close(f(0.99), (1 - 0.99**1000) / 0.01)


def test_many_walls_are_announced():
    angles = np.linspace(0, 2 * np.pi, 2001)
    table = of.billiards.Polygon(np.transpose([np.cos(angles), np.sin(angles)]))
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="2000 walls"):
        of.billiards.energy_density(table, (0, 0), 0.5)


def test_an_inverse_of_an_inverse_without_end():
    def nest():
        A = I
        for _ in range(500):
            A = (2 + M(wave) @ A) ** -1

    with pytest.raises(of.TooLargeError, match="levels of nesting"):
        nest()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_refusals_under_a_cap_on_memory():
    script = """
        import resource
        resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
        import numpy as np, pytest, sympy as sp, opframe as of
        U, T = of.Domain(t=of.Interval(0, 1)), of.Domain(u=of.Periodic(0, 1), v=of.Periodic(0, 1))
        (t,), (u, v) = U.symbols, T.symbols
        cat = of.Map(T, (2 * u + v, u + v))
        C, M, G = of.Composition(cat), of.Multiplication(T, u), of.Galerkin(of.Fourier(T, 2))
        ring = np.exp(2j * np.pi * np.arange(5001) / 5001)
        table = of.billiards.Polygon(np.transpose([ring.real, ring.imag]))
        for job in (
            lambda: of.Legendre(U, 10**10).project(t),
            lambda: of.Legendre(U, 10**4).project(t),
            lambda: of.Galerkin(of.Chebyshev(U, 10**4)).solve(of.Identity(U), t),
            lambda: of.Ulam(U, 10**10).project(t),
            lambda: of.Fourier(T, 10**5).project(u),
            lambda: of.Galerkin(of.Fourier(T, 60)).matrix(C),  # 6 GB
            lambda: (cat**10**9)(0.3, 0.1),
            lambda: G.matrix(C**10**9),
            lambda: G.matrix(M**10**9),
            lambda: ((1 + C) ** 5000)(u),
            lambda: ((M + C) ** 30)(u),
            lambda: of.Sum(C**sp.Symbol("n"), (sp.Symbol("n"), 0, 10**9))(u),
            lambda: of.billiards.energy_density(table, (0, 0), 0.5),
        ):
            with pytest.raises((of.TooLargeError, of.InputError)):
                job()
    """
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
