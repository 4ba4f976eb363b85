"""The blur and its operator for a response, kept for the next input of the same shape."""

import threading
from typing import Any

import numpy as np

from deconvcli.arrays import Shape
from deconvcli.operators import Blur, Operator, build_operator, engine
from deconvcli.operators.blur import MatrixBlur, VaryingBlur
from deconvcli.responses.prepare import Response

# Larger operators take far longer to use than to build, and their buffers are worth freeing.
_LARGEST_KEPT = 1_100_000
_MOST_KEPT = 4
# An operator's buffers cannot be shared, so each thread keeps its own.
_kept = threading.local()


def blur_of(response: Response, shape: Shape, boundary: str) -> Blur:
    if response.matrix is not None:
        return MatrixBlur.of(response.matrix)
    if response.bands:
        return VaryingBlur(response.kernel, response.origin, shape, boundary, response.bands)
    return Blur(response.kernel, response.origin, shape, boundary)


def model_of(blur: Blur, dtype: np.dtype[Any], threads: int) -> tuple[Blur, Operator]:
    if not blur.is_convolution or np.prod(blur.seen_shape) > _LARGEST_KEPT:
        return blur, build_operator(blur, dtype, threads)
    kept: dict[object, tuple[Blur, Operator]] = vars(_kept).setdefault("models", {})
    key = (
        blur.kernel.tobytes(),
        blur.kernel.shape,
        blur.origin,
        blur.data_shape,
        blur.boundary,
        dtype,
        threads,
        engine.name(),
    )
    kept[key] = kept.pop(key) if key in kept else (blur, build_operator(blur, dtype, threads))
    if len(kept) > _MOST_KEPT:
        del kept[next(iter(kept))]
    return kept[key]
