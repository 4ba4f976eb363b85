"""A window on a linear convolution: the Toeplitz matrix that every form multiplies by."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Literal

import numpy as np

from deconvcli.arrays import Array, Region, Shape, along
from deconvcli.errors import InputError
from deconvcli.operators import transforms

Edge = Literal["zero", "wrap", "mirror"]

# Above this many taps a direct autocorrelation takes longer than the solve that it serves.
_MOST_DIRECT_TAPS = 4096


@dataclass(frozen=True, eq=False)
class Window:
    """y[i] = Σ kernel[k] x[i + offset - k], with x continued beyond `input_shape` by `edge`."""

    kernel: Array
    offset: Shape
    input_shape: Shape
    output_shape: Shape
    edge: Edge = "zero"

    @property
    def starts(self) -> Shape:
        """The first input that the first output reads."""
        return tuple(o - m + 1 for o, m in zip(self.offset, self.kernel.shape, strict=True))

    @property
    def read_shape(self) -> Shape:
        """Of all that the outputs read."""
        return tuple(n + m - 1 for n, m in zip(self.output_shape, self.kernel.shape, strict=True))

    @property
    def longest_shape(self) -> Shape:
        """Of the outputs of the window or its transpose."""
        return tuple(map(max, self.input_shape, self.output_shape))

    @property
    def embedding_shape(self) -> Shape:
        """Of the least circulant in which nothing wraps round into a window with zero edges."""
        sizes = zip(self.starts, self.offset, self.input_shape, self.output_shape, strict=True)
        return tuple(max(n, k, k + offset, n - start) for start, offset, n, k in sizes)

    def transposed(self) -> "Window":
        """Except where the edge is a mirror."""
        offset = tuple(m - 1 - o for m, o in zip(self.kernel.shape, self.offset, strict=True))
        return Window(np.flip(self.kernel), offset, self.output_shape, self.input_shape, self.edge)

    def trimmed(self) -> "Window":
        """The same matrix, without the kernel's zero margins and the taps that reach nothing."""
        if self.edge != "zero":
            return self._cut(support(self.kernel))
        reach = tuple(
            slice(max(offset - n_in + 1, 0), offset + n_out)
            for offset, n_in, n_out in zip(
                self.offset, self.input_shape, self.output_shape, strict=True
            )
        )
        if not self.kernel[reach].any():
            raise InputError("The response shifts everything out of the data. Check --origin.")
        reaching = self._cut(reach)
        return reaching._cut(support(reaching.kernel))

    def _cut(self, box: Region) -> "Window":
        offset = tuple(o - span.start for o, span in zip(self.offset, box, strict=True))
        return replace(self, kernel=self.kernel[box], offset=offset)

    def gram(self) -> "Window":
        """A'A for a cyclic window, or one that holds the whole convolution.

        This is Morháč and Matoušek's eq. 14. All lags are computed: mirroring one quadrant, as
        their algorithm B does, is wrong for a tilted response.
        """
        centre = tuple(m - 1 for m in self.kernel.shape)
        shape = self.input_shape
        return Window(_autocorrelation(self.kernel), centre, shape, shape, self.edge).trimmed()


def support(kernel: Array) -> Region:
    """The smallest box that holds every sample other than zero."""
    box = []
    for axis in range(kernel.ndim):
        others = tuple(other for other in range(kernel.ndim) if other != axis)
        used = np.flatnonzero(kernel.any(axis=others))
        box.append(slice(int(used[0]), int(used[-1]) + 1))
    return tuple(box)


def separate(kernel: Array, dtype: Any = np.float64) -> list[Array] | None:
    """One factor an axis whose outer product is `kernel`, to the round-off of `dtype`, or None."""
    peak: tuple[Any, ...] = np.unravel_index(np.abs(kernel).argmax(), kernel.shape)
    factors = [
        kernel[(*peak[:axis], slice(None), *peak[axis + 1 :])] / kernel[peak]
        for axis in range(kernel.ndim)
    ]
    factors[0] = factors[0] * kernel[peak]
    tolerance = max(2 * float(np.finfo(dtype).eps), 1e-14) * abs(kernel[peak])
    return factors if np.abs(outer(factors) - kernel).max() <= tolerance else None


def outer(factors: list[Array]) -> Array:
    """The array whose sample (i, j, k) is the product of the factors' samples i, j and k."""
    return reduce(np.multiply.outer, factors)


def wrap(kernel: Array, origin: Shape, shape: Shape) -> Array:
    """The first column of the circulant of `shape`: `origin` at index 0, the rest folded round."""
    for axis, (centre, period) in enumerate(zip(origin, shape, strict=True)):
        if centre == 0 and period == kernel.shape[axis]:
            continue
        folded = np.zeros((*kernel.shape[:axis], period, *kernel.shape[axis + 1 :]), kernel.dtype)
        for start in range(0, kernel.shape[axis], period):
            piece = kernel[along(axis, slice(start, start + period))]
            folded[along(axis, (np.arange(piece.shape[axis]) + start - centre) % period)] += piece
        kernel = folded
    return kernel


def transfer_function(kernel: Array, origin: Shape, shape: Shape, threads: int = 1) -> Array:
    """The real transform of `kernel` on `shape`. An axis at a time, it skips the empty lines."""
    last = kernel.ndim - 1
    rows = wrap(kernel, (0,) * last + origin[last:], kernel.shape[:last] + shape[last:])
    spectrum = np.empty(transforms.half_shape(rows.shape), transforms.complex_type(rows.dtype))
    transforms.rfft_rows(rows, spectrum, threads)
    for axis in reversed(range(last)):
        shift = tuple(origin[axis] * (other == axis) for other in range(kernel.ndim))
        spectrum = wrap(
            spectrum, shift, (*kernel.shape[:axis], shape[axis], *spectrum.shape[axis + 1 :])
        )
        transforms.fft_in_place(spectrum, axis, forward=True, threads=threads)
    return spectrum


def _autocorrelation(kernel: Array) -> Array:
    factors = separate(kernel)
    if factors is not None and max(kernel.shape) <= _MOST_DIRECT_TAPS:
        return outer([np.correlate(factor, factor, "full") for factor in factors])
    lags = tuple(2 * m - 1 for m in kernel.shape)
    power = np.abs(transforms.rfftn(wrap(kernel, (0,) * kernel.ndim, lags))) ** 2
    return np.fft.fftshift(transforms.irfftn(power + 0j, lags))
