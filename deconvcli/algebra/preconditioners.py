"""Near inverses of A'W A + weight · L'L, each for the kind of problem that it suits."""

import math
from collections.abc import Callable

import numpy as np

from deconvcli.algebra.conjugate import Map
from deconvcli.algebra.margins import Margins
from deconvcli.algebra.penalties import Penalty
from deconvcli.arrays import Array
from deconvcli.operators.matrices import normal_band, sparse_matrix
from deconvcli.operators.mirror import Mirror
from deconvcli.operators.slabs import slabwise
from deconvcli.operators.torus import Torus
from deconvcli.problem import Problem

Preconditioner = Callable[[float], Map]
"""From the penalty's weight."""

# A factorisation takes samples × bandwidth² steps. An irregular problem has no good circulant.
_MOST_BAND_STEPS, _MOST_IRREGULAR_BAND_STEPS = 1e9, 3e10
# An image's band is as wide as several rows. Past this, hundreds of circulant steps are quicker.
_MOST_IMAGE_BANDWIDTH, _MOST_IMAGE_BAND_ENTRIES = 1000, 1e7
# Data are few if there are so many unknowns to each, and A has no more entries than this.
_LEAST_UNKNOWNS_EACH, _MOST_DENSE_ENTRIES = 4, 2e7
# Keeps a preconditioner positive definite where the system is singular.
_RIDGE = 1e-13


def preconditioner_for(
    problem: Problem, penalty: Penalty, torus: Torus, fitting: Map, roughening: Map
) -> Preconditioner:
    """`fitting` is the product with A'W A, and `roughening` that with L'L."""
    blur, samples = problem.blur, problem.data.size
    if (width := _bandwidth(problem, penalty)) is not None:
        return _banded(problem, width, penalty.reach or 0, fitting, roughening)
    unknowns = math.prod(blur.unknown_shape)
    if _LEAST_UNKNOWNS_EACH * samples <= unknowns <= _MOST_DENSE_ENTRIES / samples:
        return _from_few_data(problem, penalty)
    return _circulant(problem, penalty, torus)


def _bandwidth(problem: Problem, penalty: Penalty) -> int | None:
    """Of the system with x flattened, if that is narrow enough to factorise."""
    blur, reach = problem.blur, penalty.reach
    if blur.boundary == "periodic" or reach is None:
        return None
    shape, size = blur.unknown_shape, math.prod(blur.unknown_shape)
    width = sum(
        max(taps - 1, reach) * math.prod(shape[axis + 1 :])
        for axis, taps in enumerate(blur.kernel.shape)
    )
    width = size - 1 if blur.boundary == "matrix" else min(width, size - 1)
    if len(shape) > 1:
        fits = width <= _MOST_IMAGE_BANDWIDTH and size * width <= _MOST_IMAGE_BAND_ENTRIES
        return width if fits and problem.is_irregular else None
    most = _MOST_IRREGULAR_BAND_STEPS if problem.is_irregular else _MOST_BAND_STEPS
    return width if size * width**2 <= most else None


def _banded(
    problem: Problem, width: int, reach: int, fitting: Map, roughening: Map
) -> Preconditioner:
    """Cholesky's factors, which follow any weights exactly."""
    from scipy.linalg import cho_solve_banded, cholesky_banded

    like = np.zeros(problem.blur.unknown_shape, problem.dtype)
    if problem.blur.is_convolution or like.ndim > 1:
        fit = _band(fitting, like, width)
    else:
        fit = normal_band(sparse_matrix(problem.blur), problem.weights, width)
    rough = _band(roughening, like, min(reach, width) if like.ndim == 1 else width)

    def inverse(weight: float) -> Map:
        band = fit.copy(order="F")
        band[: len(rough)] += weight * rough
        band[0] += max(_RIDGE, 100 * np.finfo(problem.dtype).eps) * band[0].max()
        factor = cholesky_banded(band, overwrite_ab=True, lower=True)

        def precondition(residual: Array) -> Array:
            solved: Array = cho_solve_banded((factor, True), residual.ravel(), check_finite=False)
            return solved.reshape(residual.shape).astype(residual.dtype)

        return precondition

    return inverse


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


def _from_few_data(problem: Problem, penalty: Penalty) -> Preconditioner:
    """Where x is mostly margin: the penalty's inverse, corrected for each datum (Woodbury)."""
    mirror = Mirror(problem.blur.unknown_shape)
    symbol = np.broadcast_to(penalty.symbol_in_margins(mirror, problem.blur), mirror.shape)
    root = np.maximum(symbol, symbol.min(where=symbol > 0, initial=1) / 10) ** -0.5
    units = np.eye(problem.data.size, dtype=problem.dtype).reshape(-1, *problem.data.shape)
    scaled = units if problem.weights is None else units * np.sqrt(problem.weights)
    rows = np.array(
        [(root * mirror.forward(problem.operator.adjoint(unit))).ravel() for unit in scaled]
    )
    gains, vectors = np.linalg.eigh(rows @ rows.T)

    def inverse(weight: float) -> Map:
        weight = max(weight, 1e3 * _RIDGE * gains.max())

        def precondition(residual: Array) -> Array:
            waves = (root * mirror.forward(residual)).ravel()
            waves -= (vectors @ ((rows @ waves) @ vectors / (gains + weight))) @ rows
            return mirror.inverse(root / weight * waves.reshape(root.shape)).astype(residual.dtype)

        return precondition

    return inverse


def _circulant(problem: Problem, penalty: Penalty, torus: Torus) -> Preconditioner:
    """Hansen's §5.4, with the rows that the data lack taken out by Woodbury's formula."""
    level = 1.0 if problem.weights is None else float(problem.weights.sum()) / problem.samples

    def inverse(weight: float) -> Map:
        damping = weight / level * penalty.symbol(torus) + _RIDGE * torus.gain.max()
        plain = 1 / (torus.gain + damping)
        margins = None
        if problem.blur.boundary == "open":
            margins = Margins(torus, damping * plain, problem.used)
            restoring = torus.transfer.conj() * plain
        plain /= level

        def precondition(residual: Array) -> Array:
            spectrum = torus.forward(torus.holding_unknown(residual.astype(np.float64, copy=False)))
            slabwise(np.multiply, spectrum, plain, spectrum)
            if margins is not None:
                missing = margins.inverse(torus.inverse(spectrum * torus.transfer, overwrite=True))
                slabwise(_add_product, spectrum, restoring, torus.forward(missing))
            solved = torus.inverse(spectrum, overwrite=True)[torus.unknown_region]
            return np.ascontiguousarray(solved, residual.dtype)

        return precondition

    return inverse


def _add_product(target: Array, a: Array, b: Array) -> None:
    target += a * b
