"""A detector's threshold: the empty channels at the start of a spectrum."""

import math

import numpy as np

from deconvcli.arrays import Array

TURN_ON = 10
"""Above a threshold, the continuum climbs and turns over within this many line widths."""
# Stray counts below a threshold stay under this share of the continuum above it.
_STRAY = 0.05
# A continuum stays above this share of the lines on it; a lone line's flank does not.
_LEAST_CONTINUUM = 1e-3


def first_live_channel(data: Array, widths: Array) -> int:
    """Where a spectrum's continuum starts, if empty channels give way to one; otherwise 0."""
    if data.ndim > 1:
        return 0
    found = 0
    for rise in np.flatnonzero(np.diff(np.maximum.accumulate(data))) + 1:
        if 2 * np.count_nonzero(data[:rise]) > rise:
            break
        edge = int(rise) + math.ceil(widths[rise])
        after = data[edge : edge + TURN_ON * (edge - rise)]
        if after.size and after.min() > _LEAST_CONTINUUM * after.max():
            found = edge
            if data[rise] > _STRAY * np.median(after):
                break
    return found
