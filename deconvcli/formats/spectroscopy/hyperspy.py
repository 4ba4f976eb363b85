"""HyperSpy's files: HDF5, read as any other is, with a group beside the data for each axis."""

import posixpath
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from deconvcli.arrays import Array, Region, Shape, describe_shape
from deconvcli.dataset import Dataset
from deconvcli.formats import hdf5
from deconvcli.formats.hdf5.attributes import text
from deconvcli.formats.hdf5.locating import open_file
from deconvcli.formats.labels import split_label
from deconvcli.formats.members import member_number
from deconvcli.formats.requests import ReadRequest
from deconvcli.formats.shaping import select_record
from deconvcli.formats.spectroscopy.signals import Description, signal_axes


def read(request: ReadRequest) -> Dataset:
    located, record = _located(request)
    dataset = hdf5.read(replace(located, most_samples=None) if record else located)
    with open_file(request.path) as file:
        data = file.get(located.member or "/")
        if isinstance(data, h5py.Dataset) and posixpath.basename(data.name) == "data":
            dataset = _described(dataset, data.parent)
    return select_record(dataset, record) if record else dataset


def read_box(request: ReadRequest, shape: Shape, box: Region) -> Array:
    return hdf5.read_box(_located(request)[0], shape, box)


def linked_files(request: ReadRequest) -> list[Path]:
    return hdf5.linked_files(_located(request)[0])


def _located(request: ReadRequest) -> tuple[ReadRequest, str]:
    """The request with an HDF5 path for its member, and any one spectrum to take from that."""
    member = request.member
    with open_file(request.path) as file:
        groups = file.get("Experiments", {})
        signals = {name: data for name in groups if (data := groups.get(f"{name}/data"))}
        if member and member in file:
            named = (data.name for data in signals.values() if data.parent == file[member])
            return replace(request, member=next(named, member)), ""
        if not signals or "/" in member:
            return request, ""
        record = member if len(signals) == 1 and member.isdecimal() else ""
        shapes = [describe_shape(data.shape) for data in signals.values()]
        asked = replace(request, member="") if record else request
        name = list(signals)[member_number(asked, "signal", list(signals), shapes)]
        return replace(request, member=signals[name].name), record


def _described(dataset: Dataset, signal: Any) -> Dataset:
    groups = [signal.get(f"axis-{at}") for at in range(dataset.values.ndim)]
    if not all(groups):
        return dataset
    axes = signal_axes([_axis(group) for group in groups], dataset.values.shape)
    quantity = signal.get("metadata/Signal")
    name, unit = split_label(text(quantity, "quantity") if quantity else "")
    return replace(dataset, axes=axes, name=name or dataset.name, unit=unit)


def _axis(group: Any) -> Description:
    words = {key: text(group, key).replace("_None_", "") for key in ("name", "units")}
    described = {**group.attrs, **words}
    if "expression" in described:  # a formula, which only HyperSpy can evaluate
        return {"name": words["name"], "navigate": described.get("navigate")}
    if "axis" in group:
        described["axis"] = group["axis"][()]
    return described
