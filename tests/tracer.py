"""References for the energy density that share no code with opframe."""

import numpy as np


def image_sources(width, height, source, x, y, reflectance, attenuation=0.0):
    """The rectangle [0, width] × [0, height], with a reflectance for bottom, right, top, left."""
    bottom, right, top, left = w = np.broadcast_to(reflectance, 4)
    step = max(w.max(), 0.1) * np.exp(-attenuation * min(width, height))
    count = int(np.log(1e-5) / np.log(step)) + 2
    n = np.arange(-count, count + 1)

    def images(length, at, low, high):
        far, near = (abs(n) + 1) // 2, abs(n) // 2
        gain = np.where(n > 0, high**far * low**near, low**far * high**near)
        return n * length + np.where(n % 2, length - at, at), gain

    (xs, gx), (ys, gy) = (
        images(width, source[0], left, right),
        images(height, source[1], bottom, top),
    )
    distances = (np.hypot(xs[:, None] - a, ys - b) for a, b in np.broadcast(x, y))
    values = [gx @ (np.exp(-attenuation * d) / (2 * np.pi * d)) @ gy for d in distances]
    return np.reshape(values, np.broadcast(x, y).shape)


class RayTracer:
    """Monte Carlo in polygons and circles, with a ray in each of `rays` equal sectors.

    A loop is a list of corners or a triple (x, y, radius). The reflectance is a number, one for
    each wall, or a function of (x, y, angle). Weak rays play Russian roulette, which has no bias.
    """

    def __init__(self, loops, source, reflectance, attenuation=0.0, rays=10**5, seed=0):
        self.walls = []
        for loop in loops:
            if np.ndim(loop) == 1:
                self.walls.append((complex(*loop[:2]), loop[2], True))
            else:
                z = np.array(loop) @ [1, 1j]
                self.walls += [(a, b, False) for a, b in zip(z, np.roll(z, -1), strict=True)]
        self.source, self.reflectance, self.attenuation = complex(*source), reflectance, attenuation
        self.rays, self.random = rays, np.random.default_rng(seed)
        self.absorbed = np.zeros(len(self.walls))

    def _hit(self, z, u):
        distance, wall = np.full(z.size, np.inf), np.zeros(z.size, int)
        back = u.conj()
        for n, (a, b, is_round) in enumerate(self.walls):
            first = (a - z) * back  # in the frame of the ray
            with np.errstate(all="ignore"):
                if is_round:
                    half = np.sqrt(b**2 - first.imag**2)
                    t = first.real + np.where(first.real - half > 1e-9, -half, half)
                else:
                    last = (b - z) * back
                    t = (first.conj() * last).imag / (last.imag - first.imag)
                    t[first.imag * last.imag > 0] = np.inf
            nearer = (t > 1e-9) & (t < distance)
            distance[nearer], wall[nearer] = t[nearer], n
        return distance, wall

    def flights(self):
        """The start, direction, length and power of each flight."""
        a, b, is_round = map(np.array, zip(*self.walls, strict=True))
        for part in np.array_split(np.arange(self.rays), -(-self.rays // 2**14)):
            u = np.exp(2j * np.pi * (part + self.random.random(part.size)) / self.rays)
            z, power = np.full(u.size, self.source), np.full(u.size, 1 / self.rays)
            while z.size:
                length, wall = self._hit(z, u)
                z, u, power, length, wall = (
                    t[length < np.inf] for t in (z, u, power, length, wall)
                )
                yield z, u, length, power
                z, power = z + length * u, power * np.exp(-self.attenuation * length)
                normal = np.where(is_round[wall], z - a[wall], 1j * (b - a)[wall])
                normal /= abs(normal)
                cosine = (u * normal.conj()).real
                if callable(self.reflectance):
                    w = self.reflectance(z.real, z.imag, np.arccos(np.minimum(abs(cosine), 1)))
                else:
                    w = np.broadcast_to(self.reflectance, a.shape)[wall]
                self.absorbed += np.bincount(wall, power * (1 - w), a.size)
                u, power = u - 2 * cosine * normal, power * w
                least = 0.1 / self.rays
                alive = power > least * self.random.random(z.size)
                z, u, power = z[alive], u[alive] / abs(u[alive]), np.maximum(power[alive], least)

    def in_discs(self, centres, radius):
        """The mean density in discs that no wall crosses, from the lengths of the rays in them."""
        total = np.zeros(len(centres))
        for z, u, length, power in self.flights():
            for n, centre in enumerate(centres):
                seen = (complex(*centre) - z) * u.conj()
                at = np.flatnonzero(abs(seen.imag) < radius)
                half = np.sqrt(radius**2 - seen.imag[at] ** 2)
                near, far = (np.clip(seen.real[at] + h, 0, length[at]) for h in (-half, half))
                total[n] += power[at] @ (
                    (far - near) * np.exp(-self.attenuation * (near + far) / 2)
                )
        return total / (np.pi * radius**2)

    def on_pixels(self, side, count):
        """The mean density [y, x] in the pixels of [0, side]², from points along the rays."""
        total, pixel = np.zeros(count**2), side / count
        for z, u, length, power in self.flights():
            step, first = 2 * pixel, self.random.random(z.size)
            counts = np.ceil(length / step - first).astype(int)
            t = np.arange(counts.sum()) + np.repeat(first + counts - np.cumsum(counts), counts)
            at = np.repeat(z / pixel, counts) + np.repeat(u * step / pixel, counts) * t
            cell = at.imag.astype(int) * count + at.real.astype(int)
            weights = np.repeat(power * step, counts)
            if self.attenuation:
                weights *= np.exp(-self.attenuation * step * t)
            total += np.bincount(cell, weights, count**2)[: count**2]
        return total.reshape(count, count) / pixel**2


def disc_means(e, centres, radius, count=300):
    """The mean of e(x, y) over each disc, on a sunflower of points."""
    n = np.arange(count)
    offsets = radius * np.sqrt((n + 0.5) / count) * np.exp(1j * np.pi * (3 - 5**0.5) * n)
    z = (np.array(centres) @ [1, 1j])[:, None] + offsets
    return e(z.real, z.imag).mean(axis=1)
