"""Plug-ins as a user would write them."""

import numpy as np

import opframe as of

torus = of.Domain(x=of.Periodic(0, 1), y=of.Periodic(0, 1))


class Hats(of.Basis):
    def evaluate(self, points):
        return np.maximum(
            0, 1 - np.abs(points[0][:, None] * (self.size - 1) - np.arange(self.size))
        )

    def breakpoints(self, axis):
        return np.linspace(0, 1, self.size)


class Monomials(of.Basis):
    def evaluate(self, points):
        return points[0][:, None] ** np.arange(self.size)


class Cosines(of.Basis):
    """Real waves on [0, 1), in one piece."""

    def evaluate(self, points):
        n = np.arange(self.size)
        return np.cos(2 * np.pi * (points[0][:, None] * ((n + 1) // 2) + (n % 2) / 4))


class Bumps(of.Basis):
    """Functions of two variables that are no tensor product."""

    def __init__(self, domain, centres):
        super().__init__(domain, len(centres))
        self.centres = np.array(centres)

    def evaluate(self, points):
        waves = np.cos(2 * np.pi * (np.transpose(points)[:, None] - self.centres))
        return np.exp(waves.sum(axis=2))


class Kicked(of.Map):
    def __init__(self, kick):
        self.kick = kick
        super().__init__(torus)

    def evaluate(self, points):
        x, y = points
        y = y + self.kick * np.sin(2 * np.pi * x)
        return x + y, y

    def evaluate_inverse(self, points):
        x, y = points
        return x - y, y - self.kick * np.sin(2 * np.pi * (x - y))
