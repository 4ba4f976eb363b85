"""NumPy's .npy, and an array out of an .npz."""

import zipfile
from typing import IO

import numpy as np

from deconvcli.arrays import Array, Shape, describe_shape
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.axes import calibration_lost
from deconvcli.formats.limits import check_size
from deconvcli.formats.messages import choose_member, excerpt
from deconvcli.formats.options import ReadOptions, ReadRequest, WriteOptions, WriteRequest
from deconvcli.formats.shaping import check_real


def read(request: ReadRequest) -> Dataset:
    with request.path.open("rb") as file:
        if file.read(2) != b"PK":
            if request.member:
                raise InputError(f"it holds one array, so there is no {excerpt(request.member)}.")
            return Dataset(_load(file, request.options))
        with zipfile.ZipFile(file) as archive:
            names = [n.removesuffix(".npy") for n in archive.namelist() if n.endswith(".npy")]
            name = request.member or (names[0] if len(names) == 1 else "")
            if name not in names:
                problem = f"there is no array {excerpt(name)}" if name else "it has several arrays"
                shapes = {n: describe_shape(_header(archive.open(f"{n}.npy"))[0]) for n in names}
                raise choose_member(problem, request.name, shapes)
            return Dataset(_load(archive.open(f"{name}.npy"), request.options), name=excerpt(name))


def check(dataset: Dataset, options: WriteOptions) -> None:
    """An .npy file holds any array."""


def write(request: WriteRequest) -> list[str]:
    values = np.ascontiguousarray(request.dataset.values)
    with request.path.open("wb") as file:
        # np.save writes through C, and would not say why a write failed.
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(values))
        file.write(values.data)
    return calibration_lost(request.dataset, ".npy")


def _header(file: IO[bytes]) -> tuple[Shape, np.dtype[np.generic]]:
    file.seek(0)
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)
    return shape, dtype


def _load(file: IO[bytes], options: ReadOptions) -> Array:
    shape, dtype = _header(file)
    check_real(dtype)
    check_size(shape, dtype, options)
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)
