"""Tests of whether a run of numbers could be an axis."""

import numpy as np

from deconvcli.arrays import Array


def is_monotonic(points: Array) -> bool:
    """Whether `points` rise or fall throughout, but for the few repeats that instruments write."""
    steps = _steps(points)
    if steps.size < max(1, 0.85 * (points.size - 1)):
        return False
    one_way = bool((steps >= 0).all() or (steps <= 0).all())
    return one_way and int(np.count_nonzero(steps)) > 0.75 * steps.size


def is_axis_like(points: Array) -> bool:
    """Monotonic, with nearly even steps or ratios, which the flank of a peak has not."""
    if not is_monotonic(points):
        return False
    steps = np.abs(_steps(points))
    steps = np.sort(steps[steps > 0])
    outliers = steps.size // 10
    if steps[-1 - outliers] / 8 <= steps[outliers]:
        return True
    return bool(
        np.isfinite(points).all() and (points > 0).all() and np.std(np.diff(np.log(points))) < 1e-3
    )


def unevenness(points: Array) -> float:
    """The range of the steps over the largest: 0 for an even axis, 1 or more for most data."""
    steps = _steps(points) / 2
    largest = np.abs(steps).max(initial=0)
    return float(np.ptp(steps) / largest) if largest else np.inf


def _steps(points: Array) -> Array:
    """An axis with a few gaps is still the axis, and must be reported as such."""
    return np.diff(points[np.isfinite(points)] / 2)  # halved, lest the largest doubles overflow


def is_counter(points: Array) -> bool:
    """Whether `points` number the rows, from 0 or 1."""
    return points[0] in (0, 1) and np.array_equal(points, points[0] + np.arange(points.size))
