"""The data's coordinates as the user states them: --axes, --spacing and --range."""

from dataclasses import replace

import numpy as np

from deconvcli.arrays import Region
from deconvcli.axis_letters import check_letters, relabel
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.responses.spec import parse_lengths
from deconvcli.responses.units import Length, is_physical


def described(data: Dataset, letters: str | None, spacing: str | None) -> Dataset:
    """`data` with the roles that `letters` give, and with the step on its last sample axes."""
    axes = list(data.axes)
    if letters is not None:
        axes = list(map(relabel, axes, check_letters(letters, data.values.shape)))
    data = replace(data, axes=tuple(axes))
    if spacing is None:
        return data
    steps, samples = parse_lengths(str(spacing)), data.sample_axes
    if len(steps) == 1:  # a pixel's size says nothing of the distance between planes
        steps *= min(len(samples), 2)
    if len(steps) > len(samples) or any(step.value <= 0 for step in steps):
        raise InputError(
            f"--spacing is {spacing}. Give a positive step for each of the data's {len(samples)} "
            "axes, in array order, such as 300x130x130nm."
        )
    stated = dict(zip(samples[-len(steps) :], steps, strict=True))
    for number, step in stated.items():
        centres = step.value * np.arange(data.values.shape[number])
        axes[number] = replace(
            axes[number], centres=centres, edges=None, unit=step.unit or axes[number].unit
        )
    # A writer that keeps the file's own coordinates needs these to tell where a --range began.
    metadata = {**data.metadata, "stated_steps": {at: step.value for at, step in stated.items()}}
    return replace(data, axes=tuple(axes), metadata=metadata)


def region_of(data: Dataset, text: str) -> Region:
    """LOW:HIGH for each of the last sample axes, joined by commas. An end may be left out."""
    parts, samples = text.split(","), data.sample_axes
    if len(parts) > len(samples) or any(part.count(":") != 1 for part in parts):
        raise InputError(
            f"--range is {text}. Give LOW:HIGH for each of the data's {len(samples)} axes, "
            "joined by commas."
        )
    spans = [slice(0, size) for size in data.values.shape]
    for number, part in zip(samples[-len(parts) :], parts, strict=True):
        spans[number] = _span(data.axes[number], data.values.shape[number], part)
    return tuple(spans)


def _span(axis: Axis, size: int, text: str) -> slice:
    centres = np.arange(size) if axis.centres is None else axis.centres
    given = [parse_lengths(end)[0] if end.strip() else None for end in text.split(":")]
    unit = next((end.unit for end in given if end and is_physical(end.unit)), "")
    factor = Length(1, unit).on_axis(axis, []) if unit else 1.0
    low, high = sorted(
        default if end is None else Length(end.value, end.unit or unit).in_unit(unit) * factor
        for end, default in zip(given, (-np.inf, np.inf), strict=True)
    )
    inside = np.flatnonzero((centres >= low) & (centres <= high))
    if len(inside) < 2:
        raise InputError(
            f"--range {text} holds {len(inside)} of the data's samples, which run from "
            f"{centres.min():g} to {centres.max():g} {axis.unit}".rstrip()
            + ". Widen it."
        )
    return slice(int(inside[0]), int(inside[-1]) + 1)
