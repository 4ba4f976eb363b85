"""How close an estimate is to a known truth."""

import math
from collections.abc import Callable

from deconvcli.arrays import Array, norm

Measure = Callable[[Array], dict[str, float]]


def error_measure(truth: Array, data: Array) -> Measure:
    """The relative error, and the improvement over the data in decibels (Hansen, eq. 41)."""
    size, blurred_error = norm(truth), norm(truth - data)

    def measure(estimate: Array) -> dict[str, float]:
        error = norm(truth - estimate)
        return {
            "relative_error": error / size if size else math.nan,
            "isnr": _decibels(blurred_error) - _decibels(error),
        }

    return measure


def error_measure_with_ftr(truth: Array, data: Array) -> Measure:
    """Adds Dyson and Albertini's 1 - ‖ĝₙ‖ / ‖ĝ‖, which by Parseval's theorem needs no transform."""
    errors, size = error_measure(truth, data), norm(truth) or math.nan
    return lambda estimate: errors(estimate) | {"ftr": 1 - norm(estimate) / size}


def _decibels(amplitude: float) -> float:
    return 20 * math.log10(amplitude) if amplitude else -math.inf
