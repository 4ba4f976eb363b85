"""Writing TIFF as an ImageJ hyperstack, as OME or plain, whichever keeps the most."""

import hashlib
import os
import re
import uuid
from typing import Any

import numpy as np
import tifffile

from deconvcli.arrays import Array
from deconvcli.axis_letters import ROLE_LETTERS
from deconvcli.dataset import Axis, Dataset
from deconvcli.formats.axes import even_step
from deconvcli.formats.description import describe
from deconvcli.formats.labels import usual_spelling
from deconvcli.formats.messages import printable
from deconvcli.formats.outline import is_outline, outline
from deconvcli.formats.raw import RawArray
from deconvcli.formats.requests import WriteOptions, WriteRequest
from deconvcli.formats.tiff.calibration import DESCRIPTION_TAG, imagej_unit

_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_OME_TYPES = (*_IMAGEJ_TYPES, "int8", "int32", "uint32", "float64")
_OME_LENGTHS = ("m", "cm", "mm", "µm", "nm", "pm", "Å")
_OME_TIMES = ("h", "min", "s", "ms", "µs", "ns", "ps")
_CLASSIC_TIFF_BYTES = 2**32 - 2**25


def check(dataset: Dataset, options: WriteOptions) -> None:
    """TIFF holds any dataset."""


def write(request: WriteRequest) -> list[str]:
    values, settings = _prepared(request)
    tifffile.imwrite(request.path, values, **settings)
    return []


def reserve(request: WriteRequest) -> tuple[list[RawArray], list[str]]:
    values, settings = _prepared(request)
    shape, dtype = values.shape, values.dtype
    place = tifffile.imwrite(request.path, shape=shape, dtype=dtype, returnoffset=True, **settings)
    assert place is not None  # uncompressed planes are contiguous
    return [RawArray(request.path, place[0], shape, dtype)], []


def _prepared(request: WriteRequest) -> tuple[Array, dict[str, Any]]:
    """The values as they are to be stored, and tifffile's keywords."""
    dataset = request.dataset
    values, letters = dataset.values, _letters(dataset)
    axes = dict(zip(letters, dataset.axes, strict=True))
    kind = dataset.metadata.get("tiff_kind")
    if ".ome." in request.name.lower():
        kind = "ome"
    calibrated = any(even_step(axis) for axis in dataset.axes)
    labelled = kind in ("imagej", "ome") or calibrated or bool(set(letters) & set("TC"))
    hyperstack = labelled and kind != "ome" and re.fullmatch("T?Z?C?YXS?", letters) is not None

    unasked = values.dtype == np.float64 and request.options.dtype is None
    if hyperstack and kind == "imagej" and "S" not in letters and unasked and _fits_single(values):
        # ImageJ has no float64, so data that came from it had no more digits than this.
        is_empty = is_outline(values)
        values = outline(values.shape, np.float32) if is_empty else values.astype(np.float32)
    colour = "S" in letters
    if hyperstack and values.dtype.name in (("uint8",) if colour else _IMAGEJ_TYPES):
        settings = _imagej_settings(dataset, axes)
    elif labelled and values.dtype.name in _OME_TYPES and re.fullmatch("[TZC]*YXS?", letters):
        settings = _ome_settings(values, axes, request.name)
    else:
        settings = {"metadata": {"axes": letters} if values.ndim > 1 else {}, "ome": False}
    if not settings.get("imagej"):
        settings["bigtiff"] = values.nbytes > _CLASSIC_TIFF_BYTES
    settings.update(
        # Left to itself, tifffile takes three or four planes for colour.
        photometric="rgb" if colour else "minisblack" if values.ndim > 1 else None,
        planarconfig=("contig" if letters[-1] == "S" else "separate") if colour else None,
        software="deconvcli",
        extratags=[(DESCRIPTION_TAG, "s", 0, describe(dataset), True)],
    )
    return values, settings


def _letters(dataset: Dataset) -> str:
    """tifffile's letter for each axis; Q, "unknown", for what TIFF cannot say."""
    spatial = list("ZYX")
    letters = ""
    for axis, size in zip(dataset.axes[::-1], dataset.values.shape[::-1], strict=True):
        if axis.role == "sample":
            letter = spatial.pop() if spatial else "Q"
        else:
            letter = ROLE_LETTERS[axis.role]
        if letter == "S" and not (size in (3, 4) and letters in ("", "YX")):
            letter = "C"
        letters = ("Q" if letter in letters + "PR" else letter) + letters
    return letters if re.search("YXS?$", letters) else "Q" * len(letters)


def _fits_single(values: Array) -> bool:
    if is_outline(values):
        return True
    peak = np.abs(values[np.isfinite(values)]).max(initial=0)
    return bool(peak == 0 or 1e-30 < peak < 1e38)


def _step(axes: dict[str, Axis], letter: str) -> float | None:
    """The size of a step, if TIFF's 32-bit fractions can hold it."""
    step = even_step(axes[letter]) if letter in axes else None
    return abs(step) if step and 1e-9 < abs(step) < 1e9 else None


def _imagej_settings(dataset: Dataset, axes: dict[str, Axis]) -> dict[str, Any]:
    original = dataset.metadata.get("imagej", {})
    fields: dict[str, Any] = {"axes": "".join(axes)}
    if original.get("mode") in ("composite", "color", "grayscale"):
        fields["mode"] = original["mode"]
    units = {letter: axes[letter].unit for letter in "XYZ" if _step(axes, letter)}
    if main := next(filter(None, units.values()), ""):
        stored = str(original.get("unit", ""))
        fields["unit"] = stored if imagej_unit(stored) == main and stored.isascii() else _java(main)
        others = {letter: unit for letter, unit in units.items() if unit and unit != main}
        fields |= {f"{letter.lower()}unit": _java(unit) for letter, unit in others.items()}
    if spacing := _step(axes, "Z"):
        fields["spacing"] = float(f"{spacing:.15g}")
    if interval := _step(axes, "T"):
        fields["finterval"] = float(f"{interval:.15g}")
        if axes["T"].unit not in ("", "s"):
            fields["tunit"] = _java(axes["T"].unit)
    resolution = tuple(1 / (_step(axes, letter) or 1) for letter in "XY")
    return {"imagej": True, "metadata": fields, "resolution": resolution}


def _java(unit: str) -> str:
    if usual_spelling(unit) == "µm":
        return "micron"
    plain = (c if c.isascii() and c != "=" else f"\\u{ord(c):04X}" for c in printable(unit))
    return "".join(plain)


def _ome_settings(values: Array, axes: dict[str, Axis], name: str) -> dict[str, Any]:
    # The identifier would otherwise be random, and no two runs' files alike.
    content = os.fsencode(name) if is_outline(values) else np.ascontiguousarray(values).data
    digest = hashlib.sha256(content).digest()
    fields: dict[str, Any] = {"axes": "".join(axes), "UUID": str(uuid.UUID(bytes=digest[:16]))}
    for letter, axis in axes.items():
        key = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
        step, unit = _step(axes, letter), usual_spelling(axis.unit)
        if step and letter in "XYZT" and unit in (_OME_TIMES if letter == "T" else _OME_LENGTHS):
            fields |= {key: float(f"{step:.15g}"), f"{key}Unit": unit}
    if "C" in axes and axes["C"].labels:
        fields["Channel"] = {"Name": [printable(label) for label in axes["C"].labels]}
    return {"ome": True, "metadata": fields}
