"""The error that JPEG leaves in an image, measured by the steps between its blocks.

Coarse compression leaves an error nearly as smooth as the scene, which no spectrum tells apart.
But it is unrelated on the two sides of a block's edge.
"""

import numpy as np

from deconvcli.arrays import Array
from deconvcli.flaws import Colour, CorrelatedNoise

_BLOCK, _LEAST_BLOCKS, _MOST_SIZE = 8, 6, 1024
# On both axes, one line in eight must be this much rougher than the others.
_LEAST_CONTRAST = 1.6
# The error is about as smooth as noise under a Gaussian of this σ.
_SMOOTHNESS = 1.0
# A third difference doubles a step, a step holds the errors of two samples, and those at a block's
# edge have about three times the mean variance.
_EXCESS_PER_VARIANCE = 4 * 2 * 3


def block_variance(data: Array) -> float:
    """0 if there are no blocks. NaN marks the samples that do not count."""
    if data.ndim != 2 or min(data.shape) < _BLOCK * (_LEAST_BLOCKS + 1):
        return 0.0
    middle = data[
        tuple(slice(max(n - _MOST_SIZE, 0) // 2, (n + _MOST_SIZE) // 2) for n in data.shape)
    ]
    excesses = []
    for axis in (0, 1):
        lines = (np.nan_to_num(np.diff(middle, 3, axis)) ** 2).mean(axis=1 - axis, dtype=float)
        phases = np.median(lines[: len(lines) // _BLOCK * _BLOCK].reshape(-1, _BLOCK), axis=0)
        edge, inside = phases.max(), np.median(phases)
        # Pixels that were merely repeated or interpolated are as rough halfway through a block.
        if not edge > _LEAST_CONTRAST * max(inside, phases[phases.argmax() - _BLOCK // 2]):
            return 0.0
        excesses.append(edge - inside)
    return float(np.mean(excesses)) / _EXCESS_PER_VARIANCE


def with_blocks(noise: CorrelatedNoise, data: Array) -> CorrelatedNoise:
    """`noise`, and whatever more the blocks show."""
    if not (variance := block_variance(data)):
        return noise
    own = max(noise.floor + noise.gain * float(np.nanmean(data)), noise.least)
    if (more := variance - own) <= 0:
        return noise
    curve = np.exp(-((_SMOOTHNESS * np.linspace(0, np.pi, noise.colour.curves[0].shape[1])) ** 2))
    colour = Colour(
        noise.colour.white * own / variance,
        np.append(noise.colour.weights * own, more / curve.mean() ** 2) / variance,
        tuple(np.vstack([rows, curve]) for rows in noise.colour.curves),
    )
    return CorrelatedNoise(colour, noise.floor + more, noise.gain, noise.least + more)
