"""A blur written out as a matrix, for the methods that decompose it."""

from typing import Any

import numpy as np
import scipy.sparse

from deconvcli.operators.blur import Blur
from deconvcli.operators.window import separate


def sparse_matrix(blur: Blur) -> Any:
    """A, with x and the data flattened in C order."""
    n, taps = np.array(blur.data_shape), np.argwhere(blur.kernel)
    shift = {"open": np.array(blur.kernel.shape) - 1, "full": 0}.get(blur.boundary, blur.origin)
    rows = np.indices(blur.data_shape).reshape(len(n), -1).T
    columns = rows[:, None] + np.asarray(shift) - taps
    if blur.boundary == "periodic":
        columns %= n
    elif blur.boundary == "reflect":
        columns %= 2 * n
        columns = np.minimum(columns, 2 * n - 1 - columns)
    row, tap = np.nonzero(((columns >= 0) & (columns < blur.unknown_shape)).all(axis=-1))
    column = np.ravel_multi_index(tuple(columns[row, tap].T), blur.unknown_shape)
    shape = (len(rows), int(np.prod(blur.unknown_shape)))
    return scipy.sparse.csr_array((blur.kernel[blur.kernel != 0][tap], (row, column)), shape=shape)


def axis_blurs(blur: Blur) -> list[Blur] | None:
    """The blurs whose Kronecker product is A, all of one gain; None if A is no such product."""
    # Single precision's tolerance, since that is how responses are often stored.
    factors = separate(blur.kernel, np.float32)
    if factors is None:
        return None
    gain = float(blur.kernel.sum()) ** (1 / len(factors))
    return [
        Blur(factor * gain / factor.sum(), (origin,), (size,), blur.boundary)
        for factor, origin, size in zip(factors, blur.origin, blur.data_shape, strict=True)
    ]


def is_symmetric(blur: Blur) -> bool:
    """Whether the response is its own mirror image about its origin, on each axis."""
    if any(2 * origin + 1 != m for origin, m in zip(blur.origin, blur.kernel.shape, strict=True)):
        return False
    tolerance = 1e-12 * np.abs(blur.kernel).max()
    mirrored = (np.flip(blur.kernel, axis) for axis in range(blur.kernel.ndim))
    return all(np.abs(blur.kernel - image).max() <= tolerance for image in mirrored)
