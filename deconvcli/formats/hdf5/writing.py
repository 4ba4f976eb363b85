"""Writing a self-contained NeXus file: the data, its axes, and all that accompanies a result."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset
from deconvcli.formats.messages import printable
from deconvcli.formats.outline import is_outline
from deconvcli.formats.raw import RawArray
from deconvcli.formats.requests import Report, WriteOptions, WriteRequest

FORMAT_VERSION = 1


def check(dataset: Dataset, options: WriteOptions) -> None:
    """HDF5 holds any dataset."""


def write(request: WriteRequest) -> list[str]:
    dataset, report = request.dataset, request.report
    # Through a Python file, a full disk is an ordinary OSError and leaves no handle open.
    with request.path.open("r+b") as stream, h5py.File(stream, "w") as file:
        file.attrs.update(default="entry", creator="deconvcli", format_version=FORMAT_VERSION)
        entry = _group(file, "entry", "NXentry")
        entry.attrs["default"] = "data"
        group = _group(entry, "data", "NXdata")
        if report.errors is not None:
            _field(group, "errors", report.errors, dataset.unit)
        if (residual := report.residual) is not None:
            _field(group, "residual", residual.values, residual.unit)
        _write_signal(group, dataset.name or "data", dataset)
        if residual is not None and residual.values.shape == dataset.values.shape:
            group.attrs["auxiliary_signals"] = ["residual"]
        elif residual is not None:
            # Its axes differ from the result's, so it has a plottable group of its own too.
            own = _group(entry, "residual", "NXdata")
            own["residual"] = group["residual"]
            _write_axes(own, "residual", residual)
        _write_report(entry, report)
    return []


def reserve(request: WriteRequest) -> tuple[list[RawArray], list[str]]:
    """The places of the signal and of any residual."""
    warnings = write(request)
    with request.path.open("rb") as stream, h5py.File(stream, "r") as file:
        group = file["entry/data"]
        names = [group.attrs["signal"], *(["residual"] if request.report.residual else [])]
        fields = [group[name] for name in names]
        places = [RawArray(request.path, f.id.get_offset(), f.shape, f.dtype) for f in fields]
    return places, warnings


def add_report(path: Path, report: Report) -> None:
    with path.open("r+b") as stream, h5py.File(stream, "r+") as file:
        _write_report(file["entry"], report)


def _write_report(entry: Any, report: Report) -> None:
    if report.log is not None:
        _write_log(_group(entry, "log", "NXcollection"), report.log)
    if report.record is not None:
        note = _group(entry, "record", "NXnote")
        note["type"] = "application/json"
        note["data"] = json.dumps(report.record, indent=2)


def _group(parent: Any, name: str, nexus_class: str) -> Any:
    group = parent.create_group(name)
    group.attrs["NX_class"] = nexus_class
    return group


def _field(group: Any, name: str, values: Array, unit: str = "") -> Any:
    if is_outline(values):
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        field = group.create_dataset(
            name, values.shape, values.dtype, dcpl=early, track_times=False
        )
    else:
        field = group.create_dataset(name, data=values, track_times=False)
    if unit:
        field.attrs["units"] = printable(unit)
    return field


def _free_name(group: Any, wanted: str) -> str:
    """A valid NeXus name like `wanted` that `group` does not have yet."""
    name = re.sub(r"\W+", "_", wanted, flags=re.ASCII).strip("_")[:60] or "data"
    while name in group:
        name += "_"
    return name


def _write_signal(group: Any, title: str, dataset: Dataset) -> None:
    name = _free_name(group, title)
    signal = _field(group, name, dataset.values, dataset.unit)
    if name != title:
        signal.attrs["long_name"] = printable(title)
    for key, seconds in (("live_time", dataset.live_time), ("real_time", dataset.real_time)):
        if seconds is not None:
            signal.attrs[key] = seconds
    _write_axes(group, name, dataset)


def _write_axes(group: Any, signal: str, dataset: Dataset) -> None:
    sizes = enumerate(dataset.values.shape)
    names = [_write_axis(group, dataset.axes[at], at, size) for at, size in sizes]
    group.attrs.update(signal=signal, axes=names)


def _write_axis(group: Any, axis: Axis, dimension: int, size: int) -> str:
    if axis.centres is None and not (axis.name or axis.labels) and axis.role == "sample":
        return "."
    name = _free_name(group, axis.name or f"axis_{dimension}")
    field = _field(
        group, name, np.arange(size) if axis.centres is None else axis.centres, axis.unit
    )
    group.attrs[f"{name}_indices"] = dimension
    field.attrs["long_name"] = printable(axis.name)
    if axis.centres is None:
        field.attrs["is_index"] = 1
    if axis.role != "sample":
        field.attrs["role"] = axis.role
    if axis.edges is not None:
        field.attrs["edges"] = edges = _free_name(group, f"{name}_edges")
        _field(group, edges, axis.edges, axis.unit)
    if axis.labels:
        field.attrs["labels"] = labels = _free_name(group, f"{name}_labels")
        _field(group, labels, _strings(axis.labels))
    return name


def _write_log(group: Any, log: Mapping[str, Array]) -> None:
    for name, column in log.items():
        values = np.asarray(column)
        _field(
            group,
            _free_name(group, name),
            values if values.dtype.kind in "biuf" else _strings(values),
        )


def _strings(items: Any) -> Array:
    return np.array([printable(str(item)) for item in items], dtype=h5py.string_dtype())
