"""The forms that need only NumPy and SciPy: for where there is no compiled core, and for a response
as long as its spectrum, which gains nothing from being cut into sections."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Shape, region
from deconvcli.operators import transforms
from deconvcli.operators.base import Operator
from deconvcli.operators.planning import Plan
from deconvcli.operators.stages import Stage, through
from deconvcli.operators.window import Window, transfer_function


def plans_for(window: Window) -> Iterator[Plan]:
    shape = _circulant_shape(window)
    size, is_awkward = math.prod(shape), shape != transforms.fast_shape(shape)
    cost = 15_000 * len(shape) + size * (2 + math.log2(size + 1) * (2 if is_awkward else 0.7))
    yield Plan("fft", cost, shape, ())
    if len(shape) == 1:
        yield Plan(
            "banded", 15_000 + window.longest_shape[0] * (5 + window.kernel.size / 8), (), ()
        )


def _circulant_shape(window: Window) -> Shape:
    if window.edge == "wrap":
        return window.input_shape
    return transforms.fast_shape(
        window.embedding_shape if window.edge == "zero" else window.read_shape
    )


def _extended(x: Array, window: Window) -> Array:
    """All that the window reads, in and beyond x."""
    sides = zip(window.starts, window.read_shape, x.shape, strict=True)
    widths = [(max(-start, 0), max(start + read - size, 0)) for start, read, size in sides]
    mode: Any = {"zero": "constant", "wrap": "wrap", "mirror": "symmetric"}[window.edge]
    inside = region(window.read_shape, (max(start, 0) for start in window.starts))
    return np.asarray(np.pad(x, widths, mode)[inside])


class Fourier(Operator):
    """The Toeplitz matrix embedded in a circulant (Hansen, §5.3 and §6.8)."""

    form = "fft"

    def __init__(self, window: Window, plan: Plan, dtype: np.dtype[Any], threads: int) -> None:
        self._window, self._shape, self._dtype, self._threads = window, plan.tile, dtype, threads

    @cached_property
    def _transfer(self) -> Array:
        window, kernel = self._window, self._window.kernel.astype(self._dtype)
        offset = tuple(m - 1 for m in kernel.shape) if window.edge == "mirror" else window.offset
        return transfer_function(kernel, offset, self._shape, self._threads)

    def forward(self, x: Array, *stages: Stage) -> Array:
        x = _extended(x, self._window) if self._window.edge == "mirror" else x
        return through(self._filtered(x, self._transfer, self._window.output_shape), *stages)

    def adjoint(self, y: Array, *stages: Stage) -> Array:
        return through(self._filtered(y, self._transfer.conj(), self._window.input_shape), *stages)

    def _filtered(self, x: Array, transfer: Array, shape: Shape) -> Array:
        padded = np.zeros(self._shape, self._dtype)
        padded[region(x.shape)] = x
        spectrum = transforms.rfftn(padded, self._threads)
        spectrum *= transfer
        whole = transforms.irfftn(spectrum, self._shape, self._threads)
        return np.ascontiguousarray(whole[region(shape)])


class Banded(Operator):
    """A spectrum's direct product. Each output is accurate relative to itself."""

    form = "banded"

    def __init__(self, window: Window, plan: Plan, dtype: np.dtype[Any], threads: int) -> None:
        self._window, self._transposed, self._dtype = window, window.transposed(), dtype

    def forward(self, x: Array, *stages: Stage) -> Array:
        return through(self._product(x, self._window), *stages)

    def adjoint(self, y: Array, *stages: Stage) -> Array:
        return through(self._product(y, self._transposed), *stages)

    def _product(self, x: Array, window: Window) -> Array:
        return np.convolve(_extended(x, window), window.kernel, "valid").astype(self._dtype)


FORMS: dict[str, Callable[[Window, Plan, np.dtype[Any], int], Operator]] = {
    "fft": Fourier,
    "banded": Banded,
}
