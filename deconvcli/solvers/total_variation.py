"""Total variation as a penalty on Richardson-Lucy."""

from collections.abc import Callable

import numpy as np

from deconvcli.arrays import Array, along

# Slopes below this share of the data's mean are penalised as squares, so that flat is smooth.
_SOFTNESS = 0.01


class TotalVariation:
    """weight · Σ |∇x|, whose gradient is split as V - U with both parts positive.

    The factor (A'ratio + U) / (A'1 + V) has the same fixed point as the usual division by
    1 - weight · div(∇x / |∇x|), but cannot go negative or oscillate, whatever the weight.
    """

    def __init__(self, weight: float, data: Array) -> None:
        self._weight, self._softness = weight, _SOFTNESS * float(data.mean()) or 1.0

    def at(self, x: Array) -> tuple[float, Callable[[Array, Array], None]]:
        """The penalty, and what turns the plain factor into the penalised one, in place."""
        pairs = [(along(axis, slice(-1)), along(axis, slice(1, None))) for axis in range(x.ndim)]
        slope = np.full_like(x, self._softness**2)
        for here, following in pairs:
            slope[here] += (x[following] - x[here]) ** 2
        np.sqrt(slope, out=slope)
        penalty = self._weight * float(slope.sum(dtype=np.float64))

        def include(factor: Array, sensitivity: Array) -> None:
            coupling = np.divide(self._weight, slope, out=slope)
            pull, hold = np.zeros_like(x), np.zeros_like(x)
            for here, following in pairs:
                shared = coupling[here] * (x[here] + x[following])
                for end in (here, following):
                    pull[end] += shared
                    hold[end] += coupling[here]
            factor *= sensitivity
            factor += pull
            factor /= sensitivity + 2 * hold * x

        return penalty, include
