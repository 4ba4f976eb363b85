"""A measured power spectrum as a sum of known shapes, none with a negative weight."""

from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.trust.windows import Window

_ROUNDS = 5
# A scene's spectrum is a sum of these Gaussians on each axis, which can follow any power law. Their
# σ is in sixteenths of a window.
_SCENE_WIDTHS = {
    1: (0, 0.1, 0.2, 0.4, 0.7, 1.2, 2, 4),
    2: (0, 0.2, 0.4, 0.8, 1.5, 3),
    3: (0, 0.7, 1.5, 3),
}
# In σ of the response.
_PAIR_SPACINGS = (0, 2, 2.7, 3.6, 5)


class Mixture(NamedTuple):
    weights: Array
    fitted: Array
    deviance: float
    """The mean of r - log r - 1, where r is the power over the fit (Whittle's likelihood)."""


def scene_shapes(window: Window, gain: Array) -> Array:
    """What a scene can show through a response of this gain, if its own spectrum does not rise."""
    widths = np.array(_SCENE_WIDTHS[len(window.shape)])
    curves = [
        np.exp(-(np.outer(widths * size / 16, line) ** 2))
        for size, line in zip(window.shape, window.fine, strict=True)
    ]
    return window.expected(curves, gain)


def pair_shapes(window: Window, gain: Array, widths: Array) -> Array:
    """What close pairs of points can show through a response of this gain and these σ. Their
    spectrum dips and rises again, though never above its start."""
    curves = [
        np.cos(np.outer(_PAIR_SPACINGS, width * line) / 2) ** 2
        for width, line in zip(widths, window.fine, strict=True)
    ]
    return window.expected(curves, gain)


def fit_mixture(power: Array, shapes: Array, counts: Array | None = None) -> Mixture:
    """By maximum likelihood, as a few rounds of reweighted least squares.

    Each entry of `power` stands for so many frequencies.
    """
    power, root = np.maximum(power, 1e-24 * power.max()), 1 if counts is None else np.sqrt(counts)
    fitted, weights = power, np.zeros(len(shapes))
    for number in range(_ROUNDS):
        design = shapes * (root / fitted)
        sizes = np.linalg.norm(design, axis=1) + 1e-300
        design /= sizes[:, None]
        weights = _nonnegative_least_squares(design, root * power / fitted, weights * sizes) / sizes
        latest = np.maximum(weights @ shapes, 1e-6 * power)
        fitted = np.sqrt(fitted * latest) if number else latest
    ratio = power / latest
    return Mixture(weights, latest, float(np.average(ratio - np.log(ratio) - 1, weights=counts)))


def _nonnegative_least_squares(rows: Array, target: Array, start: Array) -> Array:
    """Lawson and Hanson's active sets. SciPy's would take longer to load than a run takes."""
    right, x = rows @ target, start.copy()
    free, tolerance = np.flatnonzero(x), 1e-3 * np.linalg.norm(target)
    for _ in range(100):
        if free.size:
            gram = rows[free] @ rows[free].T + 1e-9 * np.eye(free.size)
            best = np.linalg.solve(gram, right[free])
            if best.min() <= 0:
                shares = np.where(best <= 0, x[free] / np.maximum(x[free] - best, 1e-300), np.inf)
                x[free] += shares.min() * (best - x[free])
                x[free[shares.argmin()]] = 0
                free = np.delete(free, shares.argmin())
                continue
            x[free] = best
        slope = right - rows @ (x[free] @ rows[free])
        if slope.max() <= tolerance:
            break
        free = np.append(free, slope.argmax())
    return np.maximum(x, 0)
