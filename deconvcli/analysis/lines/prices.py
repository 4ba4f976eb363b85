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
# The wings of a line may hold this share of its area more than its model does.
_WING_ERROR = 0.003
# Widths within this factor are alike.
_ALIKE = 2.0
# Up to these shares of a line's shape may be mended by what is unlike it, or by an edge as sharp.
_BY_UNLIKE, _BY_EDGE = 0.05, 0.15
# A line of the other sign than those that prevail costs as much as this many.
_OPPOSITE = 2.0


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
            total += self.line * (_OPPOSITE if self.is_opposite(part) else 1)
            total += self.width if part.kind == "wide" else 0
        return total

    def absurdities(self, fit: Fit) -> int:
        """How often a line of the wrong sign lies on another. Such pairs can make up any shape."""
        is_opposite = np.array([self.is_opposite(part) for part in fit.parts], bool)
        if not is_opposite.any():
            return 0
        is_close = fit.separations[is_opposite] < 1
        return int(np.count_nonzero(is_close & fit.is_line) - is_opposite.sum())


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
    beside = ripples_beside(fit, fit.places, fit.widths, fit.significances)
    # Counts are so quiet in a line's wings that a small error there can look very significant.
    lines = np.abs(fit.areas) * fit.is_line
    in_wings = _WING_ERROR * lines * (fit.significances / np.abs(fit.areas).clip(1e-300))[:, None]
    beside = np.maximum(beside, in_wings**2 / (1 + (fit.separations / (2 * _SHAPE_REACH)) ** 4))
    np.fill_diagonal(beside, 0)
    return np.asarray(beside.max(axis=1, initial=0))


def ripples_beside(fit: Fit, places: Array, widths: Array, significances: Array) -> Array:
    """The same for any parts, a row each, and for each of the fit's lines as their neighbour."""
    places, widths, own = places[:, None], widths[:, None], significances[:, None]
    is_alike = (fit.widths < _ALIKE * widths) & (widths < _ALIKE * fit.widths)
    shares = np.where(is_alike, np.where(own > 0, SHAPE_ERROR, _BY_EDGE), _BY_UNLIKE)
    errors = shares * np.maximum(fit.significances, own) * fit.is_line
    reaches = (
        np.where(is_alike & (own > 0), _SHAPE_REACH, _SHAPE_REACH / 2) * (fit.widths + widths) / 2
    )
    return np.asarray(errors**2 / (1 + np.square(np.square((fit.places - places) / reaches))))
