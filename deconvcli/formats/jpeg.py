"""JPEG pictures, turned as a viewer shows them."""

import io

import imagecodecs
import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from deconvcli.arrays import Array
from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.limits import check_size
from deconvcli.formats.messages import cut_short
from deconvcli.formats.requests import ReadRequest

_END_MARK = b"\xff\xd9"
_ORIENTATION_TAG = 0x0112
# For each EXIF orientation: whether rows become columns, then the steps down and across.
_TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def read(request: ReadRequest) -> Dataset:
    content = request.path.read_bytes()
    stream = io.BytesIO(content)
    picture = _header(stream)
    check_size((picture.height, picture.width, len(picture.mode)), np.uint8, request.options)
    # The decoder would fill in what is missing. A thumbnail, before the pixels, has its own mark.
    if content.find(_END_MARK, stream.tell()) < 0:
        raise cut_short("the JPEG end mark is missing")
    notes = []
    values: Array
    if picture.mode == "CMYK":
        values = np.asarray(picture.convert("RGB"))
        notes.append("its CMYK inks were converted to RGB")
    else:
        values = imagecodecs.jpeg8_decode(content)
    if turn := _TURNS.get(_orientation(picture)):
        is_transposed, down, across = turn
        values = (values.swapaxes(0, 1) if is_transposed else values)[::down, ::across]
        notes.append("turned upright, as its EXIF orientation asks")
    return Dataset(values, tuple(LETTERS[c] for c in "YXS"[: values.ndim]), notes=tuple(notes))


def _header(stream: io.BytesIO) -> JpegImageFile:
    try:
        return JpegImageFile(stream)
    except SyntaxError as error:
        if "-bit" not in str(error):
            raise
        raise InputError("only JPEG pictures of 8 bits are read. Export it as TIFF.") from error


def _orientation(picture: JpegImageFile) -> int:
    """Viewers show a picture whose EXIF is garbled as it is stored."""
    try:
        return int(picture.getexif().get(_ORIENTATION_TAG, 1))
    except Exception:
        return 1
