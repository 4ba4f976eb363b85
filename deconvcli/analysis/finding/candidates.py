"""The peaks of an image or stack that might be point sources, at one binning."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deconvcli.arrays import Array, along
from deconvcli.choice.noise import MEDIAN_SQUARE, NoiseLine, robust_line

_LEAST_SIGNIFICANCE, _MOST = 6.0, 1500
# The background is the mean over this many samples, along y and x.
_SURROUNDINGS = 9
# Beside a hot pixel there is less than this share of its height; a FWHM of 1.2 would leave more.
_HOT_FLANK, _HOT_SIGNIFICANCE = 0.12, 5.0
_MOST_LOOKED_AT = 50_000
# Of the data's range. Without any noise, the empty parts would outweigh all else.
_LEAST_NOISE = 1e-4


class Candidates(NamedTuple):
    """The highest first."""

    places: Array
    """A row of indices for each."""
    heights: Array
    """Of the smoothed data, above their surroundings."""
    widths: Array
    """A rough FWHM on each axis; infinite where they do not fall to half on both sides."""


def spread_of(values: Array) -> float:
    """A standard deviation that sources do not raise. Blank parts of the data are left out."""
    sample = values.ravel()[:: values.size // _MOST_LOOKED_AT | 1]
    sample = sample[sample != 0] if np.count_nonzero(sample) > sample.size / 20 else sample
    return 1.4826 * float(np.median(np.abs(sample - np.median(sample))))


def noise_in(values: Array) -> NoiseLine:
    """From mixed differences along y and x, which little of a blurred scene survives."""
    shape = np.array(values.shape)
    count = min(values.size, _MOST_LOOKED_AT // 3)
    reach = np.where(np.arange(values.ndim) < values.ndim - 2, 0, 1)
    places = np.random.default_rng(0).integers(reach, shape - reach, (count, values.ndim))
    boxes = boxes_around(values, places, reach).reshape(count, 9).astype(np.float64)
    level, squares = boxes.mean(axis=1), (boxes @ np.kron([1, -2, 1], [1, -2, 1]) / 6) ** 2
    if (is_live := np.ptp(boxes, axis=1) > 0).mean() > 0.05:
        level, squares = level[is_live], squares[is_live]
    dark = float(np.quantile(level, 0.2))
    floor, gain = robust_line(np.maximum(level - dark, 0), squares)
    dim = float(np.median(squares[level <= dark])) / MEDIAN_SQUARE
    return NoiseLine(
        max(floor, dim, (_LEAST_NOISE * float(np.ptp(values))) ** 2, 1e-30), gain, dark
    )


def boxes_around(values: Array, places: Array, reach: Array) -> Array:
    """The samples within `reach` of each place. Beyond the edges they repeat."""
    index = []
    for axis, size in enumerate(values.shape):
        line = (places[:, axis, None] + np.arange(-reach[axis], reach[axis] + 1)).clip(0, size - 1)
        index.append(line.reshape(len(places), *[1] * axis, -1, *[1] * (values.ndim - axis - 1)))
    return np.asarray(values[tuple(index)])


def _cuts(values: Array, places: Array, axis: int, reach: int) -> Array:
    lengths = reach * (np.arange(values.ndim) == axis)
    return boxes_around(values, places, lengths).reshape(len(places), -1)


def without_hot_pixels(values: Array, noise: NoiseLine) -> tuple[Array, Array]:
    """`values` with hot pixels and thin tracks bridged, and the flat indices of those."""
    cleaned, hot = values.copy(), [np.zeros(0, int)]
    for axis in (values.ndim - 1, values.ndim - 2):
        rises = np.zeros_like(values)
        before, after = (cleaned[along(axis, end)] for end in (slice(-2), slice(2, None)))
        inner = along(axis, slice(1, -1))
        rises[inner] = cleaned[inner] - np.maximum(before, after)
        if not (index := np.flatnonzero(rises > _HOT_SIGNIFICANCE * noise.floor**0.5)).size:
            continue
        cuts = _cuts(cleaned, np.transpose(np.unravel_index(index, values.shape)), axis, 2)
        flank = (cuts[:, 1] + cuts[:, 3] - cuts[:, 0] - cuts[:, 4]) / 2
        rise, ground = rises.flat[index], np.maximum(cuts[:, 1], cuts[:, 3])
        is_hot = (flank < _HOT_FLANK * rise) & (rise > ground - np.minimum(cuts[:, 0], cuts[:, 4]))
        is_hot &= rise**2 > _HOT_SIGNIFICANCE**2 * noise.variance(ground)
        cleaned.flat[index[is_hot]] = (cuts[is_hot, 1] + cuts[is_hot, 3]) / 2
        hot.append(index[is_hot])
    return cleaned, np.concatenate(hot)


def box_mean(values: Array, size: int) -> Array:
    return np.asarray(ndimage.uniform_filter(values, size, mode="constant"))


def binned(values: Array) -> Array:
    """The sums of two by two samples, along y and x. Of truth values, whether any is true."""
    for axis in (values.ndim - 2, values.ndim - 1):
        values = values[along(axis, slice(0, -1, 2))] + values[along(axis, slice(1, None, 2))]
    return values


def find_candidates(values: Array) -> Candidates:
    smooth = ndimage.gaussian_filter(values, 0.8, radius=2, mode="nearest")
    detail = smooth - ndimage.uniform_filter(values, _SURROUNDINGS, axes=(-2, -1), mode="nearest")
    if values.ndim == 3:  # a plane's own level is no source
        detail -= detail.mean(axis=(1, 2), keepdims=True)
    least = max(_LEAST_SIGNIFICANCE * spread_of(detail), 1e-4 * float(detail.max()))
    is_peak = detail > least
    for axis in range(values.ndim):
        rises = np.diff(detail, axis=axis) > 0
        is_peak[along(axis, slice(1, -1))] &= rises[along(axis, slice(-1))]
        is_peak[along(axis, slice(-1))] &= ~rises
    places = np.argwhere(is_peak)
    places = places[np.argsort(-detail[is_peak], kind="stable")[: 2 * _MOST]]
    if len(places):
        highest = boxes_around(detail, places, np.ones(values.ndim, int)).reshape(len(places), -1)
        places = places[highest.argmax(axis=1) >= highest.shape[1] // 2][:_MOST]
    if not len(places):
        return Candidates(places, np.zeros(0), np.zeros(places.shape))
    reach = [*values.shape[:-2], _SURROUNDINGS, _SURROUNDINGS]
    widths = [_widths(_cuts(smooth, places, axis, n)) for axis, n in enumerate(reach)]
    unsmoothed = np.sqrt(np.maximum(np.transpose(widths) ** 2 - 3.4, 1.5))
    return Candidates(places, detail[tuple(places.T)], unsmoothed)


def _widths(cuts: Array) -> Array:
    """At half of the middle sample's height above the lowest."""
    middle, rows = cuts.shape[1] // 2, np.arange(len(cuts))
    excess = cuts - (cuts[:, middle] + cuts.min(axis=1))[:, None] / 2
    width = np.zeros(len(cuts))
    for side in (excess[:, middle:], excess[:, middle::-1]):
        below = (side < 0).argmax(axis=1)
        inner, outer = side[rows, below - 1], side[rows, below]
        width += np.where(below > 0, below + outer / np.maximum(inner - outer, 1e-30), np.inf)
    return width
