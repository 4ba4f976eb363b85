"""Where a scene is drawn: the window that is kept, and the margins that blur into it."""

from dataclasses import dataclass

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.operators import Blur


@dataclass(frozen=True)
class Canvas:
    blur: Blur
    rng: np.random.Generator

    @property
    def shape(self) -> Shape:
        return self.blur.unknown_shape

    @property
    def window(self) -> Shape:
        return self.blur.result_shape

    def indices(self) -> list[Array]:
        """On each axis, the samples' numbers counted from the window's first."""
        return [
            np.arange(size) - span.start
            for size, span in zip(self.shape, self.blur.result_region, strict=True)
        ]

    def positions(self) -> list[Array]:
        """On each axis, the samples' midpoints, with the window reaching from 0 to 1."""
        return [(i + 0.5) / n for i, n in zip(self.indices(), self.window, strict=True)]
