"""Applying the Toeplitz methods to a problem."""

import numpy as np
import scipy.linalg

from deconvcli.algebra import toeplitz
from deconvcli.algebra.conjugate import Map
from deconvcli.arrays import Array, norm
from deconvcli.operators import Blur
from deconvcli.operators.window import Window
from deconvcli.problem import Problem

_STENCILS = (np.array([1.0]), np.array([-1.0, 1]), np.array([1.0, -2, 1]))


def _diagonals(window: Window) -> Array:
    """t on each axis, from t[1 - columns] to t[rows - 1], where A[i, j] = t[i - j]."""
    reach = max(*window.input_shape, *window.output_shape) + max(map(abs, window.offset))
    padded = np.pad(window.kernel, reach)
    return padded[
        tuple(
            slice(reach + offset + 1 - columns, reach + offset + rows)
            for offset, columns, rows in zip(
                window.offset, window.input_shape, window.output_shape, strict=True
            )
        )
    ]


def column_and_row(blur: Blur) -> toeplitz.Toeplitz:
    diagonals, columns = _diagonals(blur.window()), blur.unknown_shape[0]
    return diagonals[columns - 1 :], diagonals[columns - 1 :: -1]


def is_triangular(blur: Blur) -> bool:
    column, row = column_and_row(blur)
    return len(column) == len(row) and not (column[1:].any() and row[1:].any())


def solve_elden(problem: Problem, lambda_: float, order: int) -> Array:
    column, row = column_and_row(problem.blur)
    # Reversing x and the data makes a lower triangular matrix upper, and leaves ‖L x‖ as it is.
    way, first = (-1, column) if column[1:].any() else (1, row)
    try:
        return toeplitz.elden(first, lambda_ * _STENCILS[order], problem.net_data()[::way])[::way]
    except np.linalg.LinAlgError:
        raise toeplitz.breakdown("Eldén's method") from None


def solve_qr(problem: Problem, lambda_: float, order: int, normal: Map) -> Array:
    """By the semi-normal equations R'R x = A'b, refined once against the true `normal` product."""
    blocks, size = [column_and_row(problem.blur)], problem.blur.unknown_shape[0]
    if size > order:
        row = np.pad(lambda_ * _STENCILS[order], (0, size - order - 1))
        blocks.append((np.pad(row[:1], (0, size - order - 1)), row))
    factor = (toeplitz.bojanczyk_brent_de_hoog(blocks), False)
    right = problem.operator.adjoint(problem.net_data()).copy()
    x: Array = scipy.linalg.cho_solve(factor, right)
    x += scipy.linalg.cho_solve(factor, right - normal(x))
    return x


def solve_levinson(problem: Problem) -> Array:
    """A x = b. The recursion does not pivot, so the answer is checked."""
    data = problem.net_data()
    try:
        if data.ndim == 1:
            x: Array = scipy.linalg.solve_toeplitz(column_and_row(problem.blur), data)
        else:
            diagonals, size = _diagonals(problem.blur.window()), data.shape[1]
            lags = size - 1 + np.subtract.outer(np.arange(size), np.arange(size))
            with np.errstate(all="ignore"):
                x = toeplitz.block_levinson(diagonals[:, lags], data)
    except np.linalg.LinAlgError:
        raise toeplitz.breakdown("Levinson's recursion") from None
    tolerance = np.finfo(problem.dtype).eps ** 0.5 * norm(data)
    if not (np.isfinite(x).all() and norm(problem.residual(x)) <= tolerance):
        raise toeplitz.breakdown("Levinson's recursion")
    return x
