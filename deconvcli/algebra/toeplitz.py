"""The O(n²) direct methods for Toeplitz matrices (Hansen, §5.5 and §6.6)."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from deconvcli.arrays import Array
from deconvcli.errors import RunError

Toeplitz = tuple[Array, Array]
"""A matrix's first column and first row."""


def _givens(a: float, b: float) -> tuple[float, float]:
    size = math.hypot(a, b)
    return (a / size, b / size) if size else (1.0, 0.0)


def _rotate(upper: Array, lower: Array, cosine: float, sine: float) -> None:
    upper[...], lower[...] = cosine * upper + sine * lower, cosine * lower - sine * upper


def elden(row: Array, stencil: Array, data: Array) -> Array:
    """min ‖T x - data‖² + ‖L x‖², for upper triangular Toeplitz T and L given by their first rows.

    One Givens rotation clears a whole diagonal of L. Where L has fewer rows than T, each rotation
    leaves one row without a partner; those touch only the last columns, and are solved for apart.
    """
    size, spare = len(row), min(len(stencil) - 1, len(row))
    paired = size - spare
    upper, lower = row.astype(float), np.pad(stencil, (0, size))[:size]
    top, bottom = data.astype(float), np.zeros(paired)
    triangle = np.zeros((paired, size))
    rest = [np.append(np.pad(row, (i, 0))[:spare], top[paired + i]) for i in range(spare)]
    for k in range(paired):
        cosine, sine = _givens(upper[0], lower[0])
        _rotate(upper, lower, cosine, sine)
        _rotate(top[k:paired], bottom, cosine, sine)
        triangle[k, k:] = upper
        rest.append(np.append(lower[1 : 1 + spare], bottom[-1]))
        upper, lower, bottom = upper[:-1], lower[1:], bottom[:-1]
    leftover = np.array(rest)
    tail = np.linalg.lstsq(leftover[:, :-1], leftover[:, -1])[0]
    head = scipy.linalg.solve_triangular(
        triangle[:, :paired], top[:paired] - triangle[:, paired:] @ tail
    )
    return np.concatenate([head, tail])


def bojanczyk_brent_de_hoog(blocks: Sequence[Toeplitz]) -> Array:
    """R of the QR factorisation of Toeplitz matrices stacked on each other, row by row.

    R without its first row and column is R without its last, updated by each block's first row u
    and downdated by each block's last row ṽ and by z, the rest of R's first row.
    """
    size = len(blocks[0][1])
    first = sum(scipy.linalg.matmul_toeplitz((row, column), column) for column, row in blocks)
    triangle = np.zeros((size, size))
    triangle[0] = first / math.sqrt(np.asarray(first)[0])
    updates = [row[1:].astype(float) for _, row in blocks]
    last_rows = [np.append(column[::-1], row[1:])[: size - 1] for column, row in blocks]
    z = triangle[0, 1:].copy()
    for k in range(size - 1):
        current = triangle[k, k:-1].copy()
        for u in updates:
            _rotate(current, u[k:], *_givens(current[0], u[k]))
        for v in last_rows:
            _rotate(z[k:], v[k:], *_givens(z[k], v[k]))
        ratio = z[k] / current[0]
        if not abs(ratio) < 1:
            raise breakdown("The Toeplitz QR factorisation")
        # The stabilised hyperbolic rotation: the second row is made from the new first.
        cosine = math.sqrt(1 - ratio**2)
        triangle[k + 1, k + 1 :] = (current - ratio * z[k:]) / cosine
        z[k:] = cosine * z[k:] - ratio * triangle[k + 1, k + 1 :]
    return triangle


def block_levinson(blocks: Array, data: Array) -> Array:
    """Solve the system whose block (i, j) is blocks[len(data) - 1 + i - j]."""
    count, unit = len(data), np.eye(data.shape[1])
    below, above = blocks[count - 1 :], blocks[count - 1 :: -1]
    # The first and last block columns of the inverse of the leading k by k blocks.
    forward = backward = np.linalg.inv(below[0])[None]
    x = forward @ data[0]
    for k in range(1, count):
        last_row, first_row = np.concatenate(below[k:0:-1], 1), np.concatenate(above[1 : k + 1], 1)
        spill_down, spill_up = (
            last_row @ np.concatenate(forward),
            first_row @ np.concatenate(backward),
        )
        forward = np.pad(forward, ((0, 1), (0, 0), (0, 0)))
        backward = np.pad(backward, ((1, 0), (0, 0), (0, 0)))
        forward, backward = (
            (forward - backward @ spill_down) @ np.linalg.inv(unit - spill_up @ spill_down),
            (backward - forward @ spill_up) @ np.linalg.inv(unit - spill_down @ spill_up),
        )
        x = np.pad(x, ((0, 1), (0, 0))) + backward @ (data[k] - last_row @ x.ravel())
    return np.asarray(x)


def breakdown(method: str) -> RunError:
    return RunError(
        f"{method} broke down: the matrix is too near singular for it. "
        "Give a larger --lambda, or --solver cg."
    )
