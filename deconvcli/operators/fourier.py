"""The FFT form: a Toeplitz matrix embedded in a circulant (Hansen, §5.3 and §6.8)."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Shape, along, region
from deconvcli.operators import transforms
from deconvcli.operators.base import Operator
from deconvcli.operators.slabs import copy_into, slabwise
from deconvcli.operators.window import Window, transfer_function


def embedding_shape(window: Window) -> Shape:
    """The smallest quick circulant in which nothing wraps round into the window."""
    least = tuple(
        max(n_in, n_out, n_out + offset, n_in + m - 1 - offset)
        for m, offset, n_in, n_out in zip(
            window.kernel.shape, window.offset, window.input_shape, window.output_shape, strict=True
        )
    )
    return transforms.fast_shape(least)


def cost(shape: Shape) -> float:
    """About how many nanoseconds a product with a circulant of `shape` takes."""
    size = math.prod(shape)
    awkward = any(transforms.fast_size(n) != n for n in shape)
    return 10_000 * len(shape) + size * (1.5 + math.log2(size + 1) * (2.0 if awkward else 0.65))


class Fourier(Operator):
    """Products by real transforms in two reused buffers.

    With `period`, x repeats with that period instead of being zero outside, and A is circulant.
    """

    form = "fft"

    def __init__(
        self, window: Window, dtype: np.dtype[Any], threads: int, period: Shape | None = None
    ) -> None:
        self._window = window
        self._threads = threads
        self.has_quick_normal = period is not None
        shape = period or embedding_shape(window)
        self._size = math.prod(shape)
        self._real = np.zeros(shape, dtype)
        self._work = np.zeros(transforms.half_shape(shape), transforms.complex_type(dtype))

    @cached_property
    def _transfer(self) -> Array:
        kernel = (self._window.kernel / self._size).astype(self._real.dtype)
        return transfer_function(kernel, self._window.offset, self._real.shape, self._threads)

    @cached_property
    def _conjugate(self) -> Array:
        return np.conj(self._transfer)

    @cached_property
    def _power(self) -> Array:
        power: Array = np.abs(self._transfer) ** 2 * self._size
        return power

    def forward(self, x: Array) -> Array:
        return self._filter(x, self._transfer, self._window.output_shape)

    def adjoint(self, y: Array) -> Array:
        return self._filter(y, self._conjugate, self._window.input_shape)

    def normal(self, x: Array) -> Array:
        if self.has_quick_normal:
            return self._filter(x, self._power, x.shape)
        return super().normal(x)

    def _filter(self, x: Array, transfer: Array, shape: Shape) -> Array:
        """Axis by axis, skipping the lines that hold only padding or would be cropped."""
        real, work, threads = self._real, self._work, self._threads
        rows = region(x.shape[:-1])
        place = real[region(x.shape)]
        if x.base is not real:
            copy_into(place, x)
        else:  # an earlier product, which NumPy sees is in place already, or moves safely
            place[...] = x
        real[rows][..., x.shape[-1] :] = 0
        transforms.rfft_rows(real[rows], work[rows], threads)
        for axis in reversed(range(x.ndim - 1)):
            lines = work[rows[:axis]]
            lines[along(axis, slice(x.shape[axis], None))] = 0
            transforms.fft_in_place(lines, axis, forward=True, threads=threads)

        slabwise(np.multiply, work, transfer, work)

        rows = region(shape[:-1])
        for axis in range(x.ndim - 1):
            transforms.fft_in_place(work[rows[:axis]], axis, forward=False, threads=threads)
        transforms.irfft_rows(work[rows], real[rows], threads)
        return real[region(shape)]
