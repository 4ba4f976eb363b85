"""The normal equations A'WA x = A'W b, with the residual of each x that they are applied to."""

import numpy as np

from deconvcli.arrays import Array, dot
from deconvcli.operators.slabs import slabwise
from deconvcli.problem import Problem


class NormalEquations:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._net = problem.net_data()
        self._right = problem.operator.adjoint(problem.weighted(self._net)).copy()
        self._data_misfit = problem.misfit(self._net)
        self._quick = problem.operator.has_quick_normal and problem.weights is None
        # Below this, cancellation leaves the expanded misfit too few digits to log or compare.
        self._least_expanded = float(np.finfo(problem.dtype).eps) ** 0.5 * self._data_misfit

    def at(self, x: Array) -> tuple[Array, float]:
        """A'WA x, in the operator's buffer, and the misfit of x."""
        problem, operator = self._problem, self._problem.operator
        if self._quick:
            product = operator.normal(x)
            misfit = dot(x, product) - 2 * dot(x, self._right) + self._data_misfit
            if misfit > self._least_expanded:
                return product, misfit
            self._quick = False
        fitted = operator.forward(x)
        misfit = sum(slabwise(_misfit_and_weigh, fitted, self._net, problem.weights))
        return operator.adjoint(fitted), misfit


def _misfit_and_weigh(fitted: Array, data: Array, weights: Array | None) -> float:
    residual = data - fitted
    if weights is None:
        return dot(residual, residual)
    fitted *= weights
    return dot(residual, residual * weights)
