"""Responses that differ from sample to sample: a detector's, and any on an uneven axis."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deconvcli.arrays import Array
from deconvcli.dataset import Axis
from deconvcli.errors import InputError

_MOST_BAND_SAMPLES = 40_000_000
# Steps are averaged over this many samples, which evens out rounding, repeats and interleaving.
_STEP_SPAN = 8

Profile: TypeAlias = Callable[[Array, Array], Array]
"""A response at distances from a line, given the line's position."""


@dataclass(frozen=True, eq=False)
class Band:
    """One axis's responses, a row for each sample that the data see."""

    rows: Array
    origin: int
    profile: Profile | None = None
    """In the unit of the data's axis, if it is known in that."""

    @classmethod
    def fixed(cls, factor: Array, origin: int, size: int) -> "Band":
        return cls(
            np.broadcast_to(factor / factor.sum(), (size + len(factor) - 1, len(factor))), origin
        )

    def narrowest(self) -> Array:
        taps = self.rows.shape[1]
        inner = self.rows[taps - 1 - self.origin : len(self.rows) - self.origin]
        totals = np.maximum(inner.sum(axis=1), 1e-300)
        row: Array = inner[((inner**2).sum(axis=1) / totals**2).argmax()]
        return row / float(row.sum())


def local_steps(positions: Array) -> Array:
    index = np.arange(len(positions))
    low, high = (
        np.maximum(index - _STEP_SPAN // 2, 0),
        np.minimum(index + _STEP_SPAN // 2, index[-1]),
    )
    steps: Array = np.abs(positions[high] - positions[low]) / np.maximum(high - low, 1)
    return np.maximum(steps, 1e-3 * (steps.mean() or 1))


def typical_steps(positions: Array) -> Array:
    """The step at each sample, whatever a repeated or missing row does to those beside it."""
    gaps = np.abs(np.diff(positions))
    if len(gaps) <= _STEP_SPAN:
        return local_steps(positions)
    around = sliding_window_view(np.pad(gaps, _STEP_SPAN // 2, "reflect"), _STEP_SPAN)
    middle, mean = np.median(around, axis=1), local_steps(positions)
    # Where the steps differ all the time, their mean is the steadier.
    is_regular = np.median(np.abs(around - middle[:, None]), axis=1) < 0.02 * middle
    return np.where(is_regular, middle, mean)


def band_on(axis: Axis, profile: Profile, reach: tuple[Array | float, Array | float]) -> Band:
    """The `profile` ends `reach` below and above a line.

    A histogram's bins share out each line's counts. Samples with no bin edges are readings of a
    level, so each is a weighted mean of its neighbours.
    """
    centres = axis.centres
    assert centres is not None
    way = 1.0 if centres[-1] >= centres[0] else -1.0
    rising = way * centres
    if (np.diff(rising) < 0).any():
        raise InputError(
            "The data's axis turns back on itself, so a width in its units means nothing there. "
            "Sort the data, or give the width in bins."
        )
    steps = local_steps(rising)
    before, after = reach if way > 0 else reach[::-1]
    lead, trail = (math.ceil(np.max(side / steps)) + _STEP_SPAN // 2 for side in (before, after))
    taps = lead + trail + 1
    if taps * (len(rising) + taps) > _MOST_BAND_SAMPLES:
        raise InputError(
            f"The response would be {taps} samples wide. Check its width and its unit."
        )

    # The axis is continued at its end steps, as far as any seen sample's response reaches.
    beyond = np.arange(1, taps)
    line = np.concatenate(
        [rising[0] - steps[0] * beyond[::-1], rising, rising[-1] + steps[-1] * beyond]
    )
    widths, seen = np.pad(steps, taps - 1, "edge"), slice(lead, len(line) - trail)
    rows = profile(
        way * (sliding_window_view(line, taps) - line[seen, None]), way * line[seen, None]
    )
    if axis.edges is not None:
        rows = rows * sliding_window_view(widths, taps)
        return Band(rows / rows.sum(axis=1, keepdims=True), lead, profile)
    rows = rows * widths[seen, None]
    reached = np.arange(len(rows))[:, None] + np.arange(taps)
    totals = np.bincount(reached.ravel(), rows.ravel())
    totals = np.pad(totals[taps - 1 : taps - 1 + len(rising)], taps - 1, "edge")
    return Band(rows / np.maximum(totals, 1e-300)[reached], lead, profile)


def band_from_samples(axis: Axis, shifts: Array, values: Array) -> Band:
    """For a response known at `shifts`, in the axis's unit, and straight between them."""
    order = np.argsort(shifts)
    gap = float(np.diff(shifts[order]).mean())
    shifts = np.concatenate([[shifts.min() - gap], shifts[order], [shifts.max() + gap]])
    values = np.pad(values[order], 1)
    return band_on(
        axis, lambda distance, _: np.interp(distance, shifts, values), (-shifts[0], shifts[-1])
    )
