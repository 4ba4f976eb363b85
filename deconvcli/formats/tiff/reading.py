"""Reading one image series of a TIFF file, and making sure that all of it is there."""

import logging
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from deconvcli.arrays import Array, Region, Shape, describe_shape
from deconvcli.axis_letters import check_letters
from deconvcli.dataset import Dataset, LinkedFile, Source
from deconvcli.errors import InputError
from deconvcli.formats.description import restore
from deconvcli.formats.limits import check_size
from deconvcli.formats.messages import choose_member, cut_short, excerpt
from deconvcli.formats.outline import outline
from deconvcli.formats.requests import ReadRequest
from deconvcli.formats.shaping import check_real
from deconvcli.formats.tiff.boxes import series_box
from deconvcli.formats.tiff.calibration import DESCRIPTION_TAG, axes_of, read_steps
from deconvcli.formats.tiff.fields import as_stored
from deconvcli.formats.tiff.intensities import calibrated
from deconvcli.formats.tiff.ome_series import image_of_series

_IMAGEJ_KEPT = ("mode", "unit")


def read(request: ReadRequest) -> Dataset:
    with _errors_raised(), tifffile.TiffFile(request.path) as tiff:
        _check_last_page(tiff)
        indices = _choose_series(tiff, request)
        parts = [tiff.series[index] for index in indices]
        first = parts[0]
        shape, letters = tuple(first.shape), first.axes
        if len(parts) > 1:
            shape, letters = (len(parts), *shape), "I" + letters
        check_real(first.dtype)
        if not request.wants_outline(shape):
            check_size(shape, first.dtype, request.options)
        for part in parts:
            _check_whole(tiff, part)
        if request.wants_outline(shape):
            values = outline(shape, first.dtype)
        else:
            values = np.stack([part.asarray() for part in parts]) if parts[1:] else first.asarray()
        if values.shape != shape:
            raise cut_short(f"it declares {describe_shape(shape)} values but holds {values.size}")

        imagej = tiff.imagej_metadata or {}
        linked = tuple(LinkedFile(str(other)) for other in _files_of_set(tiff))
        ome = image_of_series(tiff, indices[0])
        steps, channels = read_steps(tiff, first.keyframe, ome), ome.channels if ome else ()
        found = Dataset(
            values,
            axes_of(shape, letters, steps, channels),
            metadata={
                "optics": ome.optics if ome else (),
                "tiff_kind": first.kind,
                "imagej": {key: imagej[key] for key in _IMAGEJ_KEPT if key in imagej},
            },
            source=Source(request.name, "tiff", "", linked=linked),
        )
        description = first.keyframe.tags.valueof(DESCRIPTION_TAG)
        dataset = restore(found, description, partial(as_stored, kind=first.kind))
        if (override := request.options.axes) is not None and len(override) == len(shape):
            letters = check_letters(override, shape)
            if dataset is found:
                dataset = replace(found, axes=axes_of(shape, letters, steps, channels, chosen=True))
        dataset = replace(dataset, notes=(f"{first.kind} TIFF with axes {letters}",))
        return calibrated(_with_colour_remarks(dataset, first.keyframe, tiff.is_imagej), imagej)


def read_box(request: ReadRequest, shape: Shape, box: Region) -> Array:
    with _errors_raised(), tifffile.TiffFile(request.path) as tiff:
        parts = [tiff.series[index] for index in _choose_series(tiff, request)]
        return calibrated(Dataset(series_box(parts, shape, box)), tiff.imagej_metadata or {}).values


def linked_files(request: ReadRequest) -> list[Path]:
    with tifffile.TiffFile(request.path) as tiff:
        return _files_of_set(tiff)


def _files_of_set(tiff: Any) -> list[Path]:
    """OME, Micro-Manager and NDTiff sets spread their planes over files, which are all opened."""
    if not (tiff.is_ome or tiff.is_micromanager):
        return []
    pages = (page for series in tiff.series for page in series.pages if page is not None)
    paths = [Path(name) for name in {page.parent.filehandle.path: None for page in pages}]
    return [*paths, paths[0].with_name("NDTiff.index")] if tiff.is_ndtiff else paths


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        # Vendors' odd private tags are common, and harmless to the pixels.
        if "TiffTag" not in record.getMessage():
            self.messages.append(record.getMessage().rpartition("> ")[2])


@contextmanager
def _errors_raised() -> Iterator[None]:
    """tifffile logs damage and carries on with what is left."""
    logger, complaints = logging.getLogger("tifffile"), _Complaints()
    logger.addHandler(complaints)
    try:
        yield
    finally:
        logger.removeHandler(complaints)
    if complaints.messages:
        raise cut_short(excerpt(complaints.messages[0], 100))


def _check_last_page(tiff: Any) -> None:
    """Each page points to the next, so in a whole file the last one found points nowhere."""
    count = len(tiff.pages)
    if not count:
        raise cut_short("it has no pages")
    if tiff.is_scanimage:  # its pages are counted from the file's size, not followed
        return
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    pointer = tiff.filehandle.read(tiff.tiff.offsetsize)
    if len(pointer) < tiff.tiff.offsetsize or struct.unpack(tiff.tiff.offsetformat, pointer)[0]:
        raise cut_short(f"the pages after page {count} are missing")


def _choose_series(tiff: Any, request: ReadRequest) -> list[int]:
    """The series to read; several, if they are the planes of a stack written one by one."""
    series = dict(enumerate(tiff.series))
    if request.member.isdecimal() and int(request.member) in series:
        return [int(request.member)]
    if not request.member:
        full = [at for at, part in series.items() if not part.keyframe.is_reduced] or [0]
        kinds = {(series[at].shape, series[at].dtype, series[at].axes) for at in full}
        planes = len(kinds) == 1 and series[full[0]].axes in ("YX", "YXS") and not tiff.is_ome
        if len(full) == 1 or planes:
            return full
    problem = f"there is no image {excerpt(request.member)}" if request.member else ""
    members = {str(at): describe_shape(part.shape) for at, part in series.items()}
    raise choose_member(problem or "it has several images", request.name, members)


def _check_whole(tiff: Any, series: Any) -> None:
    """tifffile fills in zeros for missing planes and strips."""
    planes = math.prod(series.shape) // max(math.prod(series.keyframe.shape), 1)
    declared = (tiff.imagej_metadata or {}).get("images", 1)
    if not tiff.is_ome and planes * series.keyframe.samplesperpixel < declared:
        raise cut_short(f"it declares {declared} planes but holds {planes}")
    if series.dataoffset is not None:
        if series.dataoffset + series.nbytes > tiff.filehandle.size:
            raise cut_short("its pixels run past the end of the file")
        return
    for number, page in enumerate(series.pages, 1):
        if page is None:
            raise InputError(
                f"plane {number} of {planes} is missing. "
                "If the image spans several files, keep them together under their own names."
            )
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > page.parent.filehandle.size:
            raise cut_short(f"plane {number} runs past the end of the file")


def _with_colour_remarks(dataset: Dataset, page: Any, is_imagej: bool) -> Dataset:
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and not is_imagej:
        return replace(dataset, notes=(*dataset.notes, "values as stored: 0 is shown as white"))
    if page.photometric != tifffile.PHOTOMETRIC.PALETTE or page.colormap is None:
        return dataset
    dataset = replace(dataset, notes=(*dataset.notes, "values as stored; the palette is ignored"))
    # A microscope's palette only tints intensities, but a picture's has no order.
    brightness = page.colormap.sum(axis=0, dtype=int)[: int(dataset.values.max()) + 1]
    steps = np.diff(brightness)
    if is_imagej or (steps >= 0).all() or (steps <= 0).all():
        return dataset
    warning = "its values index a colour palette. If they are not intensities, save it as RGB."
    return replace(dataset, warnings=(warning,))
