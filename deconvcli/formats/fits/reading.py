"""Reading one HDU of a FITS file."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from astropy.io import fits

from deconvcli.arrays import Array, describe_shape
from deconvcli.dataset import Dataset, Source
from deconvcli.errors import InputError
from deconvcli.formats.description import restore
from deconvcli.formats.fits.coordinates import oversampling
from deconvcli.formats.fits.headers import as_first_stored, dataset_of
from deconvcli.formats.fits.keywords import inherited, number
from deconvcli.formats.limits import check_bytes, check_size
from deconvcli.formats.messages import choose_member, cut_short, excerpt, printable
from deconvcli.formats.requests import ReadRequest
from deconvcli.formats.text.headers import Heading
from deconvcli.formats.text.parsing import Table
from deconvcli.formats.text.spectra import read_columns

DESCRIPTION_HDU = "DECONVCLI"
_STORED_TYPES = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}
_TABLES = (fits.BinTableHDU, fits.TableHDU)


def read(request: ReadRequest) -> Dataset:
    with request.path.open("rb") as stream, fits.open(stream, memmap=False) as file:
        index = _choose(file, request)
        hdu = file[index]
        is_image = _is_image(hdu)
        if is_image:
            check_size(hdu.shape, _STORED_TYPES[hdu.header["BITPIX"]], request.options)
        else:
            check_bytes(hdu.size, "its table", request.options)
        place = file.fileinfo(index)
        # Some programs leave out the padding of the last block, which holds no data.
        if place["datLoc"] + place["datSpan"] - 2880 >= request.path.stat().st_size:
            raise cut_short(f"the data of HDU {index} run past the end of the file")
        dataset = _read_image(file, index) if is_image else _read_table(hdu, request)
        return replace(
            dataset,
            source=Source(request.name, "fits", "", str(index) if index else ""),
            notes=(f"read HDU {index} ({printable(hdu.name)})", *dataset.notes),
        )


def _is_image(hdu: Any) -> bool:
    return bool(hdu.is_image and hdu.shape)


def _choose(file: Any, request: ReadRequest) -> int:
    """The HDU named, or else the primary image, the only SCI image, or the only candidate."""
    if not request.member and _is_image(file[0]):
        return 0
    images = [at for at, hdu in enumerate(file) if _is_image(hdu)]
    tables = [at for at, hdu in enumerate(file) if isinstance(hdu, _TABLES) and at not in images]
    usable = sorted(images + tables)
    if request.member:
        wanted = request.member.upper()
        found = [at for at in usable if wanted in (str(at), file[at].name.upper())]
    else:
        main = [at for at in usable if file[at].name.upper() in ("SCI", "SPECTRUM")]
        found = main or images or tables
    if len(found) == 1:
        return found[0]
    if found:
        problem = "several HDUs could be the data"
    else:
        problem = f"HDU {excerpt(request.member or '0')} is missing or has no data"
    members = {
        str(at): f"{file[at].name} {describe_shape(file[at].shape) if at in images else 'table'}"
        for at in usable
    }
    raise choose_member(problem, request.name, members)


def _read_image(file: Any, index: int) -> Dataset:
    hdu = file[index]
    values = _image_values(hdu)
    header = inherited(hdu.header, file[0].header) if index else hdu.header
    dataset = dataset_of(values, header)
    if index == 0 and DESCRIPTION_HDU in file:
        as_stored = partial(as_first_stored, found=dataset, header=header)
        dataset = restore(dataset, str(file[DESCRIPTION_HDU].data[0][0]), as_stored)
    metadata = {
        "fits_header": header.tostring(),
        "fits_shape": values.shape,
        "fits_axes": dataset.axes,
    }
    if factor := oversampling(header):
        metadata["oversampling"] = factor
    return replace(dataset, metadata=metadata)


def _image_values(hdu: Any) -> Array:
    """astropy overlooks BLANK if it is zero, or if the integers are unsigned."""
    blank = hdu.header.get("BLANK") if hdu.header["BITPIX"] > 0 else None
    scale, zero = number(hdu.header, "BSCALE", 1), number(hdu.header, "BZERO", 0)
    values: Array = hdu.data  # which takes those cards out of the header
    if not isinstance(blank, int):
        return values
    is_blank = values == (blank + int(zero) if values.dtype.kind in "iu" else blank * scale + zero)
    return np.where(is_blank, np.nan, values) if is_blank.any() else values


def _column_values(hdu: Any, at: int) -> Array:
    """TNULL marks missing cells by their stored form, before any scaling."""
    values: Array = hdu.data.field(at)
    null = hdu.columns[at].null
    if null in (None, "") or values.dtype.kind not in "iuf":
        return np.squeeze(values)
    stored = hdu.data.view(np.ndarray)[hdu.data.dtype.names[at]]
    if stored.dtype.kind == "S":
        stored, null = np.char.strip(stored), str(null).strip().encode()
    return np.squeeze(np.where((stored == null).reshape(values.shape), np.nan, values))


def _read_table(hdu: Any, request: ReadRequest) -> Dataset:
    """A spectrum down the rows, or in the arrays of a single row."""
    columns = {at + 1: (_column_values(hdu, at), column) for at, column in enumerate(hdu.columns)}
    usable = {n: c for n, c in columns.items() if c[0].ndim == 1 and c[0].dtype.kind in "iuf"}
    if not usable:
        raise InputError(f"its table {excerpt(hdu.name)} has no column of numbers. Name another.")
    length = max(values.size for values, _ in usable.values())
    usable = {n: c for n, c in usable.items() if c[0].size == length}
    headings = tuple(
        Heading(printable(column.name), printable(column.unit or ""), printable(column.name))
        for _, column in usable.values()
    )
    values = np.column_stack([values for values, _ in usable.values()]).astype(np.float64)
    # Such tables carry flags and masks too, which are no further spectra.
    main = [heading.name for heading in headings if heading.name.upper() in ("COUNTS", "FLUX")]
    selection = request.options.column or (main[0] if len(main) == 1 else None)
    table = Table(values, headings, tuple(usable))
    return read_columns(table, selection, request.options.axis_column)
