"""What the methods of the form x <- x · factor(x) share: guards and acceleration."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.solvers.driver import Step


class Evaluation(NamedTuple):
    """What a method makes of an estimate."""

    factor: Array
    """What the next step multiplies it by. It must outlast products made by other runs."""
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
    return max(4 * eps * float(np.abs(values).max()), least_value(values.dtype))


class GuardedRatio:
    """A ratio that is zero, not round-off over round-off, where the numerator is empty."""

    def __init__(self, numerator: Array) -> None:
        floor = noise_floor(numerator)
        self._numerator = np.where(numerator > floor, numerator, 0)
        self._floor = filled(numerator, floor)
        self._ratio = np.empty_like(self._numerator)

    def __call__(self, denominator: Array) -> Array:
        """The ratio, in a buffer that the next call reuses."""
        np.maximum(denominator, self._floor, out=self._ratio)
        return np.divide(self._numerator, self._ratio, out=self._ratio)


def filled(like: Array, value: float) -> Array:
    """`value` along a last axis: `maximum` is twice as quick on this as on a scalar."""
    return np.full(like.shape[-1], value, like.dtype)


def positive_start(estimate: Array) -> Array:
    """`estimate` with no zeros, which a product could never leave."""
    floor = 1e-6 * float(np.abs(estimate).mean()) or 1.0
    return np.maximum(estimate, floor)


def flush(estimate: Array) -> Array:
    """`estimate` with the samples that have died away set to zero."""
    return np.where(estimate > 1e3 * least_value(estimate.dtype), estimate, 0)


def multiplicative_steps(update: Update, estimate: Array, *, accelerate: bool) -> Iterator[Step]:
    """Steps of `update`, made in place on `estimate`."""
    return (_accelerated if accelerate else _plain)(update, estimate)


def _plain(update: Update, estimate: Array) -> Iterator[Step]:
    least = filled(estimate, least_value(estimate.dtype))
    # In double precision a few steps cannot take the least value down to the subnormal range.
    interval = 8 if estimate.dtype == np.float64 else 1
    estimate *= update(estimate).factor
    for number in count():
        if number % interval == 0:
            np.maximum(estimate, least, out=estimate)
        factor, _, residual_norm, details = update(estimate)
        yield Step(estimate, residual_norm, details)
        estimate *= factor


def _accelerated(update: Update, estimate: Array) -> Iterator[Step]:
    """Extrapolate each step in the logarithm, and fall back whenever that worsens the objective.

    This is Biggs and Andrews' scheme with Nesterov's fixed step lengths, which are as quick as
    theirs here and do not amplify round-off.
    """
    least = filled(estimate, least_value(estimate.dtype))
    leap, scratch = np.ones_like(estimate), np.empty_like(estimate)
    state = update(estimate)
    streak = -1  # the first step only sets the level, so it is no guide to the direction
    while True:
        estimate *= state.factor
        leap *= state.factor  # now the ratio of the last two estimates before their leaps
        _raise_to(leap, max(streak, 0) / (streak + 3), scratch)
        estimate *= leap
        np.maximum(estimate, least, out=estimate)
        previous, state = state.objective, update(estimate)
        if streak > 0 and not state.objective <= previous:
            estimate /= leap
            leap[...], streak = 1, -1
            state = update(estimate)
        streak += 1
        yield Step(estimate, state.residual_norm, state.details)


def _raise_to(ratio: Array, power: float, scratch: Array) -> None:
    """ratio ** power in place, by its Padé approximant: bounded, positive and far quicker."""
    bend = (1 - power) / (1 + power)
    np.multiply(ratio, bend, out=scratch)
    scratch += 1
    ratio += bend
    ratio /= scratch
