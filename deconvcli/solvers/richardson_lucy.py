"""Richardson and Lucy's factor, A'(b / A x) / A'1, and the I-divergence that it lowers."""

import math
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array, dot
from deconvcli.operators.slabs import Floor, at_least, floor_for, slabwise
from deconvcli.problem import Problem
from deconvcli.solvers.multiplicative import noise_floor

# Negative samples are shifted up by at most this many times their median size, which is over five
# standard deviations of a noise about zero. Any that lie lower still are outliers.
_MOST_SHIFT = 8.0


class Fit(NamedTuple):
    excess: Array
    """b / (A x + background) - 1, in a buffer that the next fit reuses."""
    divergence: float
    residual_norm: float


def count_shift(problem: Problem) -> float:
    """What to add to both the data and the model, so that neither is negative.

    Counts plus Gaussian noise of variance c are close to Poisson counts less c (Snyder's shift).
    Clipping at zero instead would turn a noisy empty sky into a glow.
    """
    negative = problem.data[problem.data < 0] if problem.data.min() < 0 else np.zeros(0)
    shift = min(-negative.min(), -_MOST_SHIFT * np.median(negative)) if negative.size else 0.0
    return float(max(shift, 0 if problem.background is None else -problem.background.min()))


class Likelihood:
    """Poisson's, for the data b and background after both are raised by `shift`."""

    def __init__(self, problem: Problem, shift: float) -> None:
        self._problem = problem
        lowest = problem.data.min()
        self.data = np.maximum(problem.data + shift, 0) if shift or lowest < 0 else problem.data
        self._known = (
            problem.background + shift if problem.background is not None else shift or None
        )
        self._floor = floor_for(self.data, noise_floor(self.data))
        tiny = float(np.finfo(problem.dtype).tiny)
        self._least_ratio = floor_for(self.data, tiny) if lowest + shift <= 0 else None
        self._excess = np.empty_like(self.data)

        self._excess[...] = 1 if problem.weights is None else problem.weights
        self.sensitivity = problem.operator.adjoint(self._excess).copy()
        # Where the data barely see x, both sums are round-off; the step there fades to none.
        barely = float(100 * np.finfo(problem.dtype).eps * self.sensitivity.max())
        at_least(self.sensitivity, barely, self.sensitivity)

    def model(self, x: Array) -> Array:
        """A x + background, in the operator's buffer."""
        fitted = self._problem.operator.forward(x)
        if self._known is not None:
            fitted += self._known
        return at_least(fitted, self._floor, fitted)

    def fit(self, x: Array) -> Fit:
        fitted, weights = self._problem.operator.forward(x), self._problem.weights
        sums = slabwise(
            _compare,
            self._excess,
            fitted,
            self.data,
            self._known,
            weights,
            self._floor,
            self._least_ratio,
        )
        divergence, misfit = map(sum, zip(*sums, strict=True))
        return Fit(self._excess, divergence, math.sqrt(misfit))

    def factor(self, excess: Array) -> Array:
        """A'W ratio / A'W 1, in the operator's buffer.

        It is found as 1 + A'W (ratio - 1) / A'W 1, whose round-off is far smaller.
        """
        problem = self._problem
        change = problem.operator.adjoint(problem.weighted(excess))
        slabwise(_one_plus_ratio, change, self.sensitivity)
        return change


def _compare(
    excess: Array,
    model: Array,
    data: Array,
    known: Array | None,
    weights: Array | None,
    floor: Floor,
    least_ratio: Floor | None,
) -> tuple[float, float]:
    """Fill `excess`, and return the divergence and the misfit. `model` is overwritten."""
    if known is not None:
        model += known
    at_least(model, floor, model)
    residual = data - model
    ratio = np.divide(data, model, out=model)
    np.subtract(ratio, 1, out=excess)
    terms = np.log(ratio if least_ratio is None else at_least(ratio, least_ratio, ratio), out=ratio)
    if weights is None:
        return dot(terms, data) - float(residual.sum()), dot(residual, residual)
    weighted = residual * weights
    return dot(terms, data * weights) - float(weighted.sum()), dot(residual, weighted)


def _one_plus_ratio(change: Array, sensitivity: Array) -> None:
    change /= sensitivity
    change += 1
    at_least(change, 0.0, change)
