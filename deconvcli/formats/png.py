"""PNG pictures, of 8 or 16 bits."""

import struct

import imagecodecs
import numpy as np

from deconvcli.arrays import describe_shape
from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.axes import calibration_lost
from deconvcli.formats.limits import check_size
from deconvcli.formats.messages import cut_short
from deconvcli.formats.requests import ReadRequest, WriteOptions, WriteRequest

_PALETTE = 3
_SAMPLES_BY_COLOUR_TYPE = {0: 1, 2: 3, _PALETTE: 4, 4: 2, 6: 4}


def read(request: ReadRequest) -> Dataset:
    content = request.path.read_bytes()
    width, height, bits, colour_type = struct.unpack_from(">IIBB", content, 16)
    shape = (height, width, _SAMPLES_BY_COLOUR_TYPE[colour_type])
    check_size(shape, np.uint16 if bits == 16 else np.uint8, request.options)
    if b"IEND" not in content:
        raise cut_short("the PNG end mark is missing")
    values = np.atleast_3d(imagecodecs.png_decode(content))
    notes = []
    if values.shape[2] in (2, 4):
        values = values[..., :-1]
        notes.append("transparency is ignored")
    if colour_type == _PALETTE and (values == values[..., :1]).all():
        values = values[..., :1]  # a palette of greys
    if values.shape[2] == 1:
        values = values[..., 0]
    return Dataset(values, tuple(LETTERS[c] for c in "YXS"[: values.ndim]), notes=tuple(notes))


def check(dataset: Dataset, options: WriteOptions) -> None:
    shape = dataset.values.shape
    colour = shape[2:] in ((3,), (4,)) and dataset.axes[2].role == "colour"
    if len(shape) != 2 and not colour:
        raise InputError(f"PNG holds one 2-D picture, not {describe_shape(shape)}. Write TIFF.")
    if (options.dtype or dataset.values.dtype.name) not in ("uint8", "uint16"):
        raise InputError(
            "PNG holds only whole numbers. Add --dtype uint8 or uint16, or write TIFF."
        )


def write(request: WriteRequest) -> list[str]:
    request.path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(request.dataset.values)))
    return calibration_lost(request.dataset, "PNG")
