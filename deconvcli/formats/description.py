"""A dataset's names, units and axes as JSON, for formats whose own fields hold only part."""

import json
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset, Role
from deconvcli.formats.messages import printable

_KEY = "deconvcli"


def describe(dataset: Dataset) -> str:
    """Everything about `dataset` but its values, in ASCII."""
    axes = [
        {
            "name": axis.name,
            "unit": axis.unit,
            "role": axis.role,
            "labels": axis.labels,
            "centres": _pack(axis.centres),
            "edges": _pack(axis.edges),
        }
        for axis in dataset.axes
    ]
    fields = {key: getattr(dataset, key) for key in ("name", "unit", "live_time", "real_time")}
    return json.dumps({_KEY: 1, "shape": dataset.values.shape, "axes": axes, **fields})


def restore(dataset: Dataset, description: object) -> Dataset:
    """`dataset` as described; unchanged if the description is not ours, or no longer fits."""
    if not isinstance(description, str) or not description.startswith(f'{{"{_KEY}": 1,'):
        return dataset
    fields = json.loads(description)
    shape = fields["shape"]
    if [size for size in shape if size != 1] != [n for n in dataset.values.shape if n != 1]:
        return dataset
    return replace(
        dataset,
        values=dataset.values.reshape(shape),
        axes=tuple(map(_axis, fields["axes"], shape)),
        name=printable(fields["name"]),
        unit=printable(fields["unit"]),
        live_time=fields["live_time"],
        real_time=fields["real_time"],
    )


def _axis(fields: dict[str, Any], size: int) -> Axis:
    if fields["role"] not in get_args(Role):
        raise ValueError("an axis has an unknown role")
    return Axis(
        printable(fields["name"]),
        printable(fields["unit"]),
        _unpack(fields["centres"], size),
        _unpack(fields["edges"], size + 1),
        fields["role"],
        tuple(map(printable, fields["labels"])),
    )


def _pack(points: Array | None) -> Any:
    """The positions; or only their step, if that gives them exactly."""
    if points is None:
        return None
    if points.size > 1 and np.array_equal(points, np.arange(points.size) * float(points[1])):
        return float(points[1])
    return points.tolist()


def _unpack(packed: Any, size: int) -> Array | None:
    if packed is None:
        return None
    if isinstance(packed, float):
        return np.arange(size) * packed
    return np.array(packed, dtype=np.float64).reshape(size)
