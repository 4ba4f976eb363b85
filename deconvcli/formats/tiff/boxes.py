"""Reading a box of a TIFF series, decoding only the strips or tiles that it touches."""

import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Region, Shape
from deconvcli.formats.outline import box_shape, same_box
from deconvcli.formats.raw import RawArray


def series_box(parts: list[Any], shape: Shape, box: Region) -> Array:
    """`box` of the series in `parts`, which stacked have `shape` but for axes of length one."""
    first = parts[0]
    if not parts[1:] and first.dataoffset is not None:
        return _raw(first, first.dataoffset, shape).read(box)

    # Whole pages lie along the leading axes, and every page has five axes of its own.
    long = tuple(size for size in shape if size > 1)
    plane = first.keyframe.shaped
    grid = long[: len(long) - sum(size > 1 for size in plane)]
    box = same_box(box, shape, grid + plane)
    outer, inner = box[: len(grid)], box[len(grid) :]
    numbers = np.arange(math.prod(grid)).reshape(grid)[outer].ravel().tolist()
    values = np.zeros((len(numbers), *box_shape(inner)), first.dtype)
    for number, into in zip(numbers, values, strict=True):
        _fill(into, parts[number][0] if parts[1:] else first[number], inner)
    return values


def _raw(holder: Any, offset: int, shape: Shape) -> RawArray:
    file = holder.parent
    dtype = np.dtype(holder.dtype).newbyteorder(file.byteorder)
    return RawArray(Path(file.filehandle.path), offset, shape, dtype)


def _fill(into: Array, page: Any, box: Region) -> None:
    key, file = page.keyframe, page.parent.filehandle
    if key.is_final:
        into[...] = _raw(page, page.dataoffsets[0], key.shaped).read(box)
        return
    if file.closed:  # one of the other files of a series that spans several
        file.open()
    if key.is_tiled:
        segment = (1, key.tiledepth, key.tilelength, key.tilewidth)
    else:
        segment = (1, 1, key.rowsperstrip, key.imagewidth)
    counts = [-(-size // step) for size, step in zip(key.shaped, segment, strict=False)]
    touched = (
        range(span.start // step, (span.stop - 1) // step + 1)
        for span, step in zip(box, segment, strict=False)
    )
    for position in itertools.product(*touched):
        index = int(np.ravel_multi_index(position, counts))
        if not page.databytecounts[index]:
            continue
        file.seek(page.dataoffsets[index])
        stored = file.read(page.databytecounts[index])
        decoded, corner, _ = key.decode(stored, index, jpegtables=page.jpegtables)
        source, target = [], []
        for span, start, size in zip(box, corner, (1, *decoded.shape), strict=True):
            low, high = max(span.start, start), min(span.stop, start + size)
            source.append(slice(low - start, high - start))
            target.append(slice(low - span.start, high - span.start))
        into[tuple(target)] = decoded[np.newaxis][tuple(source)]
