"""A dataset's axes, from NeXus attributes, dimension scales or the datasets beside it."""

import posixpath
import re
from dataclasses import replace
from typing import Any, get_args

import h5py
import numpy as np

from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Axis, Role
from deconvcli.formats.axes import binned, stepped
from deconvcli.formats.hdf5.attributes import name_list, number, text, texts
from deconvcli.formats.hdf5.locating import AXIS_NAME, follow, signal_of
from deconvcli.formats.hdf5.packing import unpacked
from deconvcli.formats.labels import split_label
from deconvcli.formats.messages import printable
from deconvcli.formats.text.evidence import is_monotonic


def read_axes(data: Any, group: Any, shape: tuple[int, ...]) -> tuple[list[Axis], list[str]]:
    """An axis for each dimension, and warnings about those that the file names in vain."""
    nodes, warnings = _axis_nodes(data, group, shape)
    axes = [
        _unscaled(data, dimension, size) if node is None else _axis(node, size, group)
        for dimension, (size, node) in enumerate(zip(shape, nodes, strict=True))
    ]
    return axes, warnings


def axis_datasets(data: Any, group: Any, shape: tuple[int, ...]) -> list[Any]:
    """The datasets from which `read_axes` takes values."""
    nodes = [node for node in _axis_nodes(data, group, shape)[0] if node is not None]
    names = [name for node in nodes for key in ("labels", "edges") if (name := text(node, key))]
    return nodes + [node for name in names if isinstance(node := group.get(name), h5py.Dataset)]


def _axis_nodes(data: Any, group: Any, shape: tuple[int, ...]) -> tuple[list[Any], list[str]]:
    nodes, warnings = [], []
    names = _nexus_names(data, group) if shape == data.shape else [""] * len(shape)
    for dimension, (size, name) in enumerate(zip(shape, names, strict=True)):
        if name:
            node = follow(group, name)
            if not _fits(node, size):
                warnings.append(f"its axis {printable(name)} is missing or does not fit; ignored.")
                node = None
        else:
            scales = data.dims[dimension].values() if "DIMENSION_LIST" in data.attrs else []
            node = next((scale for scale in scales if _fits(scale, size)), None)
            if node is None and len(shape) == 1:
                node = _neighbour(data, group, size)
        nodes.append(node)
    return nodes, warnings


def _nexus_names(data: Any, group: Any) -> list[str]:
    """Each dimension's axis by the three NeXus conventions, newest first; "" where it has none."""
    names = [""] * data.ndim
    signal = signal_of(group)
    if "axes" in group.attrs and (signal is None or signal.shape == data.shape):
        listed = name_list(group, "axes")
        for position, name in enumerate(listed):
            indices = texts(group, f"{name}_indices")
            if len(listed) != data.ndim and len(indices) == 1:
                position = int(indices[0])
            if name != "." and position < data.ndim:
                names[position] = name
    elif len(listed := name_list(data, "axes")) == data.ndim:
        names = ["" if name == "." else name for name in listed]
    elif signal is not None:
        names = _numbered_axes(data, group)
    return names


def _numbered_axes(data: Any, group: Any) -> list[str]:
    """The oldest convention: `axis=1` marks the fastest dimension, though many count from the
    slowest, so the lengths decide where they can."""
    marked: dict[int, str] = {}
    for name in group:
        node = group.get(name)
        rank = number(node, "axis") if isinstance(node, h5py.Dataset) else None
        if rank in range(1, data.ndim + 1) and (rank not in marked or number(node, "primary") == 1):
            marked[int(rank or 0)] = name
    names = [marked.get(rank, "") for rank in range(data.ndim, 0, -1)]
    pairs = zip(names, data.shape, strict=True)
    return names if all(_fits(group[name], size) for name, size in pairs if name) else names[::-1]


def _fits(node: Any, size: int) -> bool:
    if not isinstance(node, h5py.Dataset) or not node.shape:
        return False
    return node.size == max(node.shape) and node.size in (size, size + 1)


def _neighbour(data: Any, group: Any, size: int) -> Any:
    """Beside a plain spectrum, the dataset that is named and shaped like its axis."""
    named = (group.get(name) for name in group if AXIS_NAME.fullmatch(name))
    found = [
        node
        for node in named
        if _fits(node, size) and node != data and node.dtype.kind in "iuf"
        if is_monotonic(np.ravel(node[()]))
    ]
    with_unit = [node for node in found if _label(node)[1]]
    found = with_unit or found
    return found[0] if len(found) == 1 else None


def _label(node: Any) -> tuple[str, str]:
    name, unit = split_label(text(node, "long_name") or posixpath.basename(node.name))
    if unit.endswith("eV") and re.fullmatch("(bin_)?edges", name):
        name = "energy"
    if stated := text(node, "units", "unit"):
        return (name if unit == stated else text(node, "long_name") or name), stated
    return name, unit


def _axis(node: Any, size: int, group: Any) -> Axis:
    name, unit = _label(node)
    if "long_name" in node.attrs and not text(node, "long_name"):
        name = ""
    role: Any = text(node, "role")
    axis = Axis(name, unit, role=role if role in get_args(Role) else "sample")
    if node.dtype.kind not in "iuf":
        return replace(axis, labels=_strings(node, size))
    if labels := text(node, "labels"):
        axis = replace(axis, labels=_strings(group.get(labels), size))
    # netCDF gives a dimension that has no coordinates a scale of zeros.
    if text(node, "NAME").startswith("This is a netCDF dimension"):
        return axis
    points = np.ravel(unpacked(node, group)).astype(np.float64)
    is_index = number(node, "is_index") and np.array_equal(points, np.arange(size))
    if is_index or not np.isfinite(points).all():
        return axis
    if points.size > size:
        return replace(binned(name, unit, points), role=axis.role, labels=axis.labels)
    edges = group.get(text(node, "edges")) if "edges" in node.attrs else None
    if _fits(edges, size) and edges is not None and edges.size > size:
        bounds = np.ravel(unpacked(edges, group))
        # The centres may have been recalibrated since, and the edges left.
        is_centred = np.abs(2 * points - bounds[:-1] - bounds[1:]) < np.abs(np.diff(bounds))
        axis = replace(axis, edges=bounds if is_centred.all() else None)
    return replace(axis, centres=points)


def _strings(node: Any, size: int) -> tuple[str, ...]:
    if not _fits(node, size) or h5py.check_string_dtype(node.dtype) is None:
        return ()
    return tuple(map(printable, np.ravel(node.asstr(errors="replace")[()])[:size]))


def _unscaled(data: Any, dimension: int, size: int) -> Axis:
    """An axis from a dimension's label, and from the voxel size that Fiji and ilastik write."""
    labels = texts(data, "DIMENSION_LABELS")
    label = printable(labels[dimension]) if len(labels) == data.ndim else ""
    axis = LETTERS.get(label.upper(), Axis(label)) if label.upper() in "XYZCT" else Axis(label)
    steps = texts(data, "element_size_um")
    if len(steps) == 3 >= data.ndim and axis.role == "sample":
        return stepped(axis, size, float(steps[dimension - data.ndim]), "µm")
    return axis
