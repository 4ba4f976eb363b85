"""The level at which a detector saturated."""

import numpy as np

from deconvcli.arrays import Array, along

_LEAST_COUNT = 3
# How many of the next values down show how often a value comes up by chance.
_COMPARED = 12
_MOST_LOOKED_AT = 2**18


def saturation_level(data: Array) -> float | None:
    """The data's highest value, if neighbouring samples pile up there as no noise would let them.

    NaN marks the samples that do not count.
    """
    top = np.fmax.reduce(data, axis=None)
    at_top = data == top
    count = np.count_nonzero(at_top)
    if not _LEAST_COUNT <= count <= data.size / 2 or not _has_neighbours(at_top):
        return None
    every = data.size // _MOST_LOOKED_AT | 1
    rest = data.ravel()[::every]
    values, counts = np.unique(rest[rest < top], return_counts=True)
    if len(values) < 2 * _COMPARED or _is_noiseless(data, float(top), values):
        return None
    chance = counts[-_COMPARED:].mean()
    if every > 1:  # a thinned sample hides most of the repeats
        chance = np.count_nonzero(data >= values[-_COMPARED]) - count
        chance /= len(np.unique(data[data >= values[-_COMPARED]])) - 1
    step = np.diff(values).min()
    crowding = min(step * _COMPARED / (top - values[-_COMPARED]), 1)
    return float(top) if count > chance * (2 + 2 * crowding) + 4 * crowding else None


def _has_neighbours(marked: Array) -> bool:
    return any(
        (marked[along(axis, slice(1, None))] & marked[along(axis, slice(-1))]).any()
        for axis in range(marked.ndim)
    )


def _is_noiseless(data: Array, top: float, values: Array) -> bool:
    """A computed curve may have a flat top. It has no roughness, and its values no step."""
    line = data.ravel()[:_MOST_LOOKED_AT].astype(np.float64)
    span = top - float(values[0])
    if (
        np.diff(values).min() > 1e-5 * span
        and np.ptp(np.diff(values) / np.diff(values).min() % 1) < 1e-3
    ):
        return False
    bends = np.abs(np.diff(line[line < top], 4))
    return bool(bends.size == 0 or np.quantile(bends, 0.25) < 1e-7 * span)
