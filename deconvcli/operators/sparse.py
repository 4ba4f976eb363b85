"""The form for a blur that is no convolution: one banded or full matrix an axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deconvcli.arrays import Array
from deconvcli.operators.base import Operator
from deconvcli.operators.stages import Stage, through

# Fuller than this, a matrix is quicker to multiply by when it is stored dense.
_MOST_SPARSE_FILL = 0.25


class AxisMatrices(Operator):
    form = "matrix"

    def __init__(self, matrices: Sequence[Any], dtype: np.dtype[Any]) -> None:
        self._forward = [_stored(matrix, dtype) for matrix in matrices]
        self._adjoint = [_stored(matrix.T, dtype) for matrix in matrices]

    def forward(self, x: Array, *stages: Stage) -> Array:
        return through(_on_each_axis(self._forward, x), *stages)

    def adjoint(self, y: Array, *stages: Stage) -> Array:
        return through(_on_each_axis(self._adjoint, y), *stages)


def _stored(matrix: Any, dtype: np.dtype[Any]) -> Any:
    is_full = matrix.nnz > _MOST_SPARSE_FILL * np.prod(matrix.shape)
    return (matrix.toarray() if is_full else matrix.tocsr()).astype(dtype)


def _on_each_axis(matrices: Sequence[Any], values: Array) -> Array:
    if values.ndim == 1:
        return np.asarray(matrices[0] @ values)
    for matrix in matrices:  # each acts on the first axis, and leaves it last
        values = (matrix @ values.reshape(len(values), -1)).T.reshape(*values.shape[1:], -1)
    return np.ascontiguousarray(values)
