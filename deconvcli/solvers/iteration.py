"""The settings that all iterative methods share, and a run under them."""

from dataclasses import dataclass, replace

import numpy as np

from deconvcli.arrays import Array
from deconvcli.solvers.driver import FixedCount, Method, drive
from deconvcli.solvers.noise import noise_of
from deconvcli.solvers.problem import Monitor, Outcome, Problem
from deconvcli.solvers.stopping import CrossValidation, LeastScore

# An automatic run ends here at the latest. Accelerated steps go as far as their square in plain.
_MOST_PLAIN_STEPS = 10_000
_MOST_ACCELERATED_STEPS = 1_000


@dataclass(frozen=True, eq=False)
class Iteration:
    count: int | None
    """None stops by itself."""
    accelerate: bool = False
    start: str | Array = "flat"
    """"flat", "data", or an array of the result's shape in the problem's units."""


def iterate(problem: Problem, method: Method, settings: Iteration, monitor: Monitor) -> Outcome:
    """Run `method` for the steps that `settings` ask for, or until it starts to fit the noise."""
    if settings.count is not None:
        return drive(method(problem), FixedCount(settings.count), monitor)
    noise = noise_of(problem)
    limit = _MOST_ACCELERATED_STEPS if settings.accelerate else _MOST_PLAIN_STEPS
    rule = LeastScore(problem, CrossValidation(problem, method, noise.variance), limit)
    return replace(drive(method(problem), rule, monitor), parameters=noise.parameters)


def starting_estimate(problem: Problem, start: str | Array) -> Array:
    """A first x: level with the data, or the data or an array continued over any margin."""
    blur = problem.blur
    used = True if problem.weights is None else problem.weights > 0
    level = np.mean(np.maximum(problem.net_data(), 0), where=used, dtype=np.float64)
    if not isinstance(start, str):
        inner = start
    elif start == "data":
        inner = np.where(used, problem.net_data(), level)[blur.data_region] / blur.kernel.sum()
    else:
        return np.full(blur.unknown_shape, level / blur.kernel.sum(), problem.dtype)
    margins = [
        (span.start, size - span.stop)
        for span, size in zip(blur.result_region, blur.unknown_shape, strict=True)
    ]
    return np.pad(inner.astype(problem.dtype), margins, mode="edge")
