"""Hot and dead samples, and cosmic rays: what is far narrower than the response allows.

Cut a few samples out of a real line or star and bridge the gap, and its shoulders still bend nearly
as much as the cut was high. Under a spike the bridge lies flat.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array, Shape, along, region
from deconvcli.choice.noise import NoiseLine, robust_line
from deconvcli.responses.traits import has_edges

_WIDEST, _SHOULDER, _LONGEST_SHOULDER = 3, 3, 64
# A spike's shoulders bend by less than this share of its height, whatever the response.
_MOST_BEND = 0.4
# It must fall short of what is allowed by this many standard deviations of the noise.
_SIGNIFICANCE = 3.0
_SUSPECT = 3.5
# The parts of a response that are fainter than this share of its peak may be its noise.
_BODY = 0.3
# If more than this share of the samples are narrow, the response is wrong, and not the data.
_MOST_SHARE = 0.03
# Even without noise, the cut ends of a response leave steps of this share of the data's spread.
_LEAST_NOISE = 1e-3
_NOISE_SAMPLES = 3000


class _Test(NamedTuple):
    """For runs of `length` samples that are narrow in all these directions."""

    directions: Sequence[Shape]
    length: int
    shoulder: int = _SHOULDER
    """If it is longer than that, the shoulders must be level, and not merely straight."""
    allowed: float = 0.0


class _Cut(NamedTuple):
    height: Array
    """Above the bridge; a dip's is negative."""
    bend: Array
    places: Array
    bridge: Array


def find_spikes(data: Array, kernel: Array) -> Array:
    """Which samples they are. NaN marks the samples that do not count."""
    # A detector's faults lie in its own plane, so a stack is tested along its last two axes.
    axes = [axis for axis in range(data.ndim)[-2:] if data.shape[axis] > 4 * _SHOULDER]
    if not (tests := _tests(kernel, axes)):
        return np.zeros(data.shape, bool)
    padded, start = _padded(data, tests[0], axes, np.nan)
    suspects, law = _suspects(data, axes)
    places = np.ravel_multi_index(tuple(map(np.add, suspects, start)), padded.shape)
    marks = np.zeros(padded.shape, bool)
    for _ in range(2):  # a spike's smaller part shows once the larger is gone
        found = [_spikes_among(padded, places, test, law) for test in tests]
        if not any(index.size for index, _ in found):
            break
        for index, bridge in found:
            padded.flat[index], marks.flat[index] = bridge, True
    return marks[region(data.shape, start)] & (np.count_nonzero(marks) <= _MOST_SHARE * data.size)


def _padded(values: Array, test: _Test, axes: list[int], fill: float) -> tuple[Array, list[int]]:
    start = [(test.shoulder + _WIDEST) * (axis in axes) for axis in range(values.ndim)]
    return np.pad(values, [(n, n) for n in start], constant_values=fill), start


def _tests(kernel: Array, axes: list[int]) -> list[_Test]:
    """Those that can tell a spike from a point source under this response."""
    units = [tuple(int(other == axis) for other in range(kernel.ndim)) for axis in axes]
    if not units:
        return []
    if has_edges(kernel):
        # Where two edges overlap they make a spike too, but none higher than the sources nearby.
        diagonals = [
            np.add(units[0], way * np.array(unit)) for unit in units[1:] for way in (1, -1)
        ]
        shoulder = int(np.clip(max(kernel.shape[-2:]) + 1, _SHOULDER + 1, _LONGEST_SHOULDER))
        tests = [_Test([*units, *map(tuple, diagonals)], 1, shoulder)]
    else:
        tests = [_Test([unit], length) for unit in units for length in range(1, _WIDEST + 1)]
    padded = _padded(kernel / kernel.max(), tests[0], axes, 0)[0]
    body = np.flatnonzero(padded >= _BODY)

    def own(test: _Test) -> float:
        cut = _cut_out(padded, body, test)
        shares = cut.bend[cut.height > 0.01] / cut.height[cut.height > 0.01]
        return float(shares.min(initial=1))

    def allowed(test: _Test) -> float:
        """About what a bell of 0.6 times the width would show, wherever its centre fell."""
        return min(
            own(test._replace(length=1)) ** (4 * test.length - 1), own(test) ** 3, _MOST_BEND
        )

    return [test._replace(allowed=share) for test in tests if (share := allowed(test)) > 0.01]


def _stride(padded: Array, direction: Shape) -> int:
    return int(np.dot(direction, padded.strides)) // padded.itemsize


def _cut_out(padded: Array, first: Array, test: _Test) -> _Cut:
    """Of the runs that start at these flat indices, a row for each."""
    length, shoulder = test.length, test.shoulder
    heights, bends, bridges, run = [], [], [], slice(shoulder, -shoulder)
    for direction in test.directions:
        index = first[:, None] + _stride(padded, direction) * np.arange(
            -shoulder, length + shoulder
        )
        line = padded.take(index).astype(np.float64)
        before, after = line[:, shoulder - 1, None], line[:, -shoulder, None]
        bridges.append(before + (after - before) * np.arange(1, length + 1) / (length + 1))
        heights.append(line[:, run] - bridges[-1])
        line[:, run] = bridges[-1]
        if shoulder > _SHOULDER:
            bends.append(np.fmax.reduce(line, axis=1) - np.fmin.reduce(line, axis=1))
        else:
            bends.append(np.abs(np.diff(line, 2)).max(axis=1) / 2)
    every = np.hstack(heights)
    height = every.min(axis=1).clip(0) + every.max(axis=1).clip(None, 0)
    return _Cut(height, np.max(bends, axis=0), index[:, run], np.mean(bridges, axis=0))


def _suspects(data: Array, axes: Sequence[int]) -> tuple[tuple[Array, ...], NoiseLine]:
    """The samples that stand out from their neighbours by more than the noise, and that noise."""
    is_suspect, laws = np.zeros(data.shape, bool), []
    for axis in axes:
        middle = along(axis, slice(1, -1))
        level = data[along(axis, slice(2, None))] + data[along(axis, slice(-2))]
        level /= 2
        squares = data[middle] - level
        squares *= squares
        laws.append(law := _law(level, squares))
        is_suspect[middle] |= squares > _SUSPECT**2 * law.variance(level)
    return np.nonzero(is_suspect), max(laws, key=lambda law: law.floor + law.gain)


def _law(level: Array, squares: Array) -> NoiseLine:
    """The variance of a sample about the mean of its two neighbours."""
    every = slice(None, None, level.size // _NOISE_SAMPLES | 1)
    level, squares = level.ravel()[every], squares.ravel()[every]
    level, squares = level[np.isfinite(squares)], squares[np.isfinite(squares)]
    if not squares.any():
        return NoiseLine(np.inf, 0.0, 0.0)
    order = np.argsort(level)
    lowest = float(level[order[len(order) // 100]])
    floor, gain = robust_line(np.maximum(level - lowest, 0), squares)
    # A line through the bright samples' curvature can pass below the noise of the dim ones.
    dim = np.sort(squares[order[: len(order) // 10 + 1]])
    floor = max(floor, 2.2 * float(dim[len(dim) // 2]), _LEAST_NOISE**2 * float(level.var()))
    if np.count_nonzero(squares) < 0.8 * squares.size:  # few counts, each of which stands out
        filled = np.sort(squares[squares > 0])
        count = 2 * float(np.sqrt(filled[len(filled) // 4]))
        floor, gain = max(floor, count**2), max(gain, 1.5 * count)
    return NoiseLine(floor, gain, lowest)


def _spikes_among(padded: Array, places: Array, test: _Test, law: NoiseLine) -> tuple[Array, Array]:
    """The flat indices of the runs that start or end at one of `places`, with their bridges."""
    if test.length > 1:
        places = np.append(places, places - _stride(padded, test.directions[0]) * (test.length - 1))
    cut = _cut_out(padded, places, test)
    noise = np.sqrt(law.variance(cut.bridge.mean(axis=1) + cut.height.clip(0) / 4))
    is_spike = np.abs(cut.height) * test.allowed - cut.bend > _SIGNIFICANCE * noise
    return cut.places[is_spike].ravel(), cut.bridge[is_spike].ravel()
