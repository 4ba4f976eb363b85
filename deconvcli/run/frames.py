"""The part of the data in which a response is looked for: one frame of each channel."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deconvcli.arrays import Array, Region, Shape
from deconvcli.dataset import Axis, Dataset
from deconvcli.run import checks

MOST_SAMPLES = 2**24
# Of a series, so many frames are tried. A shallower stack shows nothing of the response along z.
_MOST_TRIED, _LEAST_PLANES = 5, 8

Fetch = Callable[[Dataset, Region], Array]


def in_memory(dataset: Dataset, box: Region) -> Array:
    return dataset.values[box]


@dataclass(frozen=True, eq=False)
class Frames:
    data: Dataset
    blurred: tuple[int, ...]
    region: Region
    """Of the data, that which is looked at."""
    what: str = "data"
    mask: Dataset | None = None
    fetch: Fetch = in_memory
    most_samples: int = MOST_SAMPLES

    @classmethod
    def of(cls, data: Dataset, what: str = "data") -> "Frames":
        shape = data.values.shape
        blurred = [axis for axis in data.sample_axes if shape[axis] > 1][-3:]
        if len(blurred) == 3 and shape[blurred[0]] < _LEAST_PLANES:
            del blurred[0]
        return cls(data, tuple(blurred), tuple(slice(0, size) for size in shape), what)

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(self.data.axes[axis] for axis in self.blurred)

    @property
    def are_planes(self) -> bool:
        """Whether they are the planes of a shallow stack."""
        shape = self.data.values.shape
        return sum(shape[axis] > 1 for axis in self.data.sample_axes) > len(self.blurred) == 2

    @property
    def channel_axis(self) -> int | None:
        labelled = [
            n for n, axis in enumerate(self.data.axes) if axis.role in ("channel", "colour")
        ]
        return (
            labelled[0] if len(labelled) == 1 and self.data.values.shape[labelled[0]] > 1 else None
        )

    @property
    def channels(self) -> list[int | None]:
        axis = self.channel_axis
        return [None] if axis is None else list(range(self.data.values.shape[axis]))

    def label(self, channel: int | None) -> str:
        return checks.label(self.data, self.what) + f" of channel {channel}" * (channel is not None)

    def values(self, channel: int | None, ndim: int = 3) -> Array:
        """The liveliest of a few frames, on the last `ndim` axes; of a large one, the middle.

        NaN marks the samples that do not count.
        """
        blurred, box = self.blurred[-ndim:], list(self.region)
        sizes = {axis: box[axis].stop - box[axis].start for axis in blurred}
        while math.prod(sizes.values()) > self.most_samples:
            longest = max(sizes, key=lambda axis: sizes[axis])
            sizes[longest] = sizes[longest] * 7 // 8
        for axis, size in sizes.items():
            start = (box[axis].start + box[axis].stop - size) // 2
            box[axis] = slice(start, start + size)
        if channel is not None and self.channel_axis is not None:
            box[self.channel_axis] = slice(channel, channel + 1)
        grid = tuple(
            1 if axis in sizes else span.stop - span.start for axis, span in enumerate(box)
        )
        tried = np.unique(
            ((np.arange(_MOST_TRIED) + 0.5) * math.prod(grid) / _MOST_TRIED).astype(int)
        )

        def frame(number: int) -> Array:
            index = np.unravel_index(number, grid)
            spans = (
                span if axis in sizes else slice(span.start + int(at), span.start + int(at) + 1)
                for axis, (span, at) in enumerate(zip(box, index, strict=True))
            )
            return self._read(tuple(spans), tuple(sizes.values()))

        def liveliness(values: Array) -> float:
            known = values[np.isfinite(values)]
            return float(known.var()) if known.size else 0.0

        return frame(tried[0]) if len(tried) == 1 else max(map(frame, tried), key=liveliness)

    def _read(self, box: Region, shape: Shape) -> Array:
        values = self.fetch(self.data, box).astype(np.float64)
        is_counted = np.isfinite(values)
        # A mask of any other shape is refused later, with the reason.
        if self.mask and self.mask.values.shape == self.data.values.shape:
            is_counted &= self.fetch(self.mask, box) != 0
        elif self.mask and self.mask.values.shape == tuple(
            self.data.values.shape[a] for a in self.blurred
        ):
            plane = self.fetch(self.mask, tuple(box[axis] for axis in self.blurred))
            is_counted &= plane.reshape(values.shape) != 0
        values[~is_counted] = np.nan
        return values.reshape(shape)
