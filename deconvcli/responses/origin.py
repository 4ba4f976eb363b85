"""Which sample of a response stands at zero shift."""

from collections.abc import Sequence

import numpy as np

from deconvcli.arrays import Array, Shape, describe_shape, profiles
from deconvcli.errors import InputError

NAMES = ("peak", "center", "centroid", "start")


def find_origin(kernel: Array, origin: str | int | Sequence[int]) -> Shape:
    if isinstance(origin, str) and origin in NAMES:
        if origin == "peak":
            # Tied maxima take their middle, rounded up as n // 2 is.
            tied = np.nonzero(kernel >= kernel.max() - 1e-9 * abs(kernel.max()))
            return tuple(int(indices.min() + indices.max() + 1) // 2 for indices in tied)
        if origin == "centroid":
            return tuple(_centroid(profile) for profile in profiles(np.maximum(kernel, 0)))
        return tuple(size // 2 if origin == "center" else 0 for size in kernel.shape)

    try:
        parts = origin.split(",") if isinstance(origin, str) else np.atleast_1d(origin)
        index = tuple(int(str(part)) for part in parts)
    except ValueError:
        raise InputError(
            f"--origin is '{origin}'. Give {', '.join(NAMES)}, corner, or indices such as 4,7."
        ) from None
    if len(index) != kernel.ndim or not all(
        0 <= i < size for i, size in zip(index, kernel.shape, strict=True)
    ):
        raise InputError(
            f"--origin {origin} is not a sample of the {describe_shape(kernel.shape)} response. "
            "Give one index an axis, counted from 0."
        )
    return index


def _centroid(profile: Array) -> int:
    return int(np.average(np.arange(len(profile)), weights=profile) + 0.5 + 1e-9)
