"""What a change to a fit must gain in χ² before it is believed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deconvcli.analysis.lines.fit import SHAPE_ERROR, Fit
from deconvcli.analysis.lines.spectrum import Part
from deconvcli.arrays import Array

# An error in a line's shape reaches about this many widths around it.
_SHAPE_REACH = 1.5
# Beside a line, an edge or a line of a width that differs by the factor may well be only mending
# its shape, by up to the share.
_ALIKE, _MENDABLE = 2.0, 0.05
OPPOSITE = 3.0
"""A line of the other sign than those that prevail costs as much as this many."""


@dataclass(frozen=True)
class Prices:
    """The χ² that each thing must take away. What is not allowed has an infinite price."""

    line: float
    width: float
    tails: float
    sign: int
    """Of the lines that prevail."""
    start: Part
    """A new line's kind and widths."""

    def is_opposite(self, part: Part) -> bool:
        return part.kind != "edge" and part.area * self.sign < 0

    def of(self, parts: Sequence[Part], flaws: Sequence[float] | Array = ()) -> float:
        total = self.tails if len(flaws) > 1 else 0
        for part in parts:
            total += self.line * (OPPOSITE if self.is_opposite(part) else 1)
            total += self.width if part.kind == "wide" else 0
        return total

    def absurdities(self, fit: Fit) -> int:
        """How often a line of the wrong sign lies on another. Such pairs can make up any shape."""
        is_opposite = np.array([self.is_opposite(part) for part in fit.parts], bool)
        if not is_opposite.any():
            return 0
        is_close = fit.separations[is_opposite] < 1
        return int(np.count_nonzero(is_close & (fit.significances > 0)) - is_opposite.sum())


class Change(NamedTuple):
    promise: float
    """The χ² that it is expected to take away, less its price."""
    name: str
    gone: Sequence[int] = ()
    new: Sequence[Part] = ()
    flaws: Array | None = None
    terms: int | None = None


def ripples(fit: Fit) -> Array:
    """The χ² that each part could owe to errors in the shapes of it and its neighbours."""
    widths, strengths = fit.widths, fit.significances
    is_alike = (widths < _ALIKE * widths[:, None]) & (widths[:, None] < _ALIKE * widths)
    shares = np.where(is_alike & (strengths[:, None] > 0), SHAPE_ERROR, _MENDABLE)
    errors = shares * np.maximum(strengths, strengths[:, None]) * (strengths > 0)
    np.fill_diagonal(errors, 0)
    reaches = np.where(is_alike, _SHAPE_REACH, _SHAPE_REACH / 2)
    return np.asarray((errors**2 / (1 + (fit.separations / reaches) ** 4)).max(axis=1, initial=0))
