"""What the methods of the form x <- x · factor(x) share: guards and acceleration."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.operators.slabs import Floor, aligned, at_least, floor_for, slabwise
from deconvcli.problem import Step


class Evaluation(NamedTuple):
    """What a method makes of an estimate."""

    factor: Callable[[], Array]
    """What the next step multiplies it by, worked out only if there is such a step."""
    objective: float
    """What the method minimises."""
    residual_norm: float
    details: Mapping[str, float] = {}


Update = Callable[[Array], Evaluation]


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


class GuardedRatio:
    """A ratio that is zero, not round-off over round-off, where the numerator is empty."""

    def __init__(self, numerator: Array) -> None:
        floor = noise_floor(numerator)
        self._numerator = aligned(np.where(numerator > floor, numerator, 0))
        self._floor = floor_for(numerator, floor)
        self._ratio = aligned(self._numerator)

    def __call__(self, denominator: Array) -> Array:
        """The ratio, in a buffer that the next call reuses."""
        slabwise(_floored_ratio, self._ratio, self._numerator, denominator, self._floor)
        return self._ratio


def _floored_ratio(out: Array, numerator: Array, denominator: Array, floor: Floor) -> None:
    np.divide(numerator, at_least(denominator, floor, out), out)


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
    least = floor_for(estimate, least_value(estimate.dtype))
    # In double precision a few steps cannot take the least value down to the subnormal range.
    interval = 8 if estimate.dtype == np.float64 else 1
    factor = update(estimate).factor
    for number in count():
        slabwise(_multiply, estimate, factor(), None if number % interval else least)
        factor, _, residual_norm, details = update(estimate)
        yield Step(estimate, residual_norm, details)


def _multiply(estimate: Array, factor: Array, least: Floor | None) -> None:
    estimate *= factor
    if least is not None:
        at_least(estimate, least, estimate)


def _accelerated(update: Update, estimate: Array) -> Iterator[Step]:
    """Extrapolate each step in the logarithm, and fall back whenever that worsens the objective.

    This is Biggs and Andrews' scheme with Nesterov's fixed step lengths, which are as quick as
    theirs here and do not amplify round-off.
    """
    least = floor_for(estimate, least_value(estimate.dtype))
    leap = np.ones_like(estimate)
    state = update(estimate)
    streak = -1  # the first step only sets the level, so it is no guide to the direction
    while True:
        slabwise(_extrapolate, estimate, leap, state.factor(), least, max(streak, 0) / (streak + 3))
        previous, state = state.objective, update(estimate)
        if streak > 0 and not state.objective <= previous:
            estimate /= leap
            leap[...], streak = 1, -1
            state = update(estimate)
        streak += 1
        yield Step(estimate, state.residual_norm, state.details)


def _extrapolate(estimate: Array, leap: Array, factor: Array, least: Floor, power: float) -> None:
    """Take the step, then go on by the ratio of the last two estimates, to the `power`.

    The power is a Padé approximant, which is bounded, positive and far quicker than the real one.
    """
    bend = (1 - power) / (1 + power)
    leap *= factor  # now the ratio of the two estimates before their leaps
    divisor = leap * bend
    divisor += 1
    leap += bend
    leap /= divisor
    estimate *= factor
    _multiply(estimate, leap, least)
