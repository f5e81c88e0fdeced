"""The torus map (b(z) z w, b(z) w), with b(z) = (z − λ) / (1 − λ̄ z), from a plain callable."""

import numpy as np

import opframe as of

torus, lam = of.Domain(x=of.Periodic(0, 1), y=of.Periodic(0, 1)), 0.3 + 0.4j


def blaschke(x, y):
    z = np.exp(2j * np.pi * x)
    b = np.angle((z - lam) / (1 - np.conj(lam) * z)) / (2 * np.pi)
    return b + x + y, b + y


spectrum = of.spectrum(of.Composition(of.Map(torus, blaschke)), 5, tol=1e-8)
print(spectrum)

# Slipantschuk, Bandtlow and Just, arXiv:1605.02883.
for value in (1, -lam, -np.conj(lam), lam**2, np.conj(lam) ** 2):
    assert abs(spectrum.values - value).min() < 1e-8
