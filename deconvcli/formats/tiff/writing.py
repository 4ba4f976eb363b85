"""Writing TIFF as an ImageJ hyperstack, as OME or plain, whichever keeps the most."""

import hashlib
import os
import re
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset
from deconvcli.formats.axes import even_step
from deconvcli.formats.description import describe
from deconvcli.formats.messages import printable
from deconvcli.formats.ome import with_optics
from deconvcli.formats.outline import is_outline, outline
from deconvcli.formats.raw import RawArray
from deconvcli.formats.requests import WriteOptions, WriteRequest
from deconvcli.formats.tiff.calibration import DESCRIPTION_TAG
from deconvcli.formats.tiff.fields import imagej_settings, letters_of, ome_steps

_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_OME_TYPES = (*_IMAGEJ_TYPES, "int8", "int32", "uint32", "float64")
_CLASSIC_TIFF_BYTES = 2**32 - 2**25


def check(dataset: Dataset, options: WriteOptions) -> None:
    """TIFF holds any dataset."""


def write(request: WriteRequest) -> list[str]:
    values, settings = _prepared(request)
    tifffile.imwrite(request.path, values, **settings)
    return _finish(request, settings)


def reserve(request: WriteRequest) -> tuple[list[RawArray], list[str]]:
    values, settings = _prepared(request)
    shape, dtype = values.shape, values.dtype
    place = tifffile.imwrite(request.path, shape=shape, dtype=dtype, returnoffset=True, **settings)
    assert place is not None  # uncompressed planes are contiguous
    return [RawArray(request.path, place[0], shape, dtype)], _finish(request, settings)


def _prepared(request: WriteRequest) -> tuple[Array, dict[str, Any]]:
    """The values as they are to be stored, and tifffile's keywords."""
    dataset = request.dataset
    values, letters = dataset.values, letters_of(dataset)
    axes = dict(zip(letters, dataset.axes, strict=True))
    kind = dataset.metadata.get("tiff_kind")
    if _is_named_ome(request):
        kind = "ome"
    calibrated = any(even_step(axis) for axis in dataset.axes)
    labelled = kind in ("imagej", "ome") or calibrated or bool(set(letters) & set("TC"))
    hyperstack = labelled and kind != "ome" and re.fullmatch("T?Z?C?YXS?", letters) is not None
    hyperstack &= values.shape[-1] > 1  # tifffile would take a single column for a pixel's samples

    unasked = values.dtype == np.float64 and request.options.dtype is None
    if hyperstack and kind == "imagej" and "S" not in letters and unasked and _fits_single(values):
        # ImageJ has no float64, so data that came from it had no more digits than this.
        is_empty = is_outline(values)
        values = outline(values.shape, np.float32) if is_empty else values.astype(np.float32)
    colour = "S" in letters
    if hyperstack and values.dtype.name in (("uint8",) if colour else _IMAGEJ_TYPES):
        settings = imagej_settings(dataset, axes)
    elif labelled and values.dtype.name in _OME_TYPES and re.fullmatch("[TZC]*YXS?", letters):
        settings = _ome_settings(dataset, axes, request.name)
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


def _fits_single(values: Array) -> bool:
    if is_outline(values):
        return True
    peak = np.abs(values[np.isfinite(values)]).max(initial=0)
    return bool(peak == 0 or 1e-30 < peak < 1e38)


def _ome_settings(dataset: Dataset, axes: dict[str, Axis], name: str) -> dict[str, Any]:
    values = dataset.values
    # The identifier would otherwise be random, and no two runs' files alike.
    content = os.fsencode(name) if is_outline(values) else np.ascontiguousarray(values).data
    digest = hashlib.sha256(content).digest()
    fields: dict[str, Any] = {"axes": "".join(axes), "UUID": str(uuid.UUID(bytes=digest[:16]))}
    for letter, (step, unit) in ome_steps(axes).items():
        key = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
        fields |= {key: step, f"{key}Unit": unit}
    if "C" in axes and axes["C"].labels:
        fields["Channel"] = {"Name": [printable(label) for label in axes["C"].labels]}
    return {"ome": True, "metadata": fields}


def _finish(request: WriteRequest, settings: dict[str, Any]) -> list[str]:
    """Add the optics, which tifffile has no keywords for, and say if the name misleads."""
    optics = request.dataset.metadata.get("optics", ())
    if settings.get("ome") and any(optics):
        xml = with_optics(str(tifffile.tiffcomment(request.path)), optics)
        tifffile.tiffcomment(request.path, xml.encode())
    if settings.get("ome") or not _is_named_ome(request):
        return []
    if (dtype := request.dataset.values.dtype.name) not in _OME_TYPES:
        return [f"OME-TIFF has no {dtype}, so this is a plain TIFF. Give another --dtype."]
    return [
        "OME-TIFF holds images along x, y, z, channel and time, but no spectra or other axes, "
        "so this is a plain TIFF."
    ]


def _is_named_ome(request: WriteRequest) -> bool:
    return ".ome." in Path(request.name).name.lower()
