"""How close an estimate is to a known truth."""

import math
from collections.abc import Callable

from deconvcli.arrays import Array, norm


def error_measure(truth: Array, data: Array) -> Callable[[Array], dict[str, float]]:
    """The relative error, and the improvement over the data in decibels (Hansen, eq. 41)."""
    size, blurred_error = norm(truth), norm(truth - data)

    def measure(estimate: Array) -> dict[str, float]:
        error = norm(truth - estimate)
        return {
            "relative_error": error / size if size else math.nan,
            "isnr": _decibels(blurred_error) - _decibels(error),
        }

    return measure


def _decibels(amplitude: float) -> float:
    return 20 * math.log10(amplitude) if amplitude else -math.inf
