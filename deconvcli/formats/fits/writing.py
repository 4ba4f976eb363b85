"""Writing a FITS image, under the input's own header if it had one."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.io import fits

from deconvcli.dataset import Dataset
from deconvcli.formats.axes import even_step
from deconvcli.formats.description import describe
from deconvcli.formats.fits.coordinates import read_axes
from deconvcli.formats.fits.reading import DESCRIPTION_HDU
from deconvcli.formats.messages import printable
from deconvcli.formats.requests import WriteOptions, WriteRequest

# These describe how the old values were stored.
_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", "INHERIT")


def check(dataset: Dataset, options: WriteOptions) -> None:
    """FITS holds any dataset."""


def write(request: WriteRequest) -> list[str]:
    dataset, values = request.dataset, request.dataset.values
    if values.dtype == np.float16:
        values = values.astype(np.float32)
    if "fits_header" in dataset.metadata:
        header, stored_shape = _kept_header(dataset), dataset.metadata["fits_shape"]
        values = values.reshape((1,) * (len(stored_shape) - values.ndim) + values.shape)
    else:
        header = _new_header(dataset)
    fields = {"BTYPE": _ascii(dataset.name), "BUNIT": _ascii(dataset.unit)}
    times = {"LIVETIME": dataset.live_time, "REALTIME": dataset.real_time}
    header.update({key: value for key, value in (fields | times).items() if value})

    file = fits.HDUList([fits.PrimaryHDU(values, header)])
    if request.report.errors is not None:
        file.append(fits.ImageHDU(request.report.errors.reshape(values.shape), name="ERR"))
    # A header holds only ASCII and even axes, so anything more goes in a table after the image.
    implied = replace(dataset, axes=read_axes(header, dataset.values.shape))
    implied = replace(implied, name=fields["BTYPE"], unit=fields["BUNIT"])
    description = describe(dataset)
    if describe(implied) != description or dataset.values.shape[0] == 1:
        column = fits.Column("JSON", f"{len(description)}A", array=[description])
        file.append(fits.BinTableHDU.from_columns([column], name=DESCRIPTION_HDU))
    buffer = io.BytesIO()  # astropy's own writes hide why they failed
    file.writeto(buffer, output_verify="silentfix+ignore")
    request.path.write_bytes(buffer.getbuffer())
    return []


def _kept_header(dataset: Dataset) -> Any:
    header = fits.Header.fromstring(dataset.metadata["fits_header"])
    header.strip()
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    originals = read_axes(header, dataset.metadata["fits_shape"])[::-1]
    for number, (axis, original) in enumerate(zip(dataset.axes[::-1], originals, strict=False), 1):
        # A cropped result keeps its place on the sky.
        if axis.centres is None or original.centres is None:
            continue
        if cropped := int(np.argmin(np.abs(original.centres - axis.centres[0]))):
            header[f"CRPIX{number}"] = header.get(f"CRPIX{number}", 1.0) - cropped
    return header


def _new_header(dataset: Dataset) -> Any:
    header = fits.Header()
    for number, axis in enumerate(dataset.axes[::-1], 1):
        if axis.name:
            header[f"CTYPE{number}"] = _ascii(axis.name)
        if axis.centres is not None and (step := even_step(axis)):
            header[f"CUNIT{number}"] = _ascii(axis.unit)
            header[f"CRPIX{number}"] = 1.0
            header[f"CRVAL{number}"] = float(axis.centres[0])
            header[f"CDELT{number}"] = step
    return header


def _ascii(text: str) -> str:
    spelled = printable(text).replace("µ", "u").replace("Å", "Angstrom")
    return spelled.encode("ascii", "replace").decode()[:60]
