"""The overlap-save form for long spectra: many short transforms instead of one long one.

The sections stay in cache and are transformed several at a time in vector registers, and a strong
peak's round-off stays within its own section.
"""

import math
from typing import Any

import numpy as np

from deconvcli.arrays import Array
from deconvcli.operators import transforms
from deconvcli.operators.blocks import Blocking
from deconvcli.operators.window import Window, wrap

# Sections are transformed this many at a time; any that are left over go one by one.
_LANES = 4


def _blocking(window: Window) -> Blocking:
    (taps,), (offset,), (inputs,), (outputs,) = (
        window.kernel.shape,
        window.offset,
        window.input_shape,
        window.output_shape,
    )
    least = transforms.fast_size(max(taps + taps // 2, 64), real=True)
    power = 1 << least.bit_length()
    candidates = []
    for span in (least, *(power * quarters // 4 for quarters in (4, 5, 6, 8, 10, 12, 16))):
        block = span - taps + 1
        count = _LANES * math.ceil(outputs / (block * _LANES))
        candidates.append(Blocking(taps, offset, inputs, block, count))
    return min(candidates, key=_cost)


def _cost(blocking: Blocking) -> float:
    # The kernel is transformed anew in each product, and alone, which costs as much as two lanes.
    return 3_000 + (blocking.count + 2) * blocking.span * 0.19 * math.log2(blocking.span)


def cost(window: Window) -> float:
    """About how many nanoseconds a product takes."""
    return _cost(_blocking(window))


class SectionedProduct:
    """The product with a one-dimensional window."""

    def __init__(self, window: Window, dtype: np.dtype[Any], threads: int) -> None:
        blocking = _blocking(window)
        padded = np.zeros(blocking.padded, dtype)
        self._threads = threads
        self._input = padded[blocking.interior]
        self._sections = blocking.spans(padded, 0)
        # With the last tap at index 0, the samples that did not wrap round come first.
        self._kernel = wrap(window.kernel, (blocking.taps - 1,), (blocking.span,)).astype(dtype)
        self._cyclic = np.zeros(self._sections.shape, dtype)
        self._valid = self._cyclic[:, : blocking.block]
        self._blocks = np.zeros(self._valid.shape, dtype)
        self._output = self._blocks.reshape(-1)[: window.output_shape[0]]

    def __call__(self, x: Array) -> Array:
        self._input[...] = x
        transforms.convolve_rows(self._sections, self._kernel, self._cyclic, self._threads)
        self._blocks[...] = self._valid
        return self._output
