"""NumPy's .npy, and an array out of an .npz."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from deconvcli.arrays import Array, Region, Shape, describe_shape
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.axes import calibration_lost
from deconvcli.formats.limits import check_size
from deconvcli.formats.messages import choose_member, cut_short, excerpt
from deconvcli.formats.outline import outline, same_box
from deconvcli.formats.raw import RawArray
from deconvcli.formats.requests import ReadOptions, ReadRequest, WriteOptions, WriteRequest
from deconvcli.formats.shaping import check_real


def read(request: ReadRequest) -> Dataset:
    with request.path.open("rb") as file:
        if file.read(2) != b"PK":
            if request.member:
                raise InputError(f"it holds one array, so there is no {excerpt(request.member)}.")
            shape, dtype = _header(file)
            if request.wants_outline(shape):
                check_real(dtype)
                if _raw(request.path)[0].end > request.path.stat().st_size:
                    raise cut_short("its values run past the end of the file")
                return Dataset(outline(shape, dtype))
            return Dataset(_load(file, request.options))
        with zipfile.ZipFile(file) as archive:
            names = [n.removesuffix(".npy") for n in archive.namelist() if n.endswith(".npy")]
            name = request.member or (names[0] if len(names) == 1 else "")
            if name not in names:
                problem = f"there is no array {excerpt(name)}" if name else "it has several arrays"
                shapes = {n: describe_shape(_header(archive.open(f"{n}.npy"))[0]) for n in names}
                raise choose_member(problem, request.name, shapes)
            return Dataset(_load(archive.open(f"{name}.npy"), request.options), name=excerpt(name))


def read_box(request: ReadRequest, shape: Shape, box: Region) -> Array:
    raw, is_transposed = _raw(request.path)
    if is_transposed:
        return raw.read(same_box(box, shape, raw.shape[::-1])[::-1]).T
    return raw.read(same_box(box, shape, raw.shape))


def check(dataset: Dataset, options: WriteOptions) -> None:
    """An .npy file holds any array."""


def write(request: WriteRequest) -> list[str]:
    values = np.ascontiguousarray(request.dataset.values)
    with request.path.open("wb") as file:
        # np.save writes through C, and would not say why a write failed.
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(values))
        file.write(values.data)
    return calibration_lost(request.dataset, ".npy")


def reserve(request: WriteRequest) -> tuple[list[RawArray], list[str]]:
    values = request.dataset.values
    header = {"descr": values.dtype.str, "fortran_order": False, "shape": values.shape}
    with request.path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
    return [_raw(request.path)[0]], calibration_lost(request.dataset, ".npy")


def _raw(path: Path) -> tuple[RawArray, bool]:
    """The array as it lies in the file, and whether that is transposed."""
    with path.open("rb") as file:
        shape, is_transposed, dtype = _whole_header(file)
        stored = shape[::-1] if is_transposed else shape
        return RawArray(path, file.tell(), stored, dtype), is_transposed


def _header(file: IO[bytes]) -> tuple[Shape, np.dtype[np.generic]]:
    shape, _, dtype = _whole_header(file)
    return shape, dtype


def _whole_header(file: IO[bytes]) -> tuple[Shape, bool, np.dtype[np.generic]]:
    file.seek(0)
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    return npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)


def _load(file: IO[bytes], options: ReadOptions) -> Array:
    shape, dtype = _header(file)
    check_real(dtype)
    check_size(shape, dtype, options)
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)
