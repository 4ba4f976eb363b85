"""A store that is being written, in a form that any worker can be given."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from deconvcli.arrays import Array, Region, Shape, along
from deconvcli.formats.outline import box_shape

# Each task of a pyramid reads about this many samples.
_SAMPLES_FOR_A_TASK = 2**22


@dataclass(frozen=True)
class Layout:
    """Shapes are in the order of the stored axes, and boxes to be written in the dataset's."""

    folder: Path
    zarr_format: int
    letters: str
    """An OME-Zarr image's axes; none for a plain array."""
    order: Shape
    """The dataset's axes, as they are stored."""
    shape: Shape
    chunks: Shape
    dtype: np.dtype[Any]
    factors: tuple[Shape, ...]
    """For each level, how many of the largest one's samples it averages."""

    def level_shape(self, level: int) -> Shape:
        pairs = zip(self.shape, self.factors[level], strict=True)
        return tuple(-(-size // factor) for size, factor in pairs)

    def store(self, level: int = 0) -> zarr.storage.LocalStore:
        return zarr.storage.LocalStore(self.folder / str(level) if self.letters else self.folder)

    def level(self, level: int = 0) -> "zarr.Array[Any]":
        return zarr.open_array(self.store(level), mode="r+")

    def write(self, box: Region, values: Array) -> None:
        """Boxes that are made of whole chunks can be written at the same time."""
        self.level()[tuple(box[axis] for axis in self.order)] = values.transpose(self.order)

    def blocks(self, level: int) -> Iterator[Region]:
        """Boxes of whole chunks that together make up a level."""
        shape, size = self.level_shape(level), list(self.chunks)
        for axis in reversed(range(len(size))):
            size[axis] *= max(
                min(_SAMPLES_FOR_A_TASK // (8 * math.prod(size)), -(-shape[axis] // size[axis])), 1
            )
        spans = (
            [slice(at, min(at + step, end)) for at in range(0, end, step)]
            for step, end in zip(size, shape, strict=True)
        )
        return itertools.product(*spans)

    def reduce(self, level: int, box: Region) -> None:
        """Fill a box of a level from the one before."""
        ratios = np.floor_divide(self.factors[level], self.factors[level - 1]).tolist()
        finer = tuple(slice(s.start * n, s.stop * n) for s, n in zip(box, ratios, strict=True))
        values = np.asarray(self.level(level - 1)[finer], np.result_type(self.dtype, np.float32))
        for axis, size in enumerate(box_shape(box)):
            if ratios[axis] > 1:
                even, odd = (values[along(axis, slice(first, None, 2))] for first in (0, 1))
                if odd.shape[axis] < size:  # the last sample has no partner
                    odd = np.concatenate([odd, even[along(axis, slice(-1, None))]], axis)
                values = even / 2 + odd / 2
        self.level(level)[box] = values if self.dtype.kind == "f" else np.rint(values)
