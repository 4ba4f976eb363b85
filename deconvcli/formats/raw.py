"""Reading and writing boxes of an array that lies in a file, uncompressed and in C order.

A memory map would be shorter, but its pages count as the process's memory, and a full disk or a
truncated file would end the process with SIGBUS.
"""

import errno
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from deconvcli.arrays import Array, Region, Shape
from deconvcli.formats.messages import cut_short
from deconvcli.formats.outline import box_shape

_LARGEST_BAND = 2**22
# Passing over this many bytes between a box's rows costs about as much as a call for each row.
_LARGEST_GAP = 2**14


@dataclass(frozen=True)
class RawArray:
    path: Path
    offset: int
    shape: Shape
    dtype: np.dtype[Any]

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def read(self, box: Region) -> Array:
        values = np.empty(box_shape(box), self.dtype.newbyteorder("="))
        with self.path.open("rb") as file:
            for offset, shape, inner, part in self._bands(self.offset, box, values):
                part[...] = self._load(file, offset, shape)[inner]
        return values

    def write(self, box: Region, values: Array) -> None:
        with self.path.open("r+b") as file:
            for offset, shape, inner, part in self._bands(self.offset, box, values):
                is_whole = part.shape == shape
                band = np.empty(shape, self.dtype) if is_whole else self._load(file, offset, shape)
                band[inner] = part
                file.seek(offset)
                file.write(band.data)

    def allocate(self) -> None:
        """Take the disk space now, so that a lack of it shows before the work."""
        with self.path.open("r+b") as file:
            if os.fstat(file.fileno()).st_size < self.end:
                file.truncate(self.end)
            try:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, self.end)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                    raise

    def _bands(
        self, offset: int, box: Region, values: Array
    ) -> Iterator[tuple[int, Shape, Region, Array]]:
        """Runs of the file that cover `box`: each one's offset, shape, index and share of it."""
        rest = self.shape[len(self.shape) - len(box) + 1 :]
        stride = math.prod(rest) * self.dtype.itemsize
        offset += box[0].start * stride
        gap = stride - values[0].size * self.dtype.itemsize
        if gap > _LARGEST_GAP or stride > _LARGEST_BAND:
            for number, layer in enumerate(values):
                yield from self._bands(offset + number * stride, box[1:], layer)
            return
        step = _LARGEST_BAND // stride
        for first in range(0, len(values), step):
            part = values[first : first + step]
            yield offset + first * stride, (len(part), *rest), (slice(None), *box[1:]), part

    def _load(self, file: IO[bytes], offset: int, shape: Shape) -> Array:
        band = np.empty(shape, self.dtype)
        file.seek(offset)
        if file.readinto(band.data) != band.nbytes:  # type: ignore[attr-defined]
            raise cut_short("its values run past the end of the file")
        return band
