"""The FFT form: a Toeplitz matrix embedded in a circulant (Hansen, §5.3 and §6.8)."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Shape, region
from deconvcli.operators import transforms
from deconvcli.operators.base import Operator
from deconvcli.operators.slabs import in_parallel, slabs_of
from deconvcli.operators.window import Window, transfer_function

# A smaller spectrum stays in cache whole, and is left to the transforms' own threads.
_LEAST_SLABBED_BYTES, _SLAB_BYTES = 2**23, 2**20
_MOST_CACHED = 2**18


def embedding_shape(window: Window) -> Shape:
    """The smallest quick circulant in which nothing wraps round into the window."""
    least = tuple(
        max(n_in, n_out, n_out + offset, n_in + m - 1 - offset)
        for m, offset, n_in, n_out in zip(
            window.kernel.shape, window.offset, window.input_shape, window.output_shape, strict=True
        )
    )
    return tuple(transforms.fast_size(size, real=True) for size in least)  # 7 and 11 cost more


def cost(shape: Shape) -> float:
    """About how many nanoseconds a product with a circulant of `shape` takes."""
    size = math.prod(shape)
    awkward = any(transforms.fast_size(n) != n for n in shape)
    work = size * (1 + math.log2(size + 1) * (1.2 if awkward else 0.3))
    return 6_000 * len(shape) + work * (1.3 if size > _MOST_CACHED else 1)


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
        """Axis by axis, skipping the lines that hold only padding or would be cropped.

        All that can be done to a slab is done at once, while it is in cache.
        """
        real, work = self._real, self._work
        if x.base is real and x.ctypes.data != real.ctypes.data:
            x = x.copy()  # a part of an earlier product, which would be overwritten as it moved
        if x.ndim == 1:
            _to_spectrum(x, real, work, 1)
            work *= transfer
            transforms.irfft_rows(work, real)
            return real[region(shape)]

        def forth(slab: slice, threads: int) -> None:
            _to_spectrum(x[slab], real[: len(x)][slab], work[: len(x)][slab], threads)

        def across(slab: slice, threads: int) -> None:
            lines = work[:, slab]
            lines[len(x) :] = 0
            transforms.fft_in_place(lines, 0, forward=True, threads=threads)
            lines *= transfer[:, slab]
            transforms.fft_in_place(lines, 0, forward=False, threads=threads)

        def back(slab: slice, threads: int) -> None:
            _from_spectrum(work[: shape[0]][slab], real[: shape[0]][slab], shape, threads)

        self._on_slabs(forth, work[: len(x)], 0)
        self._on_slabs(across, work, 1)
        self._on_slabs(back, work[: shape[0]], 0)
        return real[region(shape)]

    def _on_slabs(self, stage: Callable[[slice, int], None], work: Array, axis: int) -> None:
        if self._work.nbytes < _LEAST_SLABBED_BYTES:
            stage(slice(None), self._threads)
        else:
            lines = transforms.LANES if work.ndim == 2 else 1
            in_parallel(lambda slab: stage(slab, 1), slabs_of(work, axis, _SLAB_BYTES, lines))


def _to_spectrum(x: Array, real: Array, work: Array, threads: int) -> None:
    """Transform a slab of x on all axes but the first; a line, on its own."""
    rows = region(x.shape[:-1])
    if x.shape[-1] < real.shape[-1] or x.dtype != real.dtype:
        real[region(x.shape)] = x  # NumPy sees if it is in place already
        real[rows][..., x.shape[-1] :] = 0
        x = real[rows]
    transforms.rfft_rows(x, work[rows], threads)
    if x.ndim == 3:
        work[:, x.shape[1] :] = 0
        transforms.fft_in_place(work, 1, forward=True, threads=threads)


def _from_spectrum(work: Array, real: Array, shape: Shape, threads: int) -> None:
    if work.ndim == 3:
        transforms.fft_in_place(work, 1, forward=False, threads=threads)
        work, real = work[:, : shape[1]], real[:, : shape[1]]
    transforms.irfft_rows(work, real, threads)
