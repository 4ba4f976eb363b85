"""Reading one HDF5 dataset with its axes."""

import importlib
import posixpath
from pathlib import Path
from typing import Any

import h5py

from deconvcli.arrays import Array, Region, Shape
from deconvcli.dataset import Dataset, LinkedFile, Source
from deconvcli.errors import InputError
from deconvcli.formats.hdf5.attributes import number, text
from deconvcli.formats.hdf5.calibration import axis_datasets, read_axes
from deconvcli.formats.hdf5.links import files_behind, require_storage
from deconvcli.formats.hdf5.locating import locate, open_file
from deconvcli.formats.hdf5.packing import scaling_fields, unpacked
from deconvcli.formats.limits import check_size
from deconvcli.formats.messages import printable
from deconvcli.formats.outline import outline, same_box
from deconvcli.formats.registry import missing_extra
from deconvcli.formats.requests import ReadRequest
from deconvcli.formats.shaping import check_real


def read(request: ReadRequest) -> Dataset:
    with open_file(request.path) as file:
        data, group = locate(file, request)
        path = printable(data.name)
        if not isinstance(data, h5py.Dataset) or not data.shape or "MATLAB_empty" in data.attrs:
            raise InputError(f"{path} is not an array. Name another dataset.")
        check_real(data.dtype)
        for node in _datasets(data, group):
            require_storage(node)
            _require_filters(node)
        if request.wants_outline(data.shape):
            values = outline(data.shape, unpacked(data, group, (slice(0, 1),) * data.ndim).dtype)
        else:
            check_size(data.shape, data.dtype, request.options)
            values = unpacked(data, group)
        notes = [f"read {path}"]
        if _shape(data) != values.shape:
            values = values.reshape(-1)
        elif "MATLAB_class" in data.attrs:
            notes.append("MATLAB shows these dimensions in the reverse order")
        axes, warnings = read_axes(data, group, values.shape)
        linked = tuple(LinkedFile(str(other)) for other in _linked(file, data, group))
        return Dataset(
            values,
            tuple(axes),
            name=text(data, "long_name") or posixpath.basename(path),
            unit=text(data, "units", "unit"),
            live_time=_seconds((data, group, file), "live_time", "livetime"),
            real_time=_seconds((data, group, file), "real_time", "realtime"),
            source=Source(request.name, "hdf5", "", path, linked),
            notes=tuple(notes),
            warnings=tuple(warnings),
        )


def read_box(request: ReadRequest, shape: Shape, box: Region) -> Array:
    with open_file(request.path) as file:
        data, group = locate(file, request)
        _require_filters(data)
        return unpacked(data, group, same_box(box, shape, data.shape))


def linked_files(request: ReadRequest) -> list[Path]:
    with open_file(request.path) as file:
        return _linked(file, *locate(file, request))


def _linked(file: Any, data: Any, group: Any) -> list[Path]:
    return files_behind(file, _datasets(data, group))


def _datasets(data: Any, group: Any) -> list[Any]:
    """All from which values are taken."""
    nodes = [data, *axis_datasets(data, group, _shape(data))]
    return nodes + [field for node in nodes for field in scaling_fields(node, group).values()]


def _shape(data: Any) -> Shape:
    """MATLAB has no 1-D arrays, so its rows and columns stand for them."""
    is_vector = "MATLAB_class" in data.attrs and data.ndim == 2 and 1 in data.shape
    return (data.size,) if is_vector else tuple(data.shape)


def _seconds(nodes: tuple[Any, ...], *names: str) -> float | None:
    return next(filter(None, (number(node, *names) for node in nodes)), None)


def _require_filters(data: Any) -> None:
    properties = data.id.get_create_plist()
    for at in range(properties.get_nfilters()):
        code = properties.get_filter(at)[0]
        if h5py.h5z.filter_avail(code):
            continue
        try:
            importlib.import_module("hdf5plugin")
        except ImportError as error:
            raise missing_extra(f"its compression (filter {code}) needs", "hdf5plugin") from error
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"its compression (HDF5 filter {code}) is unknown. "
                "Point HDF5_PLUGIN_PATH at the plug-in, or save the data with gzip."
            )
