"""A large product as many small ones, each of which stays in one core's cache.

A tile of the output needs only the inputs within the response's reach of it (overlap-save), so the
result is the whole product's, to round-off.
"""

import threading
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from deconvcli.arrays import Array, Region, Shape
from deconvcli.operators.blocks import Product
from deconvcli.operators.slabs import in_parallel
from deconvcli.operators.window import Window


class OverlapTile(NamedTuple):
    source: Region
    target: Region
    offset: Shape

    @property
    def geometry(self) -> tuple[Shape, Shape, Shape]:
        """Its window, but for the kernel. All tiles away from the edges have the same."""
        inputs, outputs = (tuple(s.stop - s.start for s in box) for box in self[:2])
        return self.offset, inputs, outputs


def tiles_of(window: Window, block: Shape) -> list[OverlapTile]:
    """Those of `block` outputs, or fewer at the ends, that any input reaches."""
    sizes = window.kernel.shape, window.offset, window.input_shape, window.output_shape, block
    return [OverlapTile(*zip(*pieces, strict=True)) for pieces in product(*map(_pieces, *sizes))]


def _pieces(
    taps: int, offset: int, inputs: int, outputs: int, block: int
) -> list[tuple[slice, slice, int]]:
    """One axis's share of each tile."""
    pieces = []
    for start in range(0, outputs, block):
        stop = min(start + block, outputs)
        low, high = max(start + offset - taps + 1, 0), min(stop + offset, inputs)
        if low < high:
            pieces.append((slice(low, high), slice(start, stop), start + offset - low))
    return pieces


class TiledProduct:
    def __init__(
        self,
        window: Window,
        dtype: np.dtype[Any],
        block: Shape,
        plan: Callable[[Window], Product],
    ) -> None:
        self._kernel, self._plan = window.kernel, plan
        self._output = np.empty(window.output_shape, dtype)
        self._tiles = [(tile, tile.geometry) for tile in tiles_of(window, block)]
        self._is_covered = (
            sum(self._output[t.target].size for t, _ in self._tiles) == self._output.size
        )
        self._own = threading.local()  # each thread needs buffers of its own

    def __call__(self, x: Array) -> Array:
        if np.may_share_memory(x, self._output):
            x = x.copy()
        if not self._is_covered:
            self._output[...] = 0
        in_parallel(partial(self._fill, x), self._tiles)
        return self._output

    def _fill(self, x: Array, entry: tuple[OverlapTile, tuple[Shape, Shape, Shape]]) -> None:
        (tile, geometry), products = entry, vars(self._own).setdefault("products", {})
        if geometry not in products:
            products[geometry] = self._plan(Window(self._kernel, *geometry))
        self._output[tile.target] = products[geometry](x[tile.source])
