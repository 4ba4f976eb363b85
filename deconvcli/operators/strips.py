"""The Kronecker form for a large image, a strip of rows at a time.

The first pass reads the input where it lies and the second writes the output in its place, so only
the strip between them is ever stored, and that stays in one core's cache.
"""

import math
import threading
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deconvcli.arrays import Array, region
from deconvcli.operators.banded import blockings, factors_of, toeplitz_block
from deconvcli.operators.slabs import in_parallel
from deconvcli.operators.window import Window

# Down the columns the vector registers run along the rows, so a block can be short.
_BLOCK_ROWS = 8
_STRIP_BYTES = 2**18


class StripProduct:
    def __init__(self, window: Window, dtype: np.dtype[Any]) -> None:
        down, across = factors_of(window, dtype)
        self._blocking = blocking = blockings(window, dtype)[1]
        self._down = toeplitz_block(down, _BLOCK_ROWS).astype(dtype)
        self._across = np.ascontiguousarray(toeplitz_block(across, blocking.block).T, dtype)
        self._first_read = window.offset[0] - len(down) + 1

        count = math.ceil(window.output_shape[0] / _BLOCK_ROWS)
        whole = np.empty((count * _BLOCK_ROWS, blocking.count * blocking.block), dtype)
        self._output = whole[region(window.output_shape)]
        self._blocks = whole.reshape(len(whole), -1, blocking.block).swapaxes(0, 1)
        self._height = max(_STRIP_BYTES // whole[:_BLOCK_ROWS].nbytes, 1)
        self._strips = [
            range(first, min(first + self._height, count))
            for first in range(0, count, self._height)
        ]
        self._own = threading.local()  # each thread needs a strip of its own

    def __call__(self, x: Array) -> Array:
        if np.may_share_memory(x, self._blocks) or x.strides[1] != self._down.itemsize:
            x = x.astype(self._down.dtype, order="C")
        spans = self._spans(x) if len(x) >= self._down.shape[1] else x[:0]
        in_parallel(partial(self._fill, x, spans), self._strips)
        return self._output

    def _spans(self, rows: Array) -> Array:
        """For each row, the rows that a block reads if it starts there."""
        every: Array = sliding_window_view(rows, self._down.shape[1], 0)
        return every.swapaxes(1, 2)

    def _fill(self, x: Array, spans: Array, blocks: range) -> None:
        first, rows = self._first_read + blocks.start * _BLOCK_ROWS, len(blocks) * _BLOCK_ROWS
        if first < 0 or first + rows - _BLOCK_ROWS >= len(spans):  # it reads past an edge
            index = first + np.arange(rows - _BLOCK_ROWS + self._down.shape[1])
            padded = x.take(index, 0, mode="clip")
            padded[(index < 0) | (index >= len(x))] = 0
            spans, first = self._spans(padded), 0
        strip, across = self._strip()
        np.matmul(self._down, spans[first : first + rows : _BLOCK_ROWS], strip[: len(blocks)])
        start = blocks.start * _BLOCK_ROWS
        np.matmul(across[:, :rows], self._across, self._blocks[:, start : start + rows])

    def _strip(self) -> tuple[Array, Array]:
        """This thread's buffer, as the first pass writes it and as the second reads it."""
        if not hasattr(self._own, "views"):
            blocking = self._blocking
            padded = np.zeros((self._height * _BLOCK_ROWS, blocking.padded), self._down.dtype)
            self._own.views = (
                padded.reshape(self._height, _BLOCK_ROWS, -1)[..., blocking.interior],
                blocking.spans(padded, 1).swapaxes(0, 1),
            )
        views: tuple[Array, Array] = self._own.views
        return views
