"""Gatan's DM3 and DM4 files, through RosettaSciIO."""

from typing import Any

from numpy.lib.recfunctions import structured_to_unstructured
from rsciio.digitalmicrograph import file_reader

from deconvcli.arrays import describe_shape
from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Dataset
from deconvcli.formats.limits import check_bytes
from deconvcli.formats.members import member_number
from deconvcli.formats.messages import printable
from deconvcli.formats.requests import ReadRequest
from deconvcli.formats.shaping import select_record
from deconvcli.formats.spectroscopy.signals import signal_dataset


def read(request: ReadRequest) -> Dataset:
    # The library reads every image, and none is compressed.
    check_bytes(request.path.stat().st_size, "reading it", request.options)
    signals = file_reader(str(request.path))
    if len(signals) == 1 and request.member.isdecimal():
        return select_record(_dataset(signals[0]), request.member)
    titles = [printable(signal["metadata"]["General"]["title"]) for signal in signals]
    shapes = [describe_shape(signal["data"].shape) for signal in signals]
    return _dataset(signals[member_number(request, "image", titles, shapes)])


def _dataset(signal: dict[str, Any]) -> Dataset:
    values, axes = signal["data"], signal["axes"]
    if _is_spectrum_image(signal):  # which is stored as an image for each energy
        axes = [axis | {"navigate": at > 0} for at, axis in enumerate(axes)]
    dataset = signal_dataset(values, axes)
    if values.dtype.names != tuple("RGBA"):
        return dataset
    colours = structured_to_unstructured(dataset.values)[..., :3]
    return Dataset(colours, (*dataset.axes, LETTERS["S"]))


def _is_spectrum_image(signal: dict[str, Any]) -> bool:
    """The library leaves it to HyperSpy to act on these tags."""
    tags = signal["original_metadata"]["ImageList"]["TagGroup0"].get("ImageTags", {})
    is_marked = tags.get("Meta Data", {}).get("Format") == "Spectrum image" or "spim" in tags
    return bool(is_marked and signal["data"].ndim > 2)
