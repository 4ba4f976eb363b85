"""Gold's deconvolution, after Morháč and Matoušek, "Multidimensional FFT based positive definite
Gold deconvolution algorithm"."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from deconvcli.arrays import Array
from deconvcli.operators.stages import Ratio
from deconvcli.problem import Monitor, Outcome, Problem, Step
from deconvcli.solvers.least_squares import NormalEquations
from deconvcli.solvers.loop import Schedule, iterate
from deconvcli.solvers.multiplicative import (
    Evaluation,
    Update,
    flush,
    least_value,
    multiplicative_steps,
    noise_floor,
    positive_start,
)
from deconvcli.solvers.starts import starting_estimate


@dataclass(frozen=True)
class Boosting:
    """Run the iteration `repetitions` times, raising x to `power` in between."""

    repetitions: int = 1
    power: float = 1.0


def gold_update(problem: Problem, x: Array) -> Update:
    """x <- x z / d, with z = A'b and d = A'A x (eqs. 12 and 25).

    Weights W and a background β make these z = A'W b and d = A'W (A x + β). Negative samples enter
    z as they are. Where z is not positive, the best fit with x ≥ 0 has x = 0, and the ratio is 0.
    """
    adjoint = problem.operator.adjoint
    z = adjoint(problem.weighted(problem.data)).copy()
    known = None
    if problem.background is not None:
        known = adjoint(problem.weighted(problem.background)).copy()
        z -= np.minimum(known, 0)  # a negative background moves across, to keep d positive
        np.maximum(known, 0, out=known)
    floor = noise_floor(z)
    z[z <= floor] = 0  # or where the data are empty, the ratio would be round-off over round-off
    equations = NormalEquations(problem, x, Ratio(z, known, floor))

    def update() -> Evaluation:
        misfit = equations.evaluate()
        return Evaluation(equations.pass_product, misfit, math.sqrt(misfit))

    return update


def boost(x: Array, power: float) -> None:
    """Raise x to `power` in place. Its sum is kept, or the result would depend on the units."""
    total = x.sum()
    x /= x.max()
    x **= power
    x *= total / x.sum()
    np.maximum(x, least_value(x.dtype), out=x)


def solve(problem: Problem, monitor: Monitor, schedule: Schedule, boosting: Boosting) -> Outcome:
    def steps(problem: Problem, each: int | None = None) -> Iterator[Step]:
        x = positive_start(starting_estimate(problem, schedule.start))
        update = gold_update(problem, x)
        while True:
            yield from islice(multiplicative_steps(update, x, accelerate=schedule.accelerate), each)
            np.maximum(x, least_value(x.dtype), out=x)
            boost(x, boosting.power)

    each, parameters = schedule.count, {}
    if each is None:
        outcome = iterate(problem, steps, schedule, monitor)
        each, parameters = outcome.iterations, outcome.parameters
    if schedule.count is not None or boosting.repetitions > 1:
        whole = replace(schedule, count=each * boosting.repetitions)
        outcome = iterate(problem, lambda problem: steps(problem, each), whole, monitor)
    return replace(
        outcome, estimate=flush(outcome.estimate), parameters={"iterations": each, **parameters}
    )
