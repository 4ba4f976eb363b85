"""The variance of each sample, as the user states it or as the data show it."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from deconvcli.arrays import Array, along
from deconvcli.flaws import Colour
from deconvcli.problem import Problem

NEGLIGIBLE_NOISE = 1e-4
"""In a problem's units."""
# Whole numbers are taken for counts if their variance is within this factor of their level.
_COUNT_LIKE = 2.5
# The orders of the differences that remove the signal, for data of 1, 2 and 3 dimensions.
_ORDERS = {1: (2, 16), 2: (1, 4), 3: (1, 2)}
_MOST_FITTED_SAMPLES = 100_000
# NumPy draws no more, and long before that counts are Gaussian.
_MOST_DRAWN_COUNTS = 1e18
# Squares beyond this many variances are taken for signal; the rest average 0.974 of the variance.
_CUT, _MEAN_BELOW_CUT = 9.0, 0.9733
MEDIAN_SQUARE = 0.455
"""Of Gaussian noise, in variances."""


@dataclass(frozen=True, eq=False)
class Noise:
    variance: Array
    """For each sample, or one for all, in the problem's units."""
    parameters: dict[str, Any]
    """For the run record, in the user's units."""


def noise_of(problem: Problem) -> Noise:
    """The problem's noise. With weights, a standard deviation is that of a sample of weight 1."""
    if problem.noise == "poisson":
        return Noise(np.maximum(local_level(problem), 0) / problem.scale, {"noise": "poisson"})
    if problem.noise == "errors" and problem.variance is not None:
        return Noise(problem.variance, {"noise": "errors"})
    weights = problem.weights
    relative = np.ones(()) if weights is None else 1 / np.where(weights > 0, weights, np.inf)
    if isinstance(problem.noise, str):
        variance = local_variance(problem)
    else:
        variance = np.array(problem.noise**2)
    sigma = math.sqrt(variance.mean()) * problem.scale
    return Noise(variance * relative, {"noise": sigma})


def local_level(problem: Problem) -> Array:
    """The data lightly smoothed, which stands in for the expected counts."""
    if problem.weights is None:
        return _smoothed(problem.data)
    used = (problem.weights > 0).astype(problem.dtype)
    level: Array = _smoothed(problem.data * used) / np.maximum(_smoothed(used), 1e-6)
    return level


def _smoothed(values: Array) -> Array:
    for axis in range(values.ndim):
        for _ in range(2 if values.ndim == 1 else 1):
            padded = np.pad(values, [(int(a == axis),) * 2 for a in range(values.ndim)], "edge")
            sides = padded[along(axis, slice(2, None))] + padded[along(axis, slice(-2))]
            values = (sides + values) / 3
    return values


def local_variance(problem: Problem) -> Array:
    """floor + gain · level, which covers white noise, counts, and cameras with a gain.

    Blurred data are smooth, so their differences are noise nearly everywhere. What signal is left
    can only raise the estimate: high orders leave less of a smooth line, and low ones spread a
    sharp line over fewer samples. So the lower of the two is taken.
    """
    level = local_level(problem)
    if noise := problem.flaws.noise:  # whose differences would show too little of it
        variance = np.maximum(noise.floor + noise.gain * level, noise.least)
        return np.asarray(
            np.median(problem.weighted(variance)) if problem.is_weighted else variance
        )
    level = level - level.min()
    estimates = []
    for order in _ORDERS[problem.data.ndim]:
        levels, squares = _squared_differences(problem, level, order)
        if squares.size:
            floor, gain = robust_line(levels, squares)
            estimates.append(floor + gain * level)
    return min(estimates, key=np.mean, default=np.zeros(()))


def _some_rows(data: Array, order: int) -> Array | slice:
    """Of a large image or stack, evenly spread runs of them that hold enough differences."""
    length = order + max(order, 3)
    runs = max(math.ceil(3 * _MOST_FITTED_SAMPLES * len(data) / data.size / length), 4)
    if data.ndim == 1 or 2 * runs * length > len(data):
        return slice(None)
    starts = np.linspace(0, len(data) - length, runs).astype(int)
    return np.asarray(np.add.outer(starts, range(length)).ravel())


def _squared_differences(problem: Problem, level: Array, most: int) -> tuple[Array, Array]:
    """A sample of them, scaled to the variance of white noise, with the level at each."""
    rows = _some_rows(problem.data, most)
    detail, level = problem.data[rows].astype(np.float64), level[rows]
    weights = None if problem.weights is None else problem.weights[rows]
    if weights is not None:
        detail[weights == 0] = np.nan
    if isinstance(rows, np.ndarray):
        detail[np.flatnonzero(np.diff(rows) > 1)] = np.nan
    inner = []
    for axis, size in enumerate(detail.shape):
        order = min(most, max(size // 4, 1), size - 1)
        detail = np.diff(detail, order, axis) / math.sqrt(math.comb(2 * order, order))
        inner.append(slice(order // 2, order // 2 + size - order))
    squares = detail**2 * (1 if weights is None else weights[tuple(inner)])
    usable = np.flatnonzero(np.isfinite(squares))
    if len(usable) > _MOST_FITTED_SAMPLES:
        usable = usable[np.random.default_rng(0).integers(len(usable), size=_MOST_FITTED_SAMPLES)]
    return level[tuple(inner)].ravel()[usable], squares.ravel()[usable]


class NoiseLine(NamedTuple):
    """A variance that grows with the level, above a dark one."""

    floor: float
    gain: float
    dark: float

    def variance(self, level: Array) -> Array:
        return self.floor + self.gain * np.maximum(level - self.dark, 0)


def robust_line(level: Array, squares: Array) -> tuple[float, float]:
    """Fit squares ≈ floor + gain · level, neither negative, by reweighting with outliers cut."""
    if not squares.any():
        return 0.0, 0.0
    floor, gain, level = float(squares.mean()), 0.0, level.astype(np.float64)
    for _ in range(20):
        before = floor, gain
        expected = floor + gain * level
        kept = squares <= _CUT * expected
        x, y = level[kept], squares[kept] / _MEAN_BELOW_CUT
        if not y.any():
            break
        # A square scatters in proportion to its mean; the offset keeps empty regions in bounds.
        weights = 1 / np.square(expected[kept] * (len(y) / float(y.sum())) + 0.1)
        weights /= weights.sum()
        x_mean, y_mean = float(weights @ x), float(weights @ y)
        x -= x_mean
        weights *= x
        gain = float(weights @ y) / spread if (spread := float(weights @ x)) > 0 else 0.0
        gain = min(max(gain, 0), y_mean / x_mean if x_mean > 0 else 0)
        floor = max(float(y_mean - gain * x_mean), 0.0)
        if abs(floor - before[0]) + abs(gain - before[1]) * x_mean < 1e-3 * y_mean:
            break
    return floor, gain


@dataclass(frozen=True, eq=False)
class NoiseLaw:
    """variance = (floor + gain · level + (roughness · level)²) · relative, in a problem's units."""

    floor: float
    gain: float
    relative: Array | float = 1.0
    count: float | None = None
    """The size of one count, if the data are counts."""
    colour: Colour | None = None
    least: float = 0.0
    roughness: float = 0.0

    def variance(self, level: Array) -> Array:
        own = self.floor + self.gain * level
        own = own + (self.roughness * level) ** 2 if self.roughness else own
        return np.asarray(np.maximum(own, self.least) * self.relative)

    def draw(self, level: Array, rng: "np.random.Generator") -> Array:
        if self.count and level.max() < _MOST_DRAWN_COUNTS * self.count:
            return np.asarray(rng.poisson(np.maximum(level / self.count, 0)) * self.count)
        white = rng.standard_normal(level.shape)
        unit = self.colour.applied(white) if self.colour else white
        return np.asarray(level + np.sqrt(self.variance(level)) * unit)


def _are_whole(problem: Problem) -> bool:
    counts = problem.data.astype(np.float64) * problem.scale
    return bool(counts.min() >= 0 and (counts == np.round(counts)).all())


def stated_noise(problem: Problem) -> str | float:
    """The user's, or else the file's own errors; or counts, where nothing could show otherwise."""
    if problem.noise != "auto" or problem.is_weighted:
        return problem.noise
    if problem.variance is not None:
        return "errors"
    return "poisson" if problem.blur.hides_noise and _are_whole(problem) else "auto"


def noise_law(problem: Problem) -> NoiseLaw:
    counting = NoiseLaw(0.0, 1 / problem.scale, count=1 / problem.scale)
    if (stated := stated_noise(problem)) == "poisson":
        return counting
    if stated == "errors" and problem.variance is not None:
        return NoiseLaw(1.0, 0.0, problem.variance)
    weights = problem.weights
    relative = 1.0 if weights is None else 1 / np.where(weights > 0, weights, np.inf)
    if not isinstance(problem.noise, str):
        return NoiseLaw(problem.noise**2, 0.0, relative, colour=problem.colour)
    if (noise := problem.flaws.noise) and problem.is_weighted:
        return NoiseLaw(float(local_variance(problem)), 0.0, relative, colour=noise.colour)
    if noise:
        return NoiseLaw(noise.floor, noise.gain, relative, colour=noise.colour, least=noise.least)

    level = local_level(problem)
    variance = np.broadcast_to(local_variance(problem), level.shape)
    if _are_whole(problem) and (filled := level > 0).any():
        typical = filled & (level >= np.median(level[filled]))
        excess = np.median(variance[typical] / counting.variance(level[typical]))
        # Sparse counts have mostly zero differences, and so seem to have too little noise.
        if excess < _COUNT_LIKE and (excess > 1 / _COUNT_LIKE or not filled.all()):
            return counting
    low, high = level.argmin(), level.argmax()
    gain = float((variance.flat[high] - variance.flat[low]) / (np.ptp(level) or 1))
    return NoiseLaw(float(variance.flat[low] - gain * level.flat[low]), gain, relative)


def spectrum_noise_law(problem: Problem) -> NoiseLaw:
    """It allows for channels of unequal width, whose scatter outgrows the counts' own."""
    law, level, count = noise_law(problem), local_level(problem), 1 / problem.scale
    if stated_noise(problem) != "auto" or problem.is_weighted:
        return law
    if (used := problem.used) is not None and not (used[2:] & used[1:-1] & used[:-2]).any():
        # No sample has both its neighbours, so the next ones that are not masked must serve.
        return noise_law(replace(problem, data=problem.data[used], weights=None))
    if not _are_whole(problem):
        return law
    levels, squares = _squared_differences(problem, level, _ORDERS[1][1] // 2)
    levels, squares = levels[levels > 100 * count], squares[levels > 100 * count]
    if len(levels) < 100:
        return law
    excess = np.median((squares / MEDIAN_SQUARE - count * levels) / levels**2)
    rough = NoiseLaw(0.0, count, count=count, roughness=math.sqrt(max(excess, 0)))

    def surprise(law: NoiseLaw) -> float:
        variance = np.maximum(replace(law, relative=1.0).variance(levels), count**2)
        return float(np.mean(np.log(variance) + np.minimum(squares / variance, _CUT)))

    return rough if surprise(rough) < surprise(law) - 0.1 else law


def with_count_weights(problem: Problem) -> Problem:
    """Under Poisson noise or a file's errors, weight each sample by the mean variance over its own.

    The counts are smoothed first: weighted by themselves, low fluctuations would count for more.
    """
    if problem.noise == "poisson":
        counts = np.maximum(local_level(problem), 0) * problem.scale
        variance = np.maximum(counts, min(float(counts.mean()), 1.0) or 1.0)
    elif problem.noise == "errors" and problem.variance is not None:
        variance = problem.variance * problem.scale**2
    else:
        return problem
    mean = float(variance.mean())
    weights = problem.weighted((mean / variance).astype(problem.dtype))
    white = replace(problem.flaws, noise=None)
    return replace(problem, weights=weights, noise=math.sqrt(mean) / problem.scale, flaws=white)
