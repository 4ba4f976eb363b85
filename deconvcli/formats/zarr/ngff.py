"""What OME-Zarr's metadata (the NGFF specification) say of an image, read and written."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deconvcli.arrays import Shape
from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Axis
from deconvcli.formats.messages import printable
from deconvcli.responses.units import conversion

Json = dict[str, Any]

_UNITS = {
    "space": {
        "micrometer": "µm",
        "nanometer": "nm",
        "millimeter": "mm",
        "centimeter": "cm",
        "meter": "m",
        "kilometer": "km",
        "picometer": "pm",
        "angstrom": "Å",
    },
    "time": {
        "second": "s",
        "millisecond": "ms",
        "microsecond": "µs",
        "nanosecond": "ns",
        "picosecond": "ps",
        "minute": "min",
        "hour": "h",
    },
}
_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
_COLOURS = ("00FF00", "FF00FF", "00FFFF", "FFFF00", "FF0000", "0000FF")


def own_part(attributes: Mapping[str, Any]) -> Mapping[str, Any]:
    """From version 0.5 on, it is all under one key."""
    part: Mapping[str, Any] = attributes.get("ome", attributes)
    return part


def levels(attributes: Mapping[str, Any]) -> list[str]:
    """The paths of a group's image, from the largest down; none if it is not one."""
    images = own_part(attributes).get("multiscales")
    return [str(level["path"]) for level in images[0]["datasets"]] if images else []


def axes_of(attributes: Mapping[str, Any], level: int, shape: Shape) -> tuple[Axis, ...]:
    ome = own_part(attributes)
    image = ome["multiscales"][0]
    # Before version 0.4 the axes had names alone, and before 0.3 they were always these.
    named = image.get("axes", list(_TYPES)[-len(shape) :])
    steps, starts = np.ones(len(shape)), np.zeros(len(shape))
    for holder in (image["datasets"][level], image):
        for change in holder.get("coordinateTransformations", ()):
            steps, starts = steps * change.get("scale", 1), starts * change.get("scale", 1)
            starts = starts + change.get("translation", 0)
    channels = ome.get("omero", {}).get("channels", ())
    labels = tuple(printable(str(channel.get("label") or "")) for channel in channels)
    return tuple(_axis(*each, labels) for each in zip(named, shape, steps, starts, strict=True))


def _axis(named: Json | str, size: int, step: float, start: float, labels: tuple[str, ...]) -> Axis:
    fields = {"name": named} if isinstance(named, str) else named
    name, unit = printable(str(fields["name"])), printable(str(fields.get("unit") or ""))
    kind = fields.get("type") or _TYPES.get(name.lower())
    if kind == "channel":
        return replace(LETTERS["C"], labels=labels if len(labels) == size and any(labels) else ())
    axis = (
        LETTERS["T"]
        if kind == "time"
        else Axis(name, role="sample" if kind == "space" else "record")
    )
    if not (unit or step != 1 or start) or not (step and np.isfinite(step + start)):
        return axis
    symbol = _UNITS.get(str(kind), {}).get(unit, unit)
    return replace(axis, unit=symbol, centres=start + step * np.arange(size))


def written_axes(letters: str, axes: Sequence[Axis]) -> list[Json]:
    """A unit that the specification has no name for is left out."""
    written = []
    for letter, axis in zip(letters, axes, strict=True):
        names = _UNITS.get(_TYPES[letter], {}) if axis.centres is not None else {}
        unit = [name for name, symbol in names.items() if conversion(axis.unit, symbol) == 1]
        written.append(
            {"name": letter, "type": _TYPES[letter]} | ({"unit": unit[0]} if unit else {})
        )
    return written


def step_and_start(axis: Axis) -> tuple[float, float]:
    """Viewers know only even axes that rise."""
    if axis.centres is None or axis.role in ("channel", "colour"):
        return 1.0, 0.0
    step = abs(float(np.diff(axis.centres).mean())) if len(axis.centres) > 1 else 0.0
    return float(f"{step:.12g}") or 1.0, float(axis.centres.min())


def image_attributes(
    zarr_format: int,
    letters: str,
    axes: Sequence[Axis],
    factors: Sequence[Shape],
    ranges: Sequence[tuple[float, float]],
) -> Json:
    """`factors` are the samples that each level averages, and `ranges` each channel's values."""
    steps, starts = np.array([step_and_start(axis) for axis in axes]).T
    datasets = [
        {
            "path": str(number),
            "coordinateTransformations": [
                {"type": "scale", "scale": (steps * factor).tolist()},
                {
                    "type": "translation",
                    "translation": (starts + steps * (factor - 1) / 2).tolist(),
                },
            ],
        }
        for number, factor in enumerate(np.array(factors))
    ]
    image: Json = {"name": "image", "axes": written_axes(letters, axes), "datasets": datasets}
    image |= {"type": "mean", "metadata": {"description": "The mean of each block of samples."}}
    channel = axes[letters.index("c")] if "c" in letters else Axis()
    omero = {
        "channels": [_channel(channel, n, len(ranges), *each) for n, each in enumerate(ranges)]
    }
    if zarr_format == 2:
        return {"multiscales": [{"version": "0.4", **image}], "omero": omero}
    return {"ome": {"version": "0.5", "multiscales": [image], "omero": omero}}


def _channel(axis: Axis, number: int, count: int, low: float, high: float) -> Json:
    colours = ("FF0000", "00FF00", "0000FF", "FFFFFF") if axis.role == "colour" else _COLOURS
    return {
        **({"label": axis.labels[number]} if axis.labels else {}),
        "color": "FFFFFF" if count == 1 else colours[number % len(colours)],
        "active": True,
        "window": {"min": low, "max": high, "start": low, "end": high},
    }
