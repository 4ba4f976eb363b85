"""The variance that the run's noise has at any level of signal."""

from dataclasses import dataclass

import numpy as np

from deconvcli.arrays import Array
from deconvcli.solvers.noise import local_level, local_variance
from deconvcli.solvers.problem import Problem

# Whole numbers are taken for counts if their variance is within this factor of their level.
_COUNT_LIKE = 2.5


@dataclass(frozen=True, eq=False)
class NoiseLaw:
    """variance = (floor + gain · level) · relative, in the problem's units."""

    floor: float
    gain: float
    relative: Array | float = 1.0
    count: float | None = None
    """The size of one count, if the data are counts."""

    def variance(self, level: Array) -> Array:
        return np.asarray(np.maximum(self.floor + self.gain * level, 0) * self.relative)

    def draw(self, level: Array, rng: "np.random.Generator") -> Array:
        if self.count:
            return np.asarray(rng.poisson(np.maximum(level / self.count, 0)) * self.count)
        return np.asarray(level + np.sqrt(self.variance(level)) * rng.standard_normal(level.shape))


def noise_law(problem: Problem) -> NoiseLaw:
    counting = NoiseLaw(0.0, 1 / problem.scale, count=1 / problem.scale)
    if problem.noise == "poisson":
        return counting
    weights = problem.weights
    relative = 1.0 if weights is None else 1 / np.where(weights > 0, weights, np.inf)
    if not isinstance(problem.noise, str):
        return NoiseLaw(problem.noise**2, 0.0, relative)

    level = local_level(problem)
    variance = np.broadcast_to(local_variance(problem), level.shape)
    counts, filled = problem.data.astype(np.float64) * problem.scale, level > 0
    if counts.min() >= 0 and filled.any() and (counts == np.round(counts)).all():
        typical = filled & (level >= np.median(level[filled]))
        excess = np.median(variance[typical] / counting.variance(level[typical]))
        # Sparse counts have mostly zero differences, and so seem to have too little noise.
        if excess < _COUNT_LIKE and (excess > 1 / _COUNT_LIKE or not filled.all()):
            return counting
    low, high = level.argmin(), level.argmax()
    gain = float((variance.flat[high] - variance.flat[low]) / (np.ptp(level) or 1))
    return NoiseLaw(float(variance.flat[low] - gain * level.flat[low]), gain, relative)
