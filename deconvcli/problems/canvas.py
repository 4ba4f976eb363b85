"""Where a scene is drawn: the window that is kept, and the margins that blur into it."""

from dataclasses import dataclass

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.operators import Blur
from deconvcli.responses.origin import profiles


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

    def line_widths(self) -> list[int]:
        """The response's full width at half maximum on each axis, in whole samples."""
        return [int((profile >= profile.max() / 2).sum()) for profile in profiles(self.blur.kernel)]
