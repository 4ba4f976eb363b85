"""Richardson and Lucy's factor, A'(b / A x) / A'1, and the I-divergence that it lowers."""

import math
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array, dot
from deconvcli.solvers.multiplicative import filled, noise_floor
from deconvcli.solvers.problem import Problem

# Negative samples are shifted up by at most this many times their median size, which is over five
# standard deviations of a noise about zero. Any that lie lower still are outliers.
_MOST_SHIFT = 8.0


class Fit(NamedTuple):
    ratio: Array
    """b / (A x + background), in the operator's buffer."""
    divergence: float
    residual_norm: float


def count_shift(problem: Problem) -> float:
    """What to add to both the data and the model, so that neither is negative.

    Counts plus Gaussian noise of variance c are close to Poisson counts less c (Snyder's shift).
    Clipping at zero instead would turn a noisy empty sky into a glow.
    """
    negative = problem.data[problem.data < 0]
    shift = min(-negative.min(), -_MOST_SHIFT * np.median(negative)) if negative.size else 0.0
    return float(max(shift, 0 if problem.background is None else -problem.background.min()))


class Likelihood:
    """Poisson's, for the data b and background after both are raised by `shift`."""

    def __init__(self, problem: Problem, shift: float) -> None:
        self._problem = problem
        self.data = (
            np.maximum(problem.data + shift, 0) if shift or problem.data.min() < 0 else problem.data
        )
        self._known = (
            problem.background + shift if problem.background is not None else shift or None
        )
        floor = noise_floor(self.data)
        self._floor = filled(self.data, floor)
        self._least_ratio = filled(self.data, float(np.finfo(problem.dtype).tiny))
        self._has_zeros = bool(self.data.min() <= 0)
        self._scratch = np.empty_like(self.data), np.empty_like(self.data)

        weights = np.ones_like(self.data) if problem.weights is None else problem.weights
        self.sensitivity = problem.operator.adjoint(weights).copy()
        # Where the data barely see x, both sums are round-off; the step there fades to none.
        barely = 100 * np.finfo(problem.dtype).eps * self.sensitivity.max()
        np.maximum(self.sensitivity, barely, out=self.sensitivity)

    def model(self, x: Array) -> Array:
        """A x + background, in the operator's buffer."""
        fitted = self._problem.operator.forward(x)
        if self._known is not None:
            fitted += self._known
        return np.maximum(fitted, self._floor, out=fitted)

    def fit(self, x: Array) -> Fit:
        problem, (residual, terms) = self._problem, self._scratch
        fitted = self.model(x)
        np.subtract(self.data, fitted, out=residual)
        ratio = np.divide(self.data, fitted, out=fitted)
        np.log(
            np.maximum(ratio, self._least_ratio, out=terms) if self._has_zeros else ratio, out=terms
        )
        terms *= self.data
        terms -= residual  # sample by sample, since the two sums nearly cancel
        divergence = problem.weighted(terms).sum(axis=-1).sum(dtype=np.float64)
        return Fit(ratio, float(divergence), math.sqrt(dot(residual, problem.weighted(residual))))

    def factor(self, ratio: Array) -> Array:
        """A'W ratio / A'W 1, as 1 + A'W (ratio - 1) / A'W 1, whose round-off is far smaller."""
        ratio -= 1
        if self._problem.weights is not None:
            ratio *= self._problem.weights
        change = self._problem.operator.adjoint(ratio)
        change /= self.sensitivity
        change += 1
        return change
