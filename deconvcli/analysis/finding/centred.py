"""Arrays of odd sizes, cut and measured about their middle sample."""

import numpy as np

from deconvcli.arrays import Array, profiles


def middle_of(values: Array, reach: Array) -> Array:
    """The samples within `reach` of the middle one, with zeros where there are none."""
    spare = np.array(values.shape) // 2 - reach
    kept = tuple(slice(n, size - n) for n, size in zip(spare.clip(0), values.shape, strict=True))
    return np.pad(values[kept], np.tile((-spare).clip(0), (2, 1)).T)


def reach_of(response: Array, lost: float) -> Array:
    """How far from its middle it must be kept, to lose no more than this share on each axis."""
    halves = [(p + p[::-1])[: len(p) // 2] / p.sum() for p in profiles(response)]
    return np.array([np.count_nonzero(np.cumsum(half) > lost) for half in halves])
