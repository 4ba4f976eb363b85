"""(A'W A + weight · L'L) x = A'W b by conjugate gradients, for any boundary, mask and weights."""

import math
from functools import cached_property

import numpy as np

from deconvcli.algebra.conjugate import Map, Solved, conjugate_gradients, tolerance_for
from deconvcli.algebra.margins import Margins
from deconvcli.algebra.penalties import Penalty
from deconvcli.arrays import Array
from deconvcli.operators.matrices import normal_band, sparse_matrix
from deconvcli.operators.stages import combine
from deconvcli.operators.torus import Torus
from deconvcli.problem import Problem

# A factorisation takes samples × bandwidth² steps. An irregular problem has no good circulant.
_MOST_BAND_STEPS, _MOST_IRREGULAR_BAND_STEPS = 1e9, 3e10
# An image's band is as wide as several rows. Past this, hundreds of circulant steps are quicker.
_MOST_IMAGE_BANDWIDTH, _MOST_IMAGE_BAND_ENTRIES = 1000, 1e7
# Keeps a preconditioner positive definite where the system is singular.
_RIDGE = 1e-13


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

    def solve(self, weight: float, data: Array, tolerance: float | None = None) -> Solved:
        if self._latest is None or self._latest[0] != weight:
            build = self._circulant_inverse if self._bandwidth is None else self._banded_inverse
            self._latest = weight, build(weight)
        right = self.right(data)
        tolerance = tolerance or tolerance_for(right)
        return conjugate_gradients(
            self.product(weight), right, self._latest[1], 0 * right, tolerance
        )

    @cached_property
    def _bandwidth(self) -> int | None:
        """Of the system with x flattened, if that is narrow enough to factorise."""
        blur, reach = self._problem.blur, self._penalty.reach
        if blur.boundary == "periodic" or reach is None:
            return None
        shape, is_irregular = blur.unknown_shape, self._problem.is_irregular
        size = math.prod(shape)
        width = sum(
            max(taps - 1, reach) * math.prod(shape[axis + 1 :])
            for axis, taps in enumerate(blur.kernel.shape)
        )
        width = size - 1 if blur.boundary == "matrix" else min(width, size - 1)
        if len(shape) > 1:
            fits = width <= _MOST_IMAGE_BANDWIDTH and size * width <= _MOST_IMAGE_BAND_ENTRIES
            return width if fits and is_irregular else None
        most = _MOST_IRREGULAR_BAND_STEPS if is_irregular else _MOST_BAND_STEPS
        return width if size * width**2 <= most else None

    @cached_property
    def _bands(self) -> tuple[Array, Array]:
        """Of A'WA, and of L'L, which on a line has fewer."""
        problem, width = self._problem, self._bandwidth or 0
        like = np.zeros(problem.blur.unknown_shape, problem.dtype)
        if problem.blur.is_convolution or like.ndim > 1:
            fitting = _band(self._fitting, like, width)
        else:
            fitting = normal_band(sparse_matrix(problem.blur), problem.weights, width)
        reach = min(self._penalty.reach or 0, width) if like.ndim == 1 else width
        return fitting, _band(self._roughening, like, reach)

    def _banded_inverse(self, weight: float) -> Map:
        """Counts' weights vary by orders of magnitude, which no circulant can follow."""
        from scipy.linalg import cho_solve_banded, cholesky_banded

        fitting, roughening = self._bands
        band = fitting.copy(order="F")
        band[: len(roughening)] += weight * roughening
        band[0] += max(_RIDGE, 100 * np.finfo(self._problem.dtype).eps) * band[0].max()
        factor = cholesky_banded(band, overwrite_ab=True, lower=True)

        def precondition(residual: Array) -> Array:
            solved: Array = cho_solve_banded((factor, True), residual.ravel(), check_finite=False)
            return solved.reshape(residual.shape).astype(residual.dtype)

        return precondition

    def _circulant_inverse(self, weight: float) -> Map:
        """Hansen's §5.4, with the rows that the data lack taken out by Woodbury's formula."""
        problem, torus = self._problem, self._torus
        level = 1.0 if problem.weights is None else float(problem.weights.sum()) / problem.samples
        damping = weight / level * self._penalty.symbol(torus) + _RIDGE * torus.gain.max()
        inverse = 1 / (torus.gain + damping)
        margins = None
        if problem.blur.boundary == "open":
            margins = Margins(torus, damping * inverse, problem.used)
            restoring = torus.transfer.conj() * inverse
        inverse /= level

        def precondition(residual: Array) -> Array:
            spectrum = torus.forward(torus.holding_unknown(residual.astype(np.float64, copy=False)))
            spectrum *= inverse
            if margins is not None:
                missing = margins.inverse(torus.inverse(spectrum * torus.transfer, overwrite=True))
                spectrum += restoring * torus.forward(missing)
            return torus.inverse(spectrum, overwrite=True)[torus.unknown_region].astype(
                residual.dtype, copy=False
            )

        return precondition


def _band(product: Map, like: Array, width: int) -> Array:
    """A banded matrix's lower diagonals, from its products with combs whose teeth are far apart."""
    size, period = like.size, 2 * width + 1
    band = np.zeros((width + 1, size))
    for first in range(min(period, size)):
        comb = np.zeros_like(like)
        comb.flat[first::period] = 1
        columns = np.pad(product(comb).ravel(), (0, width))
        band[:, first::period] = columns[
            np.arange(first, size, period) + np.arange(width + 1)[:, None]
        ]
    return band
