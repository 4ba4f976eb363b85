"""One look at a slice, for all that its automatic choices must allow for."""

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.trust.blocks import with_blocks
from deconvcli.choice.trust.colour import correlated_noise
from deconvcli.choice.trust.stripes import support_of_stripes
from deconvcli.choice.trust.width import may_be_too_wide, support_for
from deconvcli.flaws import Flaws
from deconvcli.problem import Problem
from deconvcli.responses.traits import has_edges

_MOST_SAMPLES = 2**17
_CUBIC = {-2: -1 / 6, -1: 2 / 3, 1: 2 / 3, 2: -1 / 6}


def with_gaps(problem: Problem) -> Array:
    """The data, with NaN where they are masked."""
    return problem.data if problem.used is None else np.where(problem.used, problem.data, np.nan)


def survey(problem: Problem, *, trusts_response: bool, is_for_warning: bool) -> Flaws:
    """If it `is_for_warning` alone, the noise matters only where the response looks wrong."""
    data = problem.data if problem.used is None else _bridged(with_gaps(problem))
    kernel = problem.blur.kernel
    is_striped = data.ndim == 2 and has_edges(kernel)
    if is_for_warning and (
        trusts_response or not (is_striped or may_be_too_wide(data, kernel, _MOST_SAMPLES // 4))
    ):
        return Flaws()
    noise = correlated_noise(data, kernel, _MOST_SAMPLES)
    noise = noise and with_blocks(noise, data)
    if trusts_response:
        return Flaws(noise, None)
    check = support_of_stripes if is_striped else support_for
    return Flaws(noise, check(data, kernel, noise.colour if noise else None, 2 * _MOST_SAMPLES))


def _bridged(data: Array) -> Array:
    """Lone NaNs are interpolated in place, or a few of them would spoil most windows."""
    holes = np.nonzero(np.isnan(data))
    guess = np.full(len(holes[0]), np.nan)
    for axis, size in enumerate(data.shape):
        along_axis = sum(
            weight * data[(*holes[:axis], (holes[axis] + by).clip(0, size - 1), *holes[axis + 1 :])]
            for by, weight in _CUBIC.items()
        )
        guess = np.where(np.isnan(along_axis), guess, along_axis)
    if guess.size:
        data[holes] = guess
    return data
