"""The weight of a total-variation penalty."""

import math
from collections.abc import Callable

import numpy as np

from deconvcli.choice.noise import noise_of
from deconvcli.problem import Outcome, Problem

_STRIDE, _MOST_STRIDES = 3.0, 4


def choose_variation_weight(
    problem: Problem, run: Callable[[float], Outcome]
) -> tuple[float, Outcome]:
    """The weight whose run has the least cross-validation score, by walking downhill."""
    variance = float(noise_of(problem).variance.mean())
    level = float(np.abs(problem.data).mean()) or 1.0
    first = max(0.1 * math.sqrt(variance) / level, 1e-7) * float(problem.blur.kernel.sum())
    scores: dict[int, float] = {}
    best, outcome = 0, run(first)
    scores[0] = outcome.history["gcv"][-1]
    for way in (-1, 1):
        while (stride := best + way) not in scores and abs(stride) <= _MOST_STRIDES:
            tried = run(first * _STRIDE**stride)
            scores[stride] = tried.history["gcv"][-1]
            if scores[stride] < scores[best]:
                best, outcome = stride, tried
    return first * _STRIDE**best, outcome
