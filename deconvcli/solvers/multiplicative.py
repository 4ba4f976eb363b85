"""What the methods of the form x <- x · factor(x) share: guards and acceleration."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.operators.slabs import slabwise
from deconvcli.operators.stages import Extrapolate, Multiply, Stage
from deconvcli.problem import Step


class Evaluation(NamedTuple):
    """What a method makes of an estimate."""

    pass_factor: Callable[[Stage], object]
    """Works out what the next step multiplies it by, and passes that through the given stage."""
    objective: float
    """What the method minimises."""
    residual_norm: float
    details: Mapping[str, float] = {}


Update = Callable[[], Evaluation]
"""Evaluates the estimate that it was made for, as that now stands."""


def least_value(dtype: np.dtype[Any]) -> float:
    """The value below which an estimate counts as zero, relative to the data's peak.

    Samples that die away are held here, since subnormal numbers are many times slower and a
    sample that reached zero could never grow back.
    """
    return 1e-100 if dtype == np.float64 else 1e-18


def noise_floor(values: Array) -> float:
    """The size of a transform's round-off in `values`, which is relative to the largest of them."""
    eps = float(np.finfo(values.dtype).eps)
    return max(4 * eps * max(float(values.max()), -float(values.min())), least_value(values.dtype))


def positive_start(estimate: Array) -> Array:
    """Raise the zeros of `estimate`, which a product could never leave, in place."""
    if (lowest := float(estimate.min())) > 1e-6 * float(estimate.max()):
        return estimate
    floor = 1e-6 * float((estimate if lowest >= 0 else np.abs(estimate)).mean()) or 1.0
    return np.maximum(estimate, floor, out=estimate)


def flush(estimate: Array) -> Array:
    """Set the samples that have died away to zero, in place."""
    least = 1e3 * least_value(estimate.dtype)
    slabwise(lambda part: np.copyto(part, 0, where=part <= least), estimate)
    return estimate


def multiplicative_steps(update: Update, estimate: Array, *, accelerate: bool) -> Iterator[Step]:
    """Steps of `update`, made in place on `estimate`."""
    return (_accelerated if accelerate else _plain)(update, estimate)


def _plain(update: Update, estimate: Array) -> Iterator[Step]:
    multiply, state = Multiply(estimate, least_value(estimate.dtype)), update()
    while True:
        state.pass_factor(multiply)
        state = update()
        yield Step(estimate, state.residual_norm, state.details)


def _accelerated(update: Update, estimate: Array) -> Iterator[Step]:
    """Extrapolate each step in the logarithm, and fall back whenever that worsens the objective.

    After each step x goes on by the ratio of the last two estimates, to a power. This is Biggs and
    Andrews' scheme with Nesterov's fixed step lengths, which are as quick as theirs here and do not
    amplify round-off.
    """
    least, leap, state = least_value(estimate.dtype), np.ones_like(estimate), update()
    streak = -1  # the first step only sets the level, so it is no guide to the direction
    while True:
        state.pass_factor(Extrapolate(estimate, leap, max(streak, 0) / (streak + 3), least))
        previous, state = state.objective, update()
        if streak > 0 and not state.objective <= previous:
            estimate /= leap
            leap[...], streak = 1, -1
            state = update()
        streak += 1
        yield Step(estimate, state.residual_norm, state.details)
