"""Finding a spectrum's peaks without knowing their width, and measuring it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter1d

from deconvcli.analysis.bounded_fit import bounded_fit
from deconvcli.analysis.threshold import first_live_channel
from deconvcli.arrays import Array
from deconvcli.responses.detector import line_profile
from deconvcli.responses.shapes import FWHM_PER_SIGMA

_LEAST_SIGNIFICANCE, _MOST_PEAKS = 5.0, 80
# A peak is fitted out to this many FWHMs, and kept if a Gaussian is true to this share of it.
_WINDOW, _SHAPE_TOLERANCE = 1.3, 0.04
_MOST_WIDTH_ERROR = 0.15
# The continuum is looked for within this many FWHMs. A fit whose base is off it by this share of
# the peak's height comes out about 5% too narrow.
_SURROUNDINGS, _MOST_PEDESTAL = 5.0, 0.2


@dataclass(frozen=True)
class Peak:
    """In bins."""

    position: float
    fwhm: float
    error: float
    """Of the FWHM, relative."""
    significance: float
    is_crowded: bool
    """Whether it stands on its neighbours' flanks, so that only its top was fitted."""


def isolated_peaks(counts: Array, variance: Array) -> tuple[list[Peak], list[float]]:
    """The peaks that a Gaussian fits, and the positions of all the humps that were tried."""
    peaks: list[Peak] = []
    candidates = _candidates(counts, variance)
    for position, fwhm in candidates:
        peak = _measured(counts, variance, position, fwhm)
        if peak and not any(
            abs(peak.position - other.position) < min(peak.fwhm, other.fwhm) / 2
            and 0.7 < peak.fwhm / other.fwhm < 1.4
            for other in peaks
        ):
            peaks.append(peak)
    return sorted(peaks, key=lambda peak: peak.position), [at for at, _ in candidates]


def _candidates(counts: Array, variance: Array) -> list[tuple[float, float]]:
    """The maxima, over place and scale, of the smoothed spectrum's downward curvature."""
    size = len(counts)
    scales = 1.2 ** np.arange(math.log(max(size / 25, 3), 1.2))
    lags = np.fft.fftfreq(3 * size, 1 / (3 * size))
    signal, noise = (np.fft.rfft(np.pad(values, size, "edge")) for values in (counts, variance))
    heights, scores = np.zeros((2, len(scales), size))
    for row, scale in enumerate(scales):
        hat, near = np.zeros(3 * size), np.abs(lags) < 9 * scale
        squares = (lags[near] / scale) ** 2
        hat[near] = (1 - squares) * np.exp(-squares / 2) / scale
        heights[row] = np.fft.irfft(signal * np.fft.rfft(hat), 3 * size)[size:-size]
        spread = np.fft.irfft(noise * np.fft.rfft(hat**2), 3 * size)[size:-size]
        scores[row] = heights[row] / np.sqrt(np.maximum(spread, 1e-12 * spread.max()))
    # Dividing by the root of the scale once more makes the maximum fall on the peak's own width.
    heights /= scales[:, None] ** 0.5
    rows, places = np.nonzero(
        (heights == maximum_filter(heights, 3)) & (scores > _LEAST_SIGNIFICANCE)
    )
    best = np.argsort(-scores[rows, places])[:_MOST_PEAKS]
    return [(float(places[k]), float(scales[rows[k]] * FWHM_PER_SIGMA)) for k in best]


def residuals_for(
    counts: Array, variance: Array, bins: Array, step: bool = False
) -> Callable[[Array], tuple[Array, float]]:
    """For a shape: the residuals, in standard deviations, of its best fit on a straight line and
    perhaps a step under it; and its multiple."""
    weights = 1 / np.sqrt(variance[bins])
    line = np.linalg.qr(np.column_stack([weights, weights * (bins - bins.mean())]))[0]

    def off_line(values: Array) -> Array:
        values = values * weights
        return np.asarray(values - line @ (values @ line))

    def without(values: Array, other: Array) -> tuple[Array, float]:
        multiple = float(values @ other) / (float(other @ other) or 1)
        return values - multiple * other, multiple

    target = off_line(counts[bins])

    def residuals(shape: Array) -> tuple[Array, float]:
        if not step:
            return without(target, off_line(shape))
        ledge = off_line(np.cumsum(shape))
        return without(without(target, ledge)[0], without(off_line(shape), ledge)[0])

    return residuals


def window(position: float, reach: float, size: int) -> Array:
    reach = max(reach, 4)
    return np.arange(max(round(position - reach), 0), min(round(position + reach) + 1, size))


def _measured(counts: Array, variance: Array, position: float, fwhm: float) -> Peak | None:
    def misfit(guess: Array) -> tuple[Array, float]:
        return residuals(line_profile(bins - guess[0], guess[1], 0, 1))

    for _ in range(3):  # the window follows the width
        bins = window(position, _WINDOW * fwhm, len(counts))
        if len(bins) < 7:
            return None
        residuals = residuals_for(counts, variance, bins)
        bounds = (position - fwhm / 2, fwhm / 2), (position + fwhm / 2, fwhm * 1.6)
        fit = bounded_fit(lambda guess: misfit(guess)[0], (position, fwhm), *bounds)
        change = abs(math.log(fit.x[1] / fwhm))
        position, fwhm = fit.x
        if change < 0.05:
            break
    (left, area), chi_squared = misfit(fit.x), 2 * fit.cost / (len(bins) - 5)
    height, noise = area * 0.94 / fwhm, math.sqrt(variance[bins].mean())
    slopes = np.array([(misfit(fit.x + nudge)[0] - left) / 1e-5 for nudge in 1e-5 * np.eye(2)])
    error = math.sqrt(np.linalg.pinv(slopes @ slopes.T)[1, 1] * max(chi_squared, 1)) / fwhm
    is_gaussian = chi_squared < 2 + (_SHAPE_TOLERANCE * height / noise) ** 2
    # A detector's threshold cuts the continuum into what can look like a peak.
    is_cut = bins[0] + fwhm < first_live_channel(counts, np.full(len(counts), fwhm))
    if (
        change > 0.15
        or area <= 0
        or fwhm < 1.2
        or not 0 < error < _MOST_WIDTH_ERROR
        or not is_gaussian
        or is_cut
    ):
        return None
    base = counts[bins] - area * line_profile(bins - position, fwhm, 0, 1)
    gap = np.polyfit(bins - position, base - _continuum(counts, position, fwhm, bins), 1)
    pedestal = abs(gap[1]) + abs(gap[0]) * fwhm - 3 * noise / math.sqrt(fwhm)
    significance = area / (noise * math.sqrt(len(bins)))
    return Peak(
        float(position), float(fwhm), error, significance, pedestal > _MOST_PEDESTAL * height
    )


def _continuum(counts: Array, position: float, fwhm: float, at: Array) -> Array:
    """The straight line between the lowest places to either side of a peak."""
    bins = window(position, _SURROUNDINGS * fwhm, len(counts))
    level = uniform_filter1d(counts[bins], math.ceil(fwhm), mode="nearest")
    middle = int(np.abs(bins - position).argmin())
    ends = [level[: middle + 1].argmin(), middle + level[middle:].argmin()]
    return np.asarray(np.interp(at, bins[ends], level[ends]))
