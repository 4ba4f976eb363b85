"""Each sample's standard deviation, by a bootstrap."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.noise import NoiseLaw
from deconvcli.problem import Problem


def bootstrap(
    problem: Problem,
    law: NoiseLaw,
    solve: Callable[[Problem], Array],
    draws: int,
    rng: "np.random.Generator",
) -> Array:
    """The scatter of `solve` over copies of the data with fresh noise. It says nothing of bias.

    They are drawn about the data, not the fit, whose smoothed peaks would have too little noise.
    """
    window = problem.blur.result_region
    mean, squares = np.zeros(problem.blur.result_shape), np.zeros(problem.blur.result_shape)
    for number in range(1, draws + 1):
        data = law.draw(problem.data.astype(np.float64), rng) * (
            1 if problem.used is None else problem.used
        )
        x = solve(replace(problem, data=data.astype(problem.dtype)))[window]
        change = x - mean  # Welford's running sums, which do not cancel
        mean += change / number
        squares += change * (x - mean)
    return np.sqrt(np.maximum(squares, 0) / (draws - 1))
