"""--range: the part of the data that is worked on."""

import numpy as np

from deconvcli.arrays import Region
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.responses.spec import parse_lengths
from deconvcli.responses.units import Length, is_physical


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
