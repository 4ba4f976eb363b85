"""The cosine transform, which diagonalises a symmetric blur under the `reflect` boundary."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import scipy.fft

from deconvcli.arrays import Array, Shape, region
from deconvcli.operators.torus import squared
from deconvcli.operators.transforms import in_slabs
from deconvcli.operators.window import transfer_function


class Mirror:
    """A grid whose values are mirrored at its edges, so that they repeat at twice its size."""

    def __init__(self, shape: Shape, threads: int = 1) -> None:
        self.shape, self._threads = shape, threads
        self.frequencies = list(np.ix_(*[np.pi * np.arange(size) / size for size in shape]))

    def eigenvalues(self, kernel: Array, origin: Shape) -> Array:
        """Of a kernel that is symmetric about `origin` on each axis."""
        return np.ascontiguousarray(self._transfer(kernel, origin).real)

    def power(self, kernel: Array) -> Array:
        """|H|² of any kernel, averaged over its mirror images."""
        flips = list(product((1, -1), repeat=kernel.ndim - 1))
        images = (kernel[tuple(slice(None, None, way) for way in flip)] for flip in flips)
        total = sum(squared(self._transfer(image, (0,) * kernel.ndim)) for image in images)
        return np.asarray(total / len(flips))

    def _transfer(self, kernel: Array, origin: Shape) -> Array:
        doubled = tuple(2 * size for size in self.shape)
        return transfer_function(kernel, origin, doubled, self._threads)[region(self.shape)]

    def forward(self, values: Array) -> Array:
        return self._on_each_axis(scipy.fft.dct, values)

    def inverse(self, spectrum: Array) -> Array:
        return self._on_each_axis(scipy.fft.idct, spectrum)

    def _on_each_axis(self, transform: Callable[..., Array], given: Array) -> Array:
        values = given.astype(np.result_type(given, np.float32))

        def in_place(axis: int, part: Any) -> None:
            values[part] = transform(values[part], axis=axis, norm="ortho", overwrite_x=True)

        for axis in range(values.ndim):
            in_slabs(partial(in_place, axis), values, axis, self._threads)
        return values

    def filtered(self, values: Array, spectrum: Array) -> Array:
        return self.inverse(self.forward(values) * spectrum)
