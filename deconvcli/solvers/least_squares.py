"""The normal equations A'WA x = A'W b, with the residual of the x that they are applied to."""

import numpy as np

from deconvcli.arrays import Array
from deconvcli.operators.stages import Inner, Misfit, Stage, Store, through
from deconvcli.problem import Problem


class NormalEquations:
    """For an x that changes in place. A'WA x always passes through the stage `first`."""

    def __init__(self, problem: Problem, x: Array, first: Stage) -> None:
        self._problem, self._operator, self._x, self._first = problem, problem.operator, x, first
        net = problem.net_data()
        self._misfit, self._fitted = Misfit(net, problem.weights), Store(np.empty_like(net))
        self._is_quick = self._operator.has_quick_normal and problem.weights is None
        if self._is_quick:
            self._expanded = Inner(x, self._operator.adjoint(net).copy(), -2)
            self._product, self._data_misfit = Store(np.empty_like(x)), problem.misfit(net)
            # Below this, cancellation leaves the expanded misfit too few digits to log or compare.
            self._least_expanded = float(np.finfo(problem.dtype).eps) ** 0.5 * self._data_misfit

    def evaluate(self) -> float:
        """The misfit of x."""
        if self._is_quick:
            self._operator.normal(self._x, self._expanded, self._first, self._product)
            if (misfit := self._expanded.sums[0] + self._data_misfit) > self._least_expanded:
                return misfit
            self._is_quick = False
        self._operator.forward(self._x, self._misfit, self._fitted)
        return self._misfit.sums[0]

    def pass_product(self, then: Stage) -> None:
        """A'WA x, for the x that was last evaluated."""
        if self._is_quick:
            through(self._product.target, then)
        else:
            self._operator.adjoint(self._fitted.target, self._first, then)
