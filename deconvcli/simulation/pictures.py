"""A test image and a stack of beads. Both run past the window's edges, as real scenes do."""

import math

import numpy as np

from deconvcli.arrays import Array
from deconvcli.simulation.stage import Canvas


def shapes(canvas: Canvas) -> Array:
    """Ellipses, a triangle, a cross, ever finer bars and points on a slope, in grey levels."""
    y, x = np.ix_(*canvas.positions())
    image: Array = 30 + 20 * np.tanh(x - y)
    image[((x - 0.3) / 0.22) ** 2 + ((y - 0.27) / 0.15) ** 2 < 1] = 110
    image[((x - 0.33) / 0.1) ** 2 + ((y - 0.27) / 0.07) ** 2 < 1] = 190
    image[(x - 1.0) ** 2 + (y - 0.1) ** 2 < 0.2**2] = 160
    image[(y < 0.72) & (x > -0.1) & (y - 0.42 > x * 0.9)] = 220
    across, down = np.abs(x - 0.7), np.abs(y - 0.52)
    image[(np.minimum(across, down) < 0.025) & (np.maximum(across, down) < 0.14)] = 255
    image[(y > 0.8) & (x > 0.1) & (x < 0.9) & (np.sin(2 * np.pi * (4 * x + 10 * x**2)) > 0)] = 150
    rows, columns = (
        np.abs(t.ravel()[:, None] - at).argmin(0)
        for t, at in ((y, [0.62]), (x, [0.36, 0.42, 0.46]))
    )
    image[rows, columns] = 255
    return image


def beads(canvas: Canvas) -> Array:
    """Fluorescent spheres of random size and brightness, in photons a voxel."""
    volume, rng = np.full(canvas.shape, 5.0), canvas.rng
    for _ in range(max(math.prod(canvas.shape) // 5000, 3)):
        centre, radius = rng.uniform(0, canvas.shape), rng.uniform(1.5, 4)
        box = tuple(
            slice(max(int(c - radius) - 1, 0), min(int(c + radius) + 2, size))
            for c, size in zip(centre, canvas.shape, strict=True)
        )
        distance = np.sqrt(sum((i - c) ** 2 for i, c in zip(np.ogrid[box], centre, strict=True)))
        volume[box] += rng.uniform(300, 1000) * np.clip(radius + 0.5 - distance, 0, 1)
    return volume
