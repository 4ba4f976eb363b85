"""The circulant in which a blur is embedded, for methods that work on its eigenvalues."""

import math
from functools import cached_property

import numpy as np

from deconvcli.arrays import Array, Shape, region
from deconvcli.operators import transforms
from deconvcli.operators.blur import Blur
from deconvcli.operators.slabs import slabwise
from deconvcli.operators.window import transfer_function

# Unseen samples between the two ends of x, so that smoothness does not tie them together.
_GAP = 8


class Torus:
    """A periodic grid with the data in its corner, on which the blur does not wrap into them."""

    def __init__(self, blur: Blur, threads: int = 1) -> None:
        self.blur, self.threads = blur, threads
        ndim = blur.kernel.ndim
        if blur.boundary == "periodic":
            self.shape, self.offset, start = blur.data_shape, blur.origin, None
        elif blur.boundary == "full":
            # Room for the second difference too, as in Hunt's eq. 22.
            sizes = zip(blur.data_shape, blur.unknown_shape, strict=True)
            self.shape = transforms.fast_shape(tuple(max(n, a + 2) for n, a in sizes))
            self.offset, start = (0,) * ndim, None
        else:
            self.shape = transforms.fast_shape(tuple(n + _GAP for n in blur.seen_shape))
            self.offset = tuple(m - 1 for m in blur.kernel.shape)
            start = None if blur.boundary == "open" else blur.margin
        self.size = math.prod(self.shape)
        self.is_exact = blur.boundary in ("periodic", "full")
        """Whether the data are known all over it; under `full` they are zero where not given."""
        self.data_region = region(blur.data_shape)
        self.unknown_region = region(blur.unknown_shape, start)

    @cached_property
    def transfer(self) -> Array:
        """H, the eigenvalues, on the half of the frequencies that a real transform keeps."""
        return transfer_function(self.blur.kernel, self.offset, self.shape, self.threads)

    @cached_property
    def gain(self) -> Array:
        """|H|²."""
        return squared(self.transfer)

    @cached_property
    def frequencies(self) -> list[Array]:
        return frequencies(self.shape)

    @cached_property
    def multiplicity(self) -> Array:
        """How many frequencies each kept one stands for, along the last axis."""
        count = np.full(self.shape[-1] // 2 + 1, 2.0)
        count[[0, 0 if self.shape[-1] % 2 else -1]] = 1
        return count

    def power(self, kernel: Array) -> Array:
        """|H|² of another kernel."""
        return squared(transfer_function(kernel, (0,) * kernel.ndim, self.shape, self.threads))

    def forward(self, values: Array) -> Array:
        return transforms.rfftn(values, self.threads)

    def inverse(self, spectrum: Array, *, overwrite: bool = False) -> Array:
        return transforms.irfftn(
            spectrum if overwrite else spectrum.copy(), self.shape, self.threads
        )

    def filtered(self, values: Array, spectrum: Array) -> Array:
        product = self.forward(values)
        slabwise(np.multiply, product, spectrum, product)
        return self.inverse(product, overwrite=True)

    def holding_data(self, data: Array) -> Array:
        """`data` in their place, with zeros round them."""
        return self._holding(data, self.data_region)

    def holding_unknown(self, x: Array) -> Array:
        return self._holding(x, self.unknown_region)

    def _holding(self, values: Array, place: tuple[slice, ...]) -> Array:
        if values.shape == self.shape:
            return values
        whole = np.zeros(self.shape, values.dtype)
        whole[place] = values
        return whole


def frequencies(shape: Shape) -> list[Array]:
    """On each axis, a real transform's frequencies in radians a sample, shaped to broadcast."""
    lines = [np.fft.fftfreq(size) for size in shape[:-1]] + [np.fft.rfftfreq(shape[-1])]
    return [2 * np.pi * line for line in np.ix_(*lines)]


def squared(values: Array) -> Array:
    """|values|², without the square root that `abs` would take."""
    if not np.iscomplexobj(values):
        return values * values
    power: Array = values.real**2
    power += values.imag**2
    return power
