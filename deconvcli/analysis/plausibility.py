"""Warnings of a fit that cannot be trusted."""

import math
from collections.abc import Callable

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.noise import local_level, noise_law
from deconvcli.operators.slabs import total
from deconvcli.problem import Problem

Check = Callable[[Problem, Array], tuple[str, ...]]
"""Warnings, from a problem and a residual that is zero where the data are masked."""

_TOLERATED_COUNT_CHANGE = 0.02
# A fit has failed if its residual is over this share of the data, and this many times the noise.
_MOST_RESIDUAL, _MOST_OVER_NOISE = 0.5, 3.0


def misfit_warnings(problem: Problem, misfit: float, whole: float) -> tuple[str, ...]:
    """`misfit` is the residual's weighted sum of squares, and `whole` the data's."""
    if misfit <= _MOST_RESIDUAL**2 * whole or not whole:
        return ()
    variance = noise_law(problem).variance(local_level(problem))
    if misfit <= _MOST_OVER_NOISE**2 * total(problem.weighted(variance)):
        return ()
    return (
        f"The residual is {math.sqrt(misfit / whole):.0%} of the data, far above their noise. "
        "Check the response's width and unit, that it and the data are not swapped, any "
        "background, and that the parameter does not smooth too much.",
    )


def count_warnings(problem: Problem, residual: Array) -> tuple[str, ...]:
    """For the methods that are never negative, and so keep the counts only where the model fits."""
    gained, counts = -total(residual), total(problem.data)
    size = counts if problem.data.min() >= 0 else total(np.abs(problem.data))
    if abs(gained) <= _TOLERATED_COUNT_CHANGE * size:
        return ()
    cause = "the response may be wider than the narrowest lines, or the steps too few"
    if problem.blur.boundary == "matrix":
        cause = "bins below a detector's threshold may need leaving out with --range"
    if problem.net_data().min() < 0:
        cause = f"samples below zero or below the background cannot be fitted, or {cause}"
    return (
        f"The counts changed by {gained / abs(counts or gained):+.1%}, and were not rescaled. "
        f"They are kept only where the model fits: {cause}.",
    )
