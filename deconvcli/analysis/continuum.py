"""The continuum under the lines, by SNIP clipping."""

import math

import numpy as np

from deconvcli.analysis.threshold import first_live_channel
from deconvcli.arrays import Array
from deconvcli.operators import Blur

# The widest window, to each side, in line widths: enough to span a small multiplet.
_WINDOW = 2.5
_MOST_PASSES = 40


def snip(data: Array, blur: Blur, used: Array | None = None) -> Array:
    """What is left of the data when all that is as narrow as a line on every axis is clipped off.

    The axes are clipped in turn, each on what the last one took, so that in coincidence spectra the
    ridges stay in the continuum. The data are smoothed first, or it would follow the noise's floor.
    """
    widths = blur.line_widths()
    smooth, weight = data.astype(np.float64), np.ones(data.shape) if used is None else used * 1.0
    smooth = smooth * weight
    for axis, width in enumerate(widths):
        smooth, weight = (running_mean(values, axis, width / 2) for values in (smooth, weight))
    smooth = _bridged(smooth, weight)
    if data.ndim == 1:
        return _above_threshold(data, smooth, widths[0])
    lines = smooth
    for axis, width in enumerate(widths):
        lines = lines - _clipped(lines, axis, _WINDOW * width)
    # Smoothing has widened the ridges, so they are taken afresh from the data less the lines.
    continuum = ridges(
        (data if used is None else np.where(used, data, smooth)) - lines, widths, _WINDOW
    )
    return np.maximum(continuum, min(float(data.min()), 0))


def _above_threshold(data: Array, smooth: Array, widths: Array) -> Array:
    """A spectrum's continuum, which the empty bins below a detector's threshold must not pull down.

    They are first filled to the lowest level just above them, which a line there does not raise.
    """
    edge = first_live_channel(data, widths)
    level = smooth[edge : edge + math.ceil(2 * _WINDOW * widths[edge])].min()
    filled = np.append(np.maximum(smooth[:edge], level), smooth[edge:])
    continuum = _clipped(filled, 0, _WINDOW * widths)
    continuum[:edge] = np.minimum(continuum[:edge], data[:edge])
    return continuum


def ridges(values: Array, widths: list[Array], reach: float) -> Array:
    """All of `values` that is smooth, over `reach` line widths, along any one axis."""
    rest = values
    for axis, width in enumerate(widths):
        rest = rest - running_mean(rest, axis, reach * width, centred=False)
    return np.asarray(values - rest)


def running_mean(values: Array, axis: int, reach: Array, *, centred: bool = True) -> Array:
    """Over `reach` samples to each side. Near an edge a `centred` window shrinks on both sides."""
    index, steps = np.arange(len(reach)), _within(reach) if centred else reach.astype(int)
    low, high = np.maximum(index - steps, 0), np.minimum(index + steps + 1, len(reach))
    sums = np.insert(np.cumsum(values, axis), 0, 0, axis)
    counts = (high - low).reshape(-1, *[1] * (values.ndim - axis - 1))
    return np.asarray((sums.take(high, axis) - sums.take(low, axis)) / counts)


def _within(reach: Array) -> Array:
    index = np.arange(len(reach))
    return np.asarray(np.minimum(np.floor(reach).astype(int), np.minimum(index, index[::-1])))


def _bridged(sums: Array, weight: Array) -> Array:
    """The means, with gaps wider than the smoothing bridged along the last axis."""
    known = weight > 1e-9
    means = sums / np.where(known, weight, 1)
    index = np.arange(means.shape[-1])
    for line in map(tuple, np.argwhere(np.atleast_1d(~known.all(axis=-1) & known.any(axis=-1)))):
        row, is_known = (np.atleast_2d(values)[line] for values in (means, known))
        row[...] = np.interp(index, index[is_known], row[is_known])
    return np.asarray(means)


def _clipped(values: Array, axis: int, window: Array) -> Array:
    """Lower each sample to the mean of its two neighbours at a distance, from far to near."""
    index = np.arange(values.shape[axis])
    for share in np.linspace(1, 0, min(int(window.max()), _MOST_PASSES), endpoint=False):
        steps = _within(np.maximum(share * window + 0.5, 1))
        values = np.minimum(
            values, (values.take(index - steps, axis) + values.take(index + steps, axis)) / 2
        )
    return values
