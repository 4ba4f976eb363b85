"""Reading one HDU of a FITS file."""

from dataclasses import replace
from typing import Any

import numpy as np
from astropy.io import fits

from deconvcli.arrays import describe_shape
from deconvcli.dataset import Dataset, Source
from deconvcli.errors import InputError
from deconvcli.formats.description import restore
from deconvcli.formats.fits.coordinates import oversampling, read_axes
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
        dataset = _read_image(hdu, file[0].header) if is_image else _read_table(hdu, request)
        if index == 0 and DESCRIPTION_HDU in file:
            dataset = restore(dataset, str(file[DESCRIPTION_HDU].data[0][0]))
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


def _read_image(hdu: Any, primary: Any) -> Dataset:
    values = hdu.data
    header = hdu.header.copy()
    if hdu.header is not primary:
        header.extend(primary, unique=True)
    stored_shape = values.shape
    while values.ndim > 1 and values.shape[0] == 1:  # radio images' frequency and Stokes axes
        values = values[0]
    times = (header.get(key) for key in ("LIVETIME", "REALTIME"))
    live, real = (float(time) if isinstance(time, int | float) else None for time in times)
    return Dataset(
        values,
        read_axes(header, values.shape),
        name=printable(str(header.get("BTYPE", ""))),
        unit=printable(str(header.get("BUNIT", ""))),
        live_time=live,
        real_time=real,
        metadata={"fits_header": header.tostring(), "fits_shape": stored_shape}
        | ({"oversampling": factor} if (factor := oversampling(header)) else {}),
    )


def _read_table(hdu: Any, request: ReadRequest) -> Dataset:
    """A spectrum down the rows, or in the arrays of a single row."""
    columns = {
        number: (np.squeeze(hdu.data.field(number - 1)), column)
        for number, column in enumerate(hdu.columns, 1)
    }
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
    return read_columns(Table(values, headings, tuple(usable)), selection)
