"""A blur written out as a matrix, for the methods that decompose it."""

from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse

from deconvcli.arrays import Array, profiles
from deconvcli.operators.blur import Blur, MatrixBlur, VaryingBlur
from deconvcli.operators.window import separate

_BLOCK = 256


def sparse_matrix(blur: Blur) -> Any:
    """A, with x and the data flattened in C order."""
    if isinstance(blur, MatrixBlur):
        return scipy.sparse.csr_array(blur.matrix)
    if isinstance(blur, VaryingBlur) and blur.kernel.ndim > 1:
        return reduce(scipy.sparse.kron, map(sparse_matrix, axis_blurs(blur) or [])).tocsr()
    n = np.array(blur.data_shape)
    taps = np.argwhere(blur.kernel if blur.is_convolution else np.ones_like(blur.kernel))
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
    if isinstance(blur, VaryingBlur):
        values = blur.bands[0][row + len(taps) - 1 - tap, tap]
    else:
        values = blur.kernel[blur.kernel != 0][tap]
    kept = values != 0
    return scipy.sparse.csr_array((values[kept], (row[kept], column[kept])), shape=shape)


def axis_blurs(blur: Blur) -> list[Blur] | None:
    """The blurs whose Kronecker product is A, all of one gain; None if A is no such product."""
    if isinstance(blur, VaryingBlur):
        parts = zip(profiles(blur.kernel), blur.origin, blur.data_shape, blur.bands, strict=True)
        return [VaryingBlur(k, (o,), (n,), blur.boundary, (band,)) for k, o, n, band in parts]
    if isinstance(blur, MatrixBlur):
        return [blur]
    # Single precision's tolerance, since that is how responses are often stored.
    factors = separate(blur.kernel, np.float32)
    if factors is None:
        return None
    gain = float(blur.kernel.sum()) ** (1 / len(factors))
    return [
        Blur(factor * gain / factor.sum(), (origin,), (size,), blur.boundary)
        for factor, origin, size in zip(factors, blur.origin, blur.data_shape, strict=True)
    ]


def normal_band(matrix: Any, weights: Array | None, width: int) -> Array:
    """The diagonal of A'WA and the `width` below it."""
    columns = matrix.T.tocsr()
    band = np.zeros((width + 1, columns.shape[0]))
    for first in range(0, columns.shape[0], _BLOCK):
        near = columns[first : first + _BLOCK + width]
        rows = np.flatnonzero(abs(near[:_BLOCK]).sum(axis=0))
        near = near[:, rows].toarray()
        own = near[:_BLOCK] if weights is None else near[:_BLOCK] * weights[rows]
        products, index = np.pad(near @ own.T, ((0, width), (0, 0))), np.arange(len(own))
        band[:, first : first + _BLOCK] = products[index + np.arange(width + 1)[:, None], index]
    return band
