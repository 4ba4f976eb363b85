"""What a search for lines is asked, and what it gives back."""

import math
from dataclasses import dataclass, field

import numpy as np

from deconvcli.arrays import Array
from deconvcli.problem import Problem

# A fit is bad where χ² is above this and beyond chance, and this share of the line is left over.
_BAD_CHI_SQUARED, _CHANCE_SIGMAS, _BAD_SHARE = 3.0, 6.0, 0.01


@dataclass(frozen=True)
class Request:
    sign: int
    """-1 for dips."""
    line_width: str
    trusts_response: bool


@dataclass(frozen=True, eq=False)
class Found:
    """A row a line. Lengths have a column an axis and are in its unit; areas are in x's."""

    position: Array
    position_sigma: Array
    area: Array
    area_sigma: Array
    fwhm: Array
    chi_squared: Array
    cell: Array
    """The size of a sample there."""
    is_bad: Array
    own: dict[str, Array] = field(default_factory=dict)
    """The columns for the lines' own shapes."""
    warnings: tuple[str, ...] = ()


def is_bad(chi_squared: Array, freedom: Array, misfit: Array) -> Array:
    """`misfit` is what is left over under each line, as a share of its height."""
    least = np.maximum(_BAD_CHI_SQUARED, 1 + _CHANCE_SIGMAS * np.sqrt(2 / freedom))
    return np.asarray((chi_squared > least) & (misfit > _BAD_SHARE))


def least_significance(problem: Problem) -> float:
    """It grows with the number of places at which noise could imitate a line."""
    places = math.prod(float((1 / width).sum()) for width in problem.blur.line_widths())
    return max(4.0, math.sqrt(2 * math.log(places + 1)) + 0.3)
