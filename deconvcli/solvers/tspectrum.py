"""Gold's iteration with the conventions of ROOT's TSpectrum, TSpectrum2 and TSpectrum3.

The response starts at bin 0 and is not normalised, the data are extended with zeros, and x starts
at one. At the end x is multiplied by the response's area and rolled forward to its peak.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.stopping import FixedCount
from deconvcli.errors import InputError
from deconvcli.operators import Blur, build_operator
from deconvcli.operators.stages import Store
from deconvcli.problem import Monitor, Outcome, Problem, Step
from deconvcli.responses.prepare import Response
from deconvcli.solvers.gold import Boosting, gold_update
from deconvcli.solvers.loop import run_steps
from deconvcli.solvers.multiplicative import flush, least_value

# ROOT's threshold is absolute, so its iteration runs in the user's units, not the problem's.
_THRESHOLD = 1e-6


def _steps(problem: Problem, each: int, power: float) -> Iterator[Step]:
    x = np.ones(problem.blur.unknown_shape)
    update, factor = gold_update(problem, x), Store(np.empty_like(x))
    z = np.maximum(problem.operator.adjoint(problem.data), 0)
    # In one dimension a bin is updated only while z and x are above the threshold. Otherwise it
    # keeps what it last held before boosting, which at first is z.
    threshold = _THRESHOLD if x.ndim == 1 else -1.0
    held, live = z.copy(), z > threshold
    if z.any() and not live.any():
        raise InputError(
            f"The data are all below ROOT's fixed threshold of {_THRESHOLD:g}. "
            "Scale them up, or leave out --tspectrum."
        )
    while True:
        state = update()
        for _ in range(each):
            state.pass_factor(factor)
            np.multiply(x, factor.target, out=held, where=live & (x > threshold))
            np.maximum(held, least_value(x.dtype), out=x)
            state = update()
            yield Step(x, state.residual_norm)
        x **= power


def solve(
    problem: Problem, monitor: Monitor, response: Response, each: int, boosting: Boosting
) -> Outcome:
    """`response` has unit sum, and its origin at its first maximum."""
    kernel = response.kernel * response.area
    extended = np.pad(problem.data * problem.scale, [(0, m - 1) for m in kernel.shape])
    blur = Blur(kernel, response.origin, extended.shape, "full")
    inner = Problem(blur, build_operator(blur, threads=problem.threads), extended)

    def placed(x: Array) -> Array:
        return np.roll(flush(x.copy()), response.origin, range(x.ndim)) * (
            response.area / problem.scale
        )

    steps = (
        Step(step.estimate, step.residual_norm / problem.scale)
        for step in _steps(inner, each, boosting.power)
    )
    if measure := monitor.measure:
        monitor = replace(monitor, measure=lambda x: measure(placed(x)))
    outcome = run_steps(steps, FixedCount(each * boosting.repetitions), monitor)
    return replace(outcome, estimate=placed(outcome.estimate), parameters={"iterations": each})
