"""References for the energy density that share no code with opframe, and cases for them."""

import numpy as np
from matplotlib.path import Path
from scipy.integrate import quad_vec
from scipy.special import exprel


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


class CoupledTracer(RayTracer):
    """The same in polygons that touch. Each ray is refracted, mirrored or scattered by chance.

    A cell is a dictionary of corners, speed, attenuation, reflectance and scattering, and maybe
    holes. `laws` has a function of the angle for each ordered pair of cells with a partition.
    """

    def __init__(self, cells, source, laws=None, rays=10**5, seed=0):
        self.cells, self.source, self.laws = cells, complex(*source), laws or {}
        loops = [[cell["corners"], *cell.get("holes", [])] for cell in cells]
        self.paths = [[Path(loop) for loop in own] for own in loops]
        self.tracers = [RayTracer(own, source, 1) for own in loops]
        self.rays, self.random = rays, np.random.default_rng(seed)
        self.energies, self.flows = np.zeros(len(cells)), np.zeros((len(cells),) * 2)

    def cell_at(self, z):
        found, points = np.full(z.size, -1), np.c_[z.real, z.imag]
        for n, paths in enumerate(self.paths):
            found[sum(path.contains_points(points) for path in paths) == 1] = n
        return found

    def flights(self):
        """As for one room, with each power over the speed. It sets `attenuation` for each."""
        for part in np.array_split(np.arange(self.rays), -(-self.rays // 2**16)):
            u = np.exp(2j * np.pi * (part + self.random.random(part.size)) / self.rays)
            z, power = np.full(u.size, self.source), np.full(u.size, 1 / self.rays)
            rays = z, u, power, self.cell_at(z)
            while rays[0].size:
                moved = []
                for n in np.unique(rays[3]):
                    z, u, power = (t[rays[3] == n] for t in rays[:3])
                    length, wall = self.tracers[n]._hit(z, u)
                    z, u, power, length, wall = (
                        t[length < np.inf] for t in (z, u, power, length, wall)
                    )
                    self.attenuation, c = self.cells[n]["attenuation"], self.cells[n]["speed"]
                    yield z, u, length, power / c
                    self.energies[n] += power @ (length * exprel(-self.attenuation * length)) / c
                    power = power * np.exp(-self.attenuation * length)
                    moved.append(self._collide(n, z + length * u, u, power, wall))
                rays = [np.concatenate(parts) for parts in zip(*moved, strict=True)]

    def _collide(self, n, z, u, power, wall):
        cell, speeds = self.cells[n], np.array([cell["speed"] for cell in self.cells])
        a, b, _ = map(np.array, zip(*self.tracers[n].walls, strict=True))
        out = 1j * ((b - a) / abs(b - a))[wall]
        out *= np.sign((u / out).real)
        cosine, sine, beyond = (u / out).real, (u / out).imag, self.cell_at(z + 1e-7 * out)
        bent = sine * speeds[beyond] / speeds[n]
        far = np.sqrt(np.maximum(1 - bent**2, 0))
        k1, k2 = cosine / speeds[n], far / speeds[beyond]
        share, is_wall = 4 * k1 * k2 / (k1 + k2) ** 2 * (beyond >= 0), beyond < 0
        for (i, j), law in self.laws.items():
            at = (beyond == j) & (i == n)
            share[at], is_wall[at] = law(np.arcsin(abs(sine[at]))) * (far[at] > 0), True
        luck = self.random.random((4, z.size))
        passes = luck[0] < share
        self.flows[n] += np.bincount(beyond[passes], power[passes], len(self.cells))
        power = power * np.where(is_wall & ~passes, cell["reflectance"], 1)
        sine = np.where(is_wall & (luck[1] < cell["scattering"]), 2 * luck[2] - 1, sine)
        u = out * np.where(passes, far + 1j * bent, 1j * sine - np.sqrt(1 - sine**2))
        alive = power > (least := 0.05 / self.rays) * luck[3]
        return (
            z[alive],
            u[alive],
            np.maximum(power[alive], least),
            np.where(passes, beyond, n)[alive],
        )


def random_cells(seed):
    """Two to six cells that fill a bent grid, a source, and a receiver or two in each cell."""
    r = np.random.default_rng(seed)
    rows, columns = [(1, 2), (1, 3), (2, 2), (1, 4), (2, 3), (1, 5)][seed % 6]
    grid = np.cumsum(r.uniform(1, 2, columns + 1)) + 1.3j * np.arange(rows + 1)[:, None]
    grid = grid + (seed % 5 > 0) * 0.25 * (r.uniform(-1, 1, (*grid.shape, 2)) @ [1, 1j])
    scattering, cells, spots = r.choice([0, 0, 0.05, 0.4]), [], []
    for i, j in np.ndindex(rows, columns):
        z = grid[[i, i, i + 1, i + 1], [j, j + 1, j + 1, j]]
        spots += [z.mean() + 0.4 * (z[k] - z.mean()) for k in r.permutation(4)[:3]]
        cells.append(
            {
                "corners": np.c_[z.real, z.imag],
                "speed": r.choice([1, r.uniform(0.5, 2)]),
                "attenuation": r.choice([0.03, 0.08, 0.2]),
                "reflectance": r.choice([1, 0.98, 0.85]),
                "scattering": scattering,
            }
        )
    source, *receivers = ((z.real, z.imag) for z in spots)
    return cells, source, receivers


def two_plates(widths, speeds, attenuations, x):
    """The energies in two rectangles side by side with lossless walls, for a source at this x.

    A ray keeps its slope, so each slope is a problem on a line with one reflecting point.
    """
    (d1, d2), (c1, c2), (a1, a2) = widths, speeds, attenuations

    def energies(angle):
        cosine, far = np.cos(angle), np.sqrt(max(1 - (np.sin(angle) * c2 / c1) ** 2, 0))
        T = 4 * cosine * far * c1 * c2 / (cosine * c2 + far * c1) ** 2
        g1, g2 = np.exp(-2 * a1 * d1 / cosine), np.exp(-2 * a2 * d2 / far) if far else 0
        first = (np.exp(-a1 * (d1 - x) / cosine) + np.exp(-a1 * (d1 + x) / cosine)) / 2
        enters = T / (1 - (1 - T) * g2)  # with all returns from the joint
        lost = first / (1 - g1 * (1 - enters * (1 - g2))) * enters * (1 - g2)
        return np.array([(1 - lost) / (a1 * c1), lost / (a2 * c2)]) * 2 / np.pi

    return quad_vec(energies, 0, np.arcsin(min(c1 / c2, 1)))[0] + [
        2 / np.pi * np.arccos(min(c1 / c2, 1)) / (a1 * c1),
        0,
    ]


def solve_cells(cells, source, **options):
    """opframe's answer for the cells that `CoupledTracer` takes."""
    from opframe import billiards

    tables = [billiards.Polygon(cell["corners"], cell.get("holes", ())) for cell in cells]
    losses = {k: [cell[k] for cell in cells] for k in ("reflectance", "attenuation", "scattering")}
    structure = billiards.Structure(tables, [cell["speed"] for cell in cells])
    return billiards.energy_density(structure, source, **losses, **options)
