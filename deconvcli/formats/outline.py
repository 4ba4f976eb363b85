"""Outlines: arrays with a shape and type but no content, which stand for data left on disk."""

import numpy as np
from numpy.typing import DTypeLike

from deconvcli.arrays import Array, Region, Shape
from deconvcli.errors import InputError


def outline(shape: Shape, dtype: DTypeLike) -> Array:
    return np.broadcast_to(np.zeros((), dtype), shape)


def is_outline(values: Array) -> bool:
    strides = (step for step, size in zip(values.strides, values.shape, strict=True) if size > 1)
    return values.size > 1 and not any(strides) and not values.flat[0]


def box_shape(box: Region) -> Shape:
    return tuple(span.stop - span.start for span in box)


def same_box(box: Region, shape: Shape, other: Shape) -> Region:
    """A box in an array of `shape`, for `other`, which differs only by axes of length one."""
    if [size for size in shape if size > 1] != [size for size in other if size > 1]:
        raise InputError("it changed while it was being read. Run again once it is complete.")
    spans = (span for span, size in zip(box, shape, strict=True) if size > 1)
    return tuple(next(spans) if size > 1 else slice(0, 1) for size in other)
