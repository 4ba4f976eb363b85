"""Voxel sizes and channel names, from ImageJ, OME, Micro-Manager or the resolution tags."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from deconvcli.arrays import Shape
from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Axis
from deconvcli.formats.axes import stepped
from deconvcli.formats.labels import usual_spelling
from deconvcli.formats.ome import OmeImage, Steps

DESCRIPTION_TAG = 65123
"""A tag from the private range, for what `deconvcli.formats.description` writes."""

_MICROMANAGER_TAG = 51123
_CENTIMETRE = 3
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


def read_steps(tiff: Any, page: Any, ome: OmeImage | None) -> Steps:
    if tiff.is_micromanager:
        stated = {c: step for c, step in ome.steps.items() if step[0]} if ome else {}
        return _imagej_steps(tiff, page) | _micromanager_steps(tiff, page) | stated
    if ome:
        return ome.steps
    if tiff.is_lsm:
        return {c: (tiff.lsm_metadata[f"VoxelSize{c}"] * 1e6, "µm") for c in "XYZ"}
    return _imagej_steps(tiff, page)


def axes_of(
    shape: Shape, letters: str, steps: Steps, channels: tuple[str, ...], *, chosen: bool = False
) -> tuple[Axis, ...]:
    """A series' axes. The letters are tifffile's unless the user has `chosen` them."""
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


def imagej_steps(fields: Mapping[str, Any], sizes: Mapping[str, float | None]) -> Steps:
    """`sizes` are the pixel's along X and Y, which ImageJ keeps in the resolution tags."""
    steps: Steps = {"T": (fields.get("finterval"), imagej_unit(fields.get("tunit", "s")))}
    if unit := imagej_unit(fields.get("unit", "")):
        steps["X"] = sizes["X"], unit
        steps["Y"] = sizes["Y"], imagej_unit(fields.get("yunit", unit))
        # ImageJ also leaves the spacing out when it is 1, but that is mostly its own default.
        steps["Z"] = steps["I"] = fields.get("spacing"), imagej_unit(fields.get("zunit", unit))
    return steps


def _imagej_steps(tiff: Any, page: Any) -> Steps:
    """With the resolution tags' own, where ImageJ names no unit."""
    if not tiff.is_imagej:
        return _resolution_steps(page)
    fields = tiff.imagej_metadata
    # ImageJ makes this exception too: the text says um, but the tags count pixels to the cm.
    factor = 1e4 if fields.get("unit") == "um" and page.resolutionunit == _CENTIMETRE else 1
    sizes = {letter: factor * (_pixel_size(page, letter) or 0) for letter in "XY"}
    return _resolution_steps(page) | imagej_steps(fields, sizes)


def _micromanager_steps(tiff: Any, page: Any) -> Steps:
    """Its tags round the pixel's size, and make one up where its own notes give zero."""
    notes = (tiff.micromanager_metadata or {}).get("Summary"), page.tags.valueof(_MICROMANAGER_TAG)
    fields = {key: value for each in notes if isinstance(each, dict) for key, value in each.items()}
    steps: Steps = {}
    for letters, key in (("XY", "PixelSize_um"), ("XY", "PixelSizeUm"), ("Z", "z-step_um")):
        if isinstance(size := fields.get(key), int | float):
            steps |= dict.fromkeys(letters, (abs(size), "µm"))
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
