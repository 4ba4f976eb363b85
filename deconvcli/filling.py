"""A smooth guess at the samples that a mask leaves out."""

import numpy as np

from deconvcli.arrays import Array


def bridged_over(values: Array, used: Array | None) -> Array:
    """`values` with straight lines over each gap: along every axis, the shortest counting most."""
    if used is None or used.all() or not used.any():
        return values
    holes = np.nonzero(~used)
    total, weights = np.zeros(len(holes[0])), np.zeros(len(holes[0]))
    for axis, size in enumerate(values.shape):
        index = np.arange(size, dtype=np.int32).reshape(-1, *[1] * (values.ndim - axis - 1))
        before = np.maximum.accumulate(np.where(used, index, -1), axis)[holes]
        backwards = np.flip(np.where(used, index, size), axis)
        after = np.flip(np.minimum.accumulate(backwards, axis), axis)[holes]
        for end in (before, after):
            is_there = (end >= 0) & (end < size)
            weight = is_there / np.abs(end - holes[axis])
            at = (*holes[:axis], end.clip(0, size - 1), *holes[axis + 1 :])
            total += weight * np.where(is_there, values[at], 0)
            weights += weight
    filled = values.copy()
    filled[holes] = np.where(weights > 0, total / weights.clip(1e-30), values[used].mean())
    return filled
