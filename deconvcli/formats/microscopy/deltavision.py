"""DeltaVision's files, through mrc."""

import math
import struct

import numpy as np
from mrc import DVFile, lenses

from deconvcli.dataset import Dataset
from deconvcli.formats.limits import check_size
from deconvcli.formats.microscopy.stacks import Channel, Stack, positive, usual_index
from deconvcli.formats.requests import ReadRequest


def read(request: ReadRequest) -> Dataset:
    with DVFile(request.path) as file:  # which only maps the values
        check_size(file.shape, file.dtype, request.options)
        steps = {letter.upper(): size for letter, size in file.voxel_size._asdict().items()}
        stack = Stack(file.axes, steps, [_channel(file, at) for at in range(file.sizes["C"])])
        return stack.dataset(np.array(file.data))


def _channel(file: DVFile, number: int) -> Channel:
    """The header gives the lens by its number in the maker's catalogue."""
    lens = lenses.D.get(file.hdr.lens_num, {})
    emission = positive(getattr(file.hdr, f"wave{number + 1}", 0))
    return Channel(
        f"{emission:g} nm" if emission else "",
        positive(lens.get("lensNA")),
        usual_index(lens.get("immersion")),
        emission,
        _excitation(file, number),
    )


def _excitation(file: DVFile, number: int) -> float:
    """From the extended header, which has an entry for each plane."""
    planes = number * math.prod(file.shape[file.axes.index("C") + 1 : -2])
    try:
        return positive(file.ext_hdr.frame(planes).exWavelen) if file.ext_hdr else 0.0
    except (struct.error, TypeError):  # other programs give it another layout
        return 0.0
