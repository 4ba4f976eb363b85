"""Richardson and Lucy's factor, A'(b / A x) / A'1, and the I-divergence that it lowers."""

import math
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array, dot
from deconvcli.operators.slabs import slabwise
from deconvcli.solvers.multiplicative import filled, noise_floor
from deconvcli.solvers.problem import Problem

# Negative samples are shifted up by at most this many times their median size, which is over five
# standard deviations of a noise about zero. Any that lie lower still are outliers.
_MOST_SHIFT = 8.0


class Fit(NamedTuple):
    excess: Array
    """b / (A x + background) - 1, in the operator's buffer."""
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
        self.data = (
            np.maximum(problem.data + shift, 0) if shift or problem.data.min() < 0 else problem.data
        )
        self._known = (
            problem.background + shift if problem.background is not None else shift or None
        )
        self._floor = filled(self.data, noise_floor(self.data))
        self._least_ratio = (
            filled(self.data, float(np.finfo(problem.dtype).tiny)) if self.data.min() <= 0 else None
        )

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
        fitted, weights = self._problem.operator.forward(x), self._problem.weights
        sums = slabwise(
            _compare, fitted, self.data, self._known, weights, self._floor, self._least_ratio
        )
        divergence, misfit = map(sum, zip(*sums, strict=True))
        return Fit(fitted, divergence, math.sqrt(misfit))

    def factor(self, excess: Array, out: Array) -> None:
        """A'W ratio / A'W 1, as 1 + A'W (ratio - 1) / A'W 1, whose round-off is far smaller."""
        problem = self._problem
        change = problem.operator.adjoint(problem.weighted(excess))
        slabwise(_one_plus_ratio, out, change, self.sensitivity, filled(out, 0))


def _compare(
    fitted: Array,
    data: Array,
    known: Array | None,
    weights: Array | None,
    floor: Array,
    least_ratio: Array | None,
) -> tuple[float, float]:
    """The divergence and the misfit; `fitted` is overwritten with data / model - 1."""
    model = np.maximum(fitted if known is None else fitted + known, floor)
    residual = data - model
    ratio = np.divide(data, model, out=model)
    np.subtract(ratio, 1, out=fitted)
    terms = np.log(
        ratio if least_ratio is None else np.maximum(ratio, least_ratio, out=ratio), out=ratio
    )
    terms *= data
    terms -= residual  # sample by sample, since the two sums nearly cancel
    if weights is None:
        return float(terms.sum()), dot(residual, residual)
    return dot(terms, weights), dot(residual, residual * weights)


def _one_plus_ratio(out: Array, change: Array, sensitivity: Array, zero: Array) -> None:
    np.divide(change, sensitivity, out=out)
    out += 1
    np.maximum(out, zero, out=out)
