"""MRC images, stacks and maps, through mrcfile."""

from dataclasses import replace

import mrcfile
import numpy as np

from deconvcli.dataset import Dataset
from deconvcli.formats.limits import check_size
from deconvcli.formats.microscopy.stacks import Stack, positive
from deconvcli.formats.requests import ReadRequest

_AXES = {1: "X", 2: "Y", 3: "Z"}


def read(request: ReadRequest) -> Dataset:
    with mrcfile.mmap(request.path) as file:
        header = file.header
        check_size(file.data.shape, file.data.dtype, request.options)
        values = np.array(file.data, ndmin=4)
        letters = [_AXES.get(int(code), "") for code in (header.maps, header.mapr, header.mapc)]
        if set(letters) != set("ZYX"):
            letters = list("ZYX")
        steps = {axis.upper(): positive(file.voxel_size[axis].item()) for axis in "xyz"}
        notes = []
        if file.is_image_stack():
            letters = ["image", "Y", "X"]
            notes.append("its header calls the planes separate images; --axes ZYX makes a volume")
    dataset = Stack(["volume", *letters], steps, unit="Å").dataset(values)
    return replace(dataset, notes=tuple(notes))
