"""Voxel sizes and channel names, from ImageJ's, OME's or the plain resolution tags."""

import re
from dataclasses import replace
from typing import Any

from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Axis
from deconvcli.formats.axes import stepped
from deconvcli.formats.labels import usual_spelling
from deconvcli.formats.ome import OmeImage, Steps

DESCRIPTION_TAG = 65123
"""A tag from the private range, for what `deconvcli.formats.description` writes."""

_MICRONS_PER_RESOLUTION_UNIT = {2: 25400.0, 3: 10000.0, 4: 1000.0, 5: 1.0}
# Programs write these whatever the image shows.
_PRINTING_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600)
# tifffile's further letters: mosaic tiles, angles, phases, lifetime bins and wavelengths.
_OTHER_AXES = {
    "R": LETTERS["P"],
    "M": LETTERS["P"],
    "A": Axis("angle", role="position"),
    "P": Axis("phase", role="position"),
    "H": Axis("lifetime", role="time"),
    "E": Axis("wavelength", role="channel"),
}


def read_axes(
    tiff: Any, page: Any, ome: OmeImage | None, shape: tuple[int, ...], letters: str, chosen: bool
) -> tuple[Axis, ...]:
    """A series' axes. The letters are tifffile's unless the user has `chosen` them."""
    channels: tuple[str, ...] = ()
    if ome:
        steps, channels = ome.steps, ome.channels
    elif tiff.is_imagej:
        steps = _imagej_steps(tiff.imagej_metadata, page)
    elif tiff.is_lsm:
        steps = {c: (tiff.lsm_metadata[f"VoxelSize{c}"] * 1e6, "µm") for c in "XYZ"}
    else:
        steps = _resolution_steps(page)
    known = LETTERS if chosen else LETTERS | _OTHER_AXES
    axes = []
    for letter, size in zip(letters, shape, strict=True):
        axis = known.get(letter, Axis())
        if letter == "C" and len(channels) == size and all(channels):
            axis = replace(axis, labels=channels)
        axes.append(stepped(axis, size, *steps.get(letter, (None, ""))))
    return tuple(axes)


def imagej_unit(stored: object) -> str:
    """ImageJ escapes what is not ASCII as Java does."""
    escaped = re.compile(r"\\u([0-9A-Fa-f]{4})")
    return usual_spelling(escaped.sub(lambda match: chr(int(match[1], 16)), str(stored)))


def _pixel_size(page: Any, letter: str) -> float | None:
    pixels, length = page.tags.valueof(f"{letter}Resolution", (0, 0))
    return length / pixels if pixels else None


def _imagej_steps(fields: dict[str, Any], page: Any) -> Steps:
    steps: Steps = {"T": (fields.get("finterval"), imagej_unit(fields.get("tunit", "s")))}
    unit = imagej_unit(fields.get("unit", ""))
    if not unit:
        return steps | _resolution_steps(page)
    steps["X"] = _pixel_size(page, "X"), unit
    steps["Y"] = _pixel_size(page, "Y"), imagej_unit(fields.get("yunit", unit))
    # ImageJ also leaves the spacing out when it is 1, but that is mostly its own default.
    steps["Z"] = steps["I"] = fields.get("spacing"), imagej_unit(fields.get("zunit", unit))
    return steps


def _resolution_steps(page: Any) -> Steps:
    microns = _MICRONS_PER_RESOLUTION_UNIT.get(int(page.resolutionunit))
    steps: Steps = {}
    for letter in "XY":
        size = _pixel_size(page, letter)
        if not microns or not size or (size == 1 and microns > 1):
            return {}
        if any(abs(25400 / (size * microns) / dpi - 1) < 0.015 for dpi in _PRINTING_DPI):
            return {}
        steps[letter] = size * microns, "µm"
    return steps
