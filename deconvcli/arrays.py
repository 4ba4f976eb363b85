"""Array types and the few helpers that every layer needs."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Region: TypeAlias = tuple[slice, ...]

_LONGEST_PLAIN_SUM = 2**18


def region(shape: Iterable[int], start: Iterable[int] | None = None) -> Region:
    """The index of a box of `shape` whose first sample is at `start` (default: the corner)."""
    if start is None:
        return tuple(slice(0, size) for size in shape)
    return tuple(slice(first, first + size) for size, first in zip(shape, start, strict=True))


def along(axis: int, index: slice | int | Array) -> tuple[Any, ...]:
    """The index that applies `index` to one axis and keeps the others whole."""
    return (*[slice(None)] * axis, index)


def dot(a: Array, b: Array) -> float:
    """The inner product of two real arrays of one shape, without copying strided views."""
    if a.ndim == 1:
        return float(a.dot(b))
    if a.size <= _LONGEST_PLAIN_SUM and a.flags.c_contiguous and b.flags.c_contiguous:
        return float(a.ravel().dot(b.ravel()))  # which, unlike vecdot, lets other threads run
    # Row by row, then in double precision: a long single-precision sum would lose its digits.
    return float(np.vecdot(a, b).sum(dtype=np.float64))


def norm(a: Array) -> float:
    """The Euclidean norm over all samples."""
    return float(np.sqrt(dot(a, a)))


def profiles(kernel: Array) -> list[Array]:
    """The sum over all other axes, for each axis."""
    axes = range(kernel.ndim)
    return [kernel.sum(axis=tuple(other for other in axes if other != axis)) for axis in axes]


def lanczos_taps(lags: Array, lobes: int) -> Array:
    """Lanczos's interpolation from samples at these distances, of unit sum along the last axis."""
    taps = np.sinc(lags) * np.sinc(lags / lobes) * (np.abs(lags) < lobes)
    return np.asarray(taps / taps.sum(axis=-1, keepdims=True))


def keep_freed_memory() -> None:
    """Spare each step's temporary arrays the cost of fresh pages, which can be a fifth of a run.

    glibc reuses freed blocks only up to the size of the largest that it has seen freed, or 32 MiB.
    """
    np.empty(31 * 2**20, np.uint8)


def describe_shape(shape: Iterable[int]) -> str:
    """A shape as users write it: 64x256x256."""
    return "x".join(str(size) for size in shape) or "scalar"
