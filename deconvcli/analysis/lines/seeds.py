"""Where a spectrum may have lines, and how wide: the extremes of its curvature over all scales."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from deconvcli.analysis.lines.spectrum import Spectrum
from deconvcli.arrays import Array
from deconvcli.choice.noise import local_level
from deconvcli.responses.shapes import FWHM_PER_SIGMA

_LEAST_SCORE, _CLEAR_SCORE, _MOST_SEEDS = 3.5, 6.0, 1500
_SCALE_RATIO, _MOST_CURVATURES = 1.25, 20_000_000
# A filter passes nothing above this many times the highest frequency over its scale.
_BAND = 3.5
# A Gaussian stands out most from the noise this many scales above its own.
_TO_CLEAREST = 3
# No line is wider than this share of the spectrum.
_WIDEST = 1 / 5
# A curvature is no line's own if narrower lines account for this share of it.
_EXPLAINED = 0.4
# A line's flanks curve the other way within this many widths of it, by less than this share.
_FLANKS, _FLANK_SHARE = 2.5, 0.7


class Seed(NamedTuple):
    place: float
    width: float
    score: float
    """Its curvature in standard deviations, whichever way it curves."""
    height: float
    """Negative for a dip."""


class Curvatures:
    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum, size = spectrum, len(spectrum.places)
        own = spectrum.widths / spectrum.steps / FWHM_PER_SIGMA
        widest = max(_WIDEST * size / FWHM_PER_SIGMA, own.max())
        count = math.ceil(math.log(widest / own.min(), _SCALE_RATIO)) + 1 + _TO_CLEAREST
        self._own_row = np.rint(np.log(own / own.min()) / math.log(_SCALE_RATIO)).astype(np.int8)
        count = min(count, max(int(self._own_row.max()) + 12, _MOST_CURVATURES // size))
        self._scales = own.min() * _SCALE_RATIO ** np.arange(count)
        level = (local_level(spectrum.problem) - spectrum.known) / spectrum.bins
        values = _bridged(spectrum, spectrum.values)
        variance = _bridged(spectrum, spectrum.variance(level)).clip(max=1e20)
        # Cosines continue the data as their mirror image, which makes no jump at the ends.
        signal, noise = (fft.dct(each.astype(np.float32)) for each in (values, variance))
        self._heights, self._scores = np.empty((2, count, size), np.float32)
        squares = (np.arange(size, dtype=np.float32) * (math.pi / size)) ** 2
        # Round-off must not pass for a quiet stretch.
        least = 12 * max(variance.min(), 1e-7 * variance.max())
        for row, scale in enumerate(self._scales.tolist()):
            u = scale**2 * squares[: math.ceil(_BAND * size / scale)]
            bell = np.exp(-u / 4)
            self._heights[row] = fft.idct(signal[: len(u)] * u * bell**2, n=size)
            spread = fft.idct(noise[: len(u)] * bell * (12 + u * (u - 4)), n=size).clip(least)
            gain = spectrum.gathering(scale * FWHM_PER_SIGMA) / (32 * math.sqrt(math.pi) * scale)
            self._scores[row] = self._heights[row] / np.sqrt(spread * gain)

    def excess(self) -> float:
        """Their variance over the noise's, if they are as random as noise is but larger.

        Data that were smoothed hide their noise from sample to sample, but not over a line's width.
        Lines are unlike it: they leave quiet stretches, and curve more one way than the other.
        """
        columns = np.flatnonzero(self._spectrum.used)
        scores = self._scores[self._own_row[columns] + 1, columns]
        lowest, low, high, highest = np.quantile(scores, [0.02, 0.25, 0.75, 0.98])
        sigma, lines = (high - low) / 1.349, (self._spectrum.steps / self._spectrum.widths).sum()
        is_gaussian = all(1.6 * sigma < reach < 3.3 * sigma for reach in (-lowest, highest))
        is_even = -lowest < 1.15 * highest and highest < -1.15 * lowest
        return float(sigma**2) if sigma > 1.4 and is_gaussian and is_even and lines > 100 else 1.0

    def seeds(self, sign: int, *, are_narrow: bool = False) -> list[Seed]:
        """The peaks, or with a `sign` of -1 the dips. A cluster of them is not one more."""
        spectrum, scales, scores = self._spectrum, self._scales, sign * self._scores
        above = np.arange(len(scales), dtype=np.int8)[:, None] - self._own_row
        most = 0 if are_narrow else len(scales)
        # So weighted, a Gaussian's curvature is greatest at its own scale. That parts close lines.
        merits = sign * self._heights / np.sqrt(scales, dtype=np.float32)[:, None]
        sharp = _maxima(merits, (above >= 0) & (above <= most), scores > _LEAST_SCORE + 0.5)
        is_open = (above >= _TO_CLEAREST) & (above - _TO_CLEAREST <= most)
        faint = _maxima(scores, is_open, scores > _LEAST_SCORE)
        seen, at = np.hstack([sharp, faint])
        own = seen - _TO_CLEAREST * (np.arange(len(at)) >= len(sharp[0]))
        best = np.argsort(-scores[seen, at])[:_MOST_SEEDS]
        best = best[np.argsort(seen[best], kind="stable")]
        seen, own, at = seen[best], own[best], at[best]

        filters, sigmas, curvatures = scales[seen], scales[own], sign * self._heights[seen, at]
        heights = curvatures * (sigmas**2 + filters**2) ** 1.5 / (sigmas * filters**2)
        is_kept = np.ones(len(at), bool)
        for k in range(len(at)):
            squares = sigmas[:k] ** 2 + filters[k] ** 2
            u = np.minimum((at[:k] - at[k]) ** 2 / squares, 1)
            shares = sigmas[:k] * filters[k] ** 2 / squares**1.5 * np.exp(-u / 2) * (1 - u)
            is_kept[k] = (heights[:k] * is_kept[:k]) @ shares < _EXPLAINED * curvatures[k]
        widths = np.maximum(sigmas * FWHM_PER_SIGMA * spectrum.steps[at], spectrum.widths[at])
        columns = spectrum.places[at], widths, scores[seen, at], sign * heights
        return sorted(map(Seed, *(column[is_kept].tolist() for column in columns)))


def outstanding(spectrum: Spectrum, seeds: list[Seed], opposite: list[Seed]) -> list[Seed]:
    """Those that are surely lines: neither an edge, nor a slope at an end, nor another's flank,
    which curves the other way but less than half as much."""
    first, last = spectrum.places[spectrum.used][[0, -1]]
    places, _, _, heights = np.array(opposite).reshape(-1, 4).T
    return [
        seed
        for seed in seeds
        if seed.score > _CLEAR_SCORE
        and first + seed.width < seed.place < last - seed.width
        and (np.abs(heights[_is_flank(places, seed)]) < _FLANK_SHARE * abs(seed.height)).all()
    ]


def prevailing_sign(peaks: list[Seed], dips: list[Seed], preferred: int) -> int:
    up, down = (sum(abs(seed.height) ** 3 / seed.width for seed in each) for each in (peaks, dips))
    return 1 if up > 1.3 * down else -1 if down > 1.3 * up else preferred


def together(usual: list[Seed], opposite: list[Seed]) -> list[Seed]:
    """With the `opposite` lines in place of their flanks."""
    places = np.array([seed.place for seed in usual])
    is_flank = np.zeros(len(usual), bool)
    for seed in opposite:
        is_flank |= _is_flank(places, seed)
    return sorted([*opposite, *(usual[k] for k in np.flatnonzero(~is_flank))])


def _is_flank(places: Array, line: Seed) -> Array:
    return np.asarray(np.abs(places - line.place) < _FLANKS * line.width)


def _maxima(values: Array, is_open: Array, is_wanted: Array) -> Array:
    """The rows and columns of those wanted that no open neighbour exceeds."""
    row, column = np.nonzero(is_open & is_wanted)
    for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)):
        beside = (
            (row + down).clip(0, len(values) - 1),
            (column + right).clip(0, values.shape[1] - 1),
        )
        stays = (values[row, column] >= values[beside]) | ~is_open[beside]
        row, column = row[stays], column[stays]
    return np.array([row, column])


def _bridged(spectrum: Spectrum, values: Array) -> Array:
    """Straight across what is masked. Below a threshold, at the lowest level just above it."""
    index, used = np.arange(len(values)), spectrum.used
    bridged = np.interp(index, index[used], values[used])
    if edge := spectrum.threshold:
        bridged[:edge] = bridged[edge : edge + math.ceil(2 * spectrum.widths[edge])].min()
    return np.asarray(bridged)
