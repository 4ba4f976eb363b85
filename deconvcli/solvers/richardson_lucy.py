"""Richardson and Lucy's factor, A'(b / A x) / A'1, and the I-divergence that it lowers."""

import math
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.operators.slabs import extremes
from deconvcli.operators.stages import OnePlusRatio, PoissonExcess, Stage, Store
from deconvcli.problem import Problem
from deconvcli.solvers.multiplicative import noise_floor

# Negative samples are shifted up by at most this many times their median size, which is over five
# standard deviations of a noise about zero. Any that lie lower still are outliers.
_MOST_SHIFT = 8.0


class Fit(NamedTuple):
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
        self._known = shift if problem.background is None else problem.background + shift
        self._floor = noise_floor(self.data)
        self.excess = np.empty_like(self.data)
        """W (b / (A x + background) - 1), for the x that was last fitted."""

        self.excess[...] = 1 if problem.weights is None else problem.weights
        self.sensitivity = np.empty(problem.blur.unknown_shape, problem.dtype)
        problem.operator.adjoint(self.excess, Store(self.sensitivity))
        # Where the data barely see x, both sums are round-off; the step there fades to none.
        lowest, highest = extremes(self.sensitivity)
        if lowest < (barely := 100 * float(np.finfo(problem.dtype).eps) * highest):
            np.maximum(self.sensitivity, barely, out=self.sensitivity)
        self._compare = PoissonExcess(self.data, self._known, problem.weights, self._floor)
        self._keep, self._normalise = Store(self.excess), OnePlusRatio(self.sensitivity)

    def model(self, x: Array) -> Array:
        """A x + background, in the operator's buffer."""
        fitted = self._problem.operator.forward(x)
        fitted += self._known
        return np.asarray(np.maximum(fitted, self._floor, out=fitted))

    def fit(self, x: Array) -> Fit:
        self._problem.operator.forward(x, self._compare, self._keep)
        divergence, misfit = self._compare.sums
        return Fit(divergence, math.sqrt(misfit))

    def factor(self, *then: Stage) -> Array:
        """A'W ratio / A'W 1, for the x that was last fitted.

        It is found as 1 + A'W (ratio - 1) / A'W 1, whose round-off is far smaller.
        """
        return self._problem.operator.adjoint(self.excess, self._normalise, *then)
