"""The result's scatter, by a bootstrap."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.noise import NoiseLaw
from deconvcli.problem import Problem


class Scatter(NamedTuple):
    sigma: Array
    covariance: Array | None
    """Between the result's samples, in the order in which they are stored."""


def bootstrap(
    problem: Problem,
    law: NoiseLaw,
    solve: Callable[[Problem], Array],
    draws: int,
    rng: "np.random.Generator",
    *,
    with_covariance: bool = False,
) -> Scatter:
    """The scatter of `solve` over copies of the data with fresh noise. It says nothing of bias."""
    window, kept = problem.blur.result_region, []
    mean, squares = np.zeros(problem.blur.result_shape), np.zeros(problem.blur.result_shape)
    for number, data in enumerate(_copies(problem, law, draws, rng), 1):
        data = data * (1 if problem.used is None else problem.used)
        x = solve(replace(problem, data=data.astype(problem.dtype)))[window]
        change = x - mean  # Welford's running sums, which do not cancel
        mean += change / number
        squares += change * (x - mean)
        if with_covariance:
            kept.append(x.astype(np.float64).ravel())
    covariance = np.atleast_2d(np.cov(kept, rowvar=False)) if kept else None
    return Scatter(np.sqrt(np.maximum(squares, 0) / (draws - 1)), covariance)


def _copies(
    problem: Problem, law: NoiseLaw, draws: int, rng: "np.random.Generator"
) -> Iterator[Array]:
    """They are drawn about the data, not the fit, whose smoothed peaks would have too little noise.

    Where they outnumber the samples, they are given exactly the noise's variances and no chance
    correlations. A linear method's scatter is then exact, and any other's nearly so.
    """
    level = problem.data.astype(np.float64)
    if draws <= level.size or law.colour:
        yield from (law.draw(level, rng) for _ in range(draws))
        return
    white = rng.standard_normal((draws, level.size))
    unit = np.linalg.qr(white - white.mean(axis=0))[0] * np.sqrt(draws - 1)
    copies = level + np.sqrt(law.variance(level)) * unit.reshape(draws, *level.shape)
    yield from copies.clip(0) if law.count else copies
