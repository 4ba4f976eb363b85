"""Hansen's iteration for a square Toeplitz system, by embedding it in a circulant (§5.7)."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from deconvcli.arrays import norm, region
from deconvcli.errors import RunError
from deconvcli.operators import transforms
from deconvcli.operators.window import transfer_function
from deconvcli.problem import Problem, Step

MOST_STEPS = 2000
_PATIENCE = 20


def embedding_steps(problem: Problem) -> Iterator[Step]:
    """Solve C x̂ = (b, Υx), where Υx is what the last x spills past the data, and keep the top.

    The error is multiplied by -M at each step, so the ratio of successive changes tends to ρ(M).
    """
    data, window = problem.net_data(), problem.blur.window()
    doubled, top = tuple(2 * size for size in data.shape), region(data.shape)
    transfer = transfer_function(window.kernel, window.offset, doubled)
    if np.abs(transfer).min() <= 1e-14 * np.abs(transfer).max():
        raise _failure("its circulant is singular")
    x, changes = np.zeros(doubled), [math.inf]
    for number in count(1):
        right = transforms.irfftn(transforms.rfftn(x) * transfer, doubled)
        right[top] = data
        following = transforms.irfftn(transforms.rfftn(right) / transfer, doubled)[top]
        changes.append(norm(following - x[top]))
        x[top] = following
        rate = changes[-1] / changes[-2]
        yield Step(following, norm(problem.residual(following)), {"contraction": rate})
        if changes[-1] <= 1e-10 * norm(following):
            return
        if number == MOST_STEPS or (number > _PATIENCE and changes[-1] >= changes[-1 - _PATIENCE]):
            radius = (changes[-1] / changes[-1 - _PATIENCE]) ** (1 / _PATIENCE)
            raise _failure(f"ρ(M) is about {radius:.3g}, and must be well under 1")


def _failure(reason: str) -> RunError:
    return RunError(
        f"The embedding iteration cannot converge: {reason}. "
        "Give a larger --lambda, or --solver levinson or cg."
    )
