"""(A'W A + weight · L'L) x = A'W b by conjugate gradients, for any boundary, mask and weights."""

from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from deconvcli.algebra.conjugate import Map, Solved, conjugate_gradients, tolerance_for
from deconvcli.algebra.penalties import Penalty
from deconvcli.algebra.preconditioners import Preconditioner, preconditioner_for
from deconvcli.arrays import Array, Shape
from deconvcli.operators import build_operator
from deconvcli.operators.stages import combine
from deconvcli.operators.torus import Torus
from deconvcli.operators.window import outer
from deconvcli.problem import Problem

# A corner spans so many lengths of the response, and at least so many samples.
_CORNER_TAPS, _LEAST_CORNER = 4, 80
# The tolerances of the steps before them, and of their own.
_BEFORE_CORNERS, _IN_CORNERS = 1e-2, 1e-3


class PenalisedSystem:
    def __init__(self, problem: Problem, penalty: Penalty, torus: Torus) -> None:
        self._problem, self._penalty, self._torus = problem, penalty, torus
        self._roughening = penalty.normal(torus)
        self._latest: tuple[float, Map] | None = None

    def _fitting(self, x: Array) -> Array:
        problem = self._problem
        if problem.weights is None:
            return problem.operator.normal(x)
        return problem.operator.adjoint(problem.weighted(problem.operator.forward(x)))

    def product(self, weight: float) -> Map:
        def apply(x: Array) -> Array:
            fitting = self._fitting(x)
            combine(fitting, 1, weight, self._roughening(x))
            return fitting

        return apply

    def right(self, data: Array) -> Array:
        return self._problem.operator.adjoint(self._problem.weighted(data)).copy()

    @cached_property
    def _preconditioner(self) -> Preconditioner:
        return preconditioner_for(
            self._problem, self._penalty, self._torus, self._fitting, self._roughening
        )

    def solve(
        self, weight: float, data: Array, tolerance: float | None = None, start: Array | None = None
    ) -> Solved:
        if self._latest is None or self._latest[0] != weight:
            self._latest = weight, self._preconditioner(weight)
        right = self.right(data)
        start, tolerance = 0 * right if start is None else start, tolerance or tolerance_for(right)
        apply, steps = self.product(weight), 0
        if self._has_far_corners:
            start, steps, *_ = conjugate_gradients(
                apply, right, self._latest[1], start, _BEFORE_CORNERS
            )
            self._settle_corners(weight, start, right - apply(start))
        solved = conjugate_gradients(apply, right, self._latest[1], start, tolerance)
        return solved._replace(steps=solved.steps + steps)

    @property
    def _corner_shape(self) -> Shape:
        return tuple(
            max(_CORNER_TAPS * taps, _LEAST_CORNER) for taps in self._problem.blur.kernel.shape
        )

    @property
    def _has_far_corners(self) -> bool:
        problem, blur = self._problem, self._problem.blur
        is_plain = blur.boundary == "open" and not problem.is_irregular and problem.data.ndim == 2
        return is_plain and all(
            5 * a <= b for a, b in zip(self._corner_shape, blur.data_shape, strict=True)
        )

    def _settle_corners(self, weight: float, x: Array, residual: Array) -> None:
        """Where two margins meet, the preconditioner is poor, and most steps would be spent there.
        So each corner is corrected on its own, in place."""
        problem, shape = self._problem, self._corner_shape
        blur = replace(problem.blur, data_shape=shape)
        operator, torus = build_operator(blur, problem.dtype), Torus(blur)
        fades = [np.linspace(3, 0, size).clip(0, 1) for size in blur.unknown_shape]
        for ways in product((1, -1), repeat=2):
            seen, unknown = (
                tuple(
                    slice(size) if way > 0 else slice(-size, None)
                    for size, way in zip(sizes, ways, strict=True)
                )
                for sizes in (shape, blur.unknown_shape)
            )
            weights = None if problem.weights is None else problem.weights[seen].copy()
            if weights is None or weights.any():
                corner = Problem(blur, operator, problem.data[seen], weights=weights)
                system = PenalisedSystem(corner, self._penalty, torus)
                fade = outer([each[::way] for each, way in zip(fades, ways, strict=True)]).astype(
                    x.dtype
                )
                right = fade * fade * residual[unknown]
                precondition = system._preconditioner(weight)
                x[unknown] += (
                    fade
                    * conjugate_gradients(
                        system.product(weight), right, precondition, 0 * right, _IN_CORNERS
                    ).x
                )
