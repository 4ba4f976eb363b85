"""Rows that are missing from an axis. They are put back as masked samples while it is solved."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deconvcli.arrays import Array, along
from deconvcli.dataset import Dataset

# A step is a gap if it is this many times the steps beside it. Where many are, they come from
# rounded positions, and it takes the second figure.
_LEAST_JUMP, _LEAST_COMMON_JUMP = 1.6, 2.6
_BESIDE = 8
# With more gaps than this share of its steps, an axis is a list of places rather than a scan.
_MOST_GAPS = 0.1


class Gaps(NamedTuple):
    axis: int
    is_measured: Array
    """For each sample of the axis with its gaps filled."""

    def filled(self, values: Array, axis: int) -> Array:
        """`values`, which have no rows in the gaps, with the row before repeated there."""
        return np.asarray(values.take(np.maximum(np.cumsum(self.is_measured) - 1, 0), axis))

    def removed(self, dataset: Dataset) -> Dataset:
        axes, own = list(dataset.axes), dataset.axes[self.axis]
        assert own.centres is not None
        axes[self.axis] = replace(own, centres=own.centres[self.is_measured])
        values = dataset.values[along(self.axis, self.is_measured)]
        return replace(dataset, values=values, axes=tuple(axes))


def with_gaps_filled(data: Dataset) -> tuple[Dataset, Gaps | None]:
    """`data` with NaN for the rows that are missing from its last sample axis."""
    number = max(data.sample_axes, default=-1)
    axis = data.axes[number] if number >= 0 else None
    if not axis or axis.centres is None or axis.edges is not None or axis.labels:
        return data, None
    centres, steps = axis.centres, np.diff(axis.centres)
    if len(steps) < 2 * _BESIDE or not ((steps >= 0).all() or (steps <= 0).all()):
        return data, None
    if np.abs(steps).max() < _LEAST_JUMP * np.abs(steps).min():
        return data, None
    typical = np.median(sliding_window_view(np.pad(steps, _BESIDE, "reflect"), _BESIDE), axis=1)
    before, after = typical[: len(steps)], typical[_BESIDE + 1 :]
    with np.errstate(divide="ignore", invalid="ignore"):
        jumps = np.nan_to_num(np.abs(steps) / np.maximum(abs(before), abs(after)), posinf=0)
    is_common = np.count_nonzero(jumps > _LEAST_JUMP) > max(2, len(steps) / 50)
    gaps = np.flatnonzero(jumps > (_LEAST_COMMON_JUMP if is_common else _LEAST_JUMP))
    if not 0 < len(gaps) <= _MOST_GAPS * len(steps):
        return data, None

    most = max(2 * len(centres) // len(gaps), 200) // 2
    added = [
        _across(centres[at], centres[at + 1], (before[at] + after[at]) / 2, most) for at in gaps
    ]
    places = np.repeat(gaps + 1, [len(each) for each in added])
    axes = list(data.axes)
    axes[number] = replace(axis, centres=np.insert(centres, places, np.concatenate(added)))
    values = np.insert(data.values.astype(np.float64), places, np.nan, number)
    is_measured = np.insert(np.ones(len(centres), bool), places, False)
    return replace(data, values=values, axes=tuple(axes)), Gaps(number, is_measured)


def _across(start: float, end: float, step: float, most: int) -> Array:
    """The positions in a gap. Of a vast one, only the `most` at each end are needed."""
    count = max(round((end - start) / step), 2)
    if count <= 2 * most:
        return np.linspace(start, end, count + 1)[1:-1]
    near = step * np.arange(1, most + 1)
    return np.concatenate([start + near, end - near[::-1]])
