"""The circle with the weight exp(−2μ cos y), on a strip of angles that stays clear of grazing.

The paper's Section 4 proposes wavelets for this, and leaves it open. Three bases in y, each with
Fourier modes in x, are measured against the ray sum.
"""

import sympy as sp

import opframe as of

MU, EDGE = sp.Rational(1, 2), sp.Rational(9, 10) * sp.pi / 2

strip = of.Domain(x=of.Periodic(0, 2 * sp.pi), y=of.Interval(-EDGE, EDGE))
x, y = strip.symbols
back = of.Map(strip, (x + 2 * y - sp.pi, y))
L = of.Multiplication(strip, sp.exp(-2 * MU * sp.cos(y))) @ of.Composition(back)

# Both sources hold few modes in x, so all of the error comes from the basis in y.
wave = (1 + sp.cos(x)) ** 2
SOURCES = {
    "smooth": of.Function(strip, wave * sp.exp(-2 * (y - sp.Rational(1, 5)) ** 2)),
    "edged": of.Function(
        strip, wave * ((y + 0.8) * (1.2 - y)) ** sp.Rational(3, 2), support=(None, (-0.8, 1.2))
    ),
}
FAMILIES = {
    "Ulam": of.Ulam,
    "Daubechies 2": lambda line, n: of.Daubechies(line, n, order=2),
    "Daubechies 4": of.Daubechies,
    "Legendre": of.Legendre,
}


def study(family, source, sizes):
    modes, f0 = of.Fourier(strip.axis(x), 3), SOURCES[source]
    bases = [modes * FAMILIES[family](strip.axis(y), n) for n in sizes]
    return of.convergence(1 - L, f0, bases, of.L2(strip), reference=of.ray_sum(L, f0, tol=1e-13))


if __name__ == "__main__":
    sizes = [32, 64, 128, 256, 512]
    print(f"{'source':8}{'basis':14}" + "".join(f"{n:10}" for n in sizes) + "      rate")
    for source in SOURCES:
        for family in FAMILIES:
            found = study(family, source, sizes)
            errors = "".join(f"{error:10.1e}" for error in found.errors)
            print(f"{source:8}{family:14}{errors}{found.rate:10.2f}", flush=True)
