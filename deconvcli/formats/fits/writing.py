"""Writing a FITS image, with what its header cannot hold in a table after it."""

import io

from astropy.io import fits

from deconvcli.dataset import Dataset
from deconvcli.formats.description import describe
from deconvcli.formats.fits.headers import dataset_of, image_of
from deconvcli.formats.fits.reading import DESCRIPTION_HDU
from deconvcli.formats.requests import WriteOptions, WriteRequest


def check(dataset: Dataset, options: WriteOptions) -> None:
    """FITS holds any dataset."""


def write(request: WriteRequest) -> list[str]:
    dataset, image = request.dataset, image_of(request.dataset)
    file = fits.HDUList([image])
    if request.report.errors is not None:
        file.append(fits.ImageHDU(request.report.errors.reshape(image.data.shape), name="ERR"))
    # A header holds only ASCII and even axes, and rounds its numbers when it becomes text.
    stored = dataset_of(image.data, fits.Header.fromstring(image.header.tostring()))
    if describe(stored) != describe(dataset):
        description = describe(dataset, stored)
        column = fits.Column("JSON", f"{len(description)}A", array=[description])
        file.append(fits.BinTableHDU.from_columns([column], name=DESCRIPTION_HDU))
    buffer = io.BytesIO()  # astropy's own writes hide why they failed
    file.writeto(buffer, output_verify="silentfix+ignore")
    request.path.write_bytes(buffer.getbuffer())
    return []
