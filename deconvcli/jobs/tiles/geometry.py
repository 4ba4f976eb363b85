"""Dividing an array into tiles that fit in memory."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from deconvcli.arrays import Region, Shape


@dataclass(frozen=True)
class Tiling:
    """Cores that partition `shape`, each within a window that adds the overlap."""

    shape: Shape
    core: Shape
    overlap: Shape
    is_periodic: bool = False
    """Whether windows run past the edges, and wrap round."""

    @property
    def counts(self) -> Shape:
        """How many tiles lie along each axis."""
        spans = zip(self.shape, self.core, self.window, strict=True)
        return tuple(1 if window == size else -(-size // core) for size, core, window in spans)

    @property
    def window(self) -> Shape:
        """The same for all tiles, so that they can share one operator."""
        return tuple(
            min(core + overlap * (2 if self.is_periodic or size > 2 * core else 1), size)
            for size, core, overlap in zip(self.shape, self.core, self.overlap, strict=True)
        )

    def __iter__(self) -> Iterator[tuple[Region, Region]]:
        """Each tile's core and window."""
        for pairs in itertools.product(*map(self._along, range(len(self.shape)))):
            yield tuple(core for core, _ in pairs), tuple(window for _, window in pairs)

    def _along(self, axis: int) -> Iterator[tuple[slice, slice]]:
        size, window = self.shape[axis], self.window[axis]
        core = size if window == size else self.core[axis]
        for start in range(0, size, core):
            first = start - self.overlap[axis]
            if window == size or not self.is_periodic:
                first = min(max(first, 0), size - window)
            yield slice(start, min(start + core, size)), slice(first, first + window)


def fitted(whole: Tiling, least: Shape, fits: Callable[[Shape], bool]) -> Tiling:
    """Cores cut down until their window `fits`, or as near to that as `least` allows.

    The axis that is cut next is the one that is longest beside its `least`, which wastes the least.
    """
    tiling = whole
    while not fits(tiling.window):
        axes = [axis for axis, core in enumerate(tiling.core) if core > least[axis]]
        if not axes:
            break
        axis = max(axes, key=lambda axis: tiling.core[axis] / least[axis])
        size, core = tiling.shape[axis], list(tiling.core)
        count = math.ceil(size / min(core[axis] - 1, core[axis] * 0.95))
        core[axis] = max(-(-size // count), least[axis])
        tiling = Tiling(tiling.shape, tuple(core), tiling.overlap, tiling.is_periodic)
    return tiling


def within(inner: Region, outer: Region) -> Region:
    """`inner` as an index of the array that holds `outer`."""
    pairs = zip(inner, outer, strict=True)
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)


def placed(inner: Region, outer: Region) -> Region:
    """The inverse of `within`."""
    pairs = zip(inner, outer, strict=True)
    return tuple(slice(a.start + b.start, a.stop + b.start) for a, b in pairs)
