"""A dataset's names, units and axes as JSON, for formats whose own fields hold only part.

Other programs edit those fields and leave the JSON, so a field that has changed wins over it.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, get_args

import numpy as np

from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset, Role
from deconvcli.formats.messages import printable

_KEY = "deconvcli"
_FIELDS = ("name", "unit", "live_time", "real_time")

Item = TypeVar("Item", Axis, Dataset)


def describe(dataset: Dataset, stored: Dataset | None = None) -> str:
    """Everything about `dataset` but its values, in ASCII.

    `stored` is what the format's own fields say, if that does not follow from `dataset`.
    """
    more = {} if stored is None else {"stored": _fields_of(stored)}
    return json.dumps({_KEY: 1, **_fields_of(dataset), **more})


def restore(
    dataset: Dataset, description: object, as_stored: Callable[[Dataset], Dataset] | None = None
) -> Dataset:
    """`dataset` as described; itself if the description is not ours, or no longer fits.

    `as_stored` gives what the format's own fields would say of a dataset that was just written.
    Where `dataset` says something else, the file has been edited since, and that is kept.
    """
    if not isinstance(description, str) or not description.startswith(f'{{"{_KEY}": 1,'):
        return dataset
    fields = json.loads(description)
    shape = fields["shape"]
    if [size for size in shape if size != 1] != [n for n in dataset.values.shape if n != 1]:
        return dataset
    described = _with_fields(dataset, fields)
    if "stored" in fields:
        return _with_edits(described, _with_fields(dataset, fields["stored"]), dataset)
    return _with_edits(described, as_stored(described), dataset) if as_stored else described


def _fields_of(dataset: Dataset) -> dict[str, Any]:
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
    fields = {key: getattr(dataset, key) for key in _FIELDS}
    return {"shape": dataset.values.shape, "axes": axes, **fields}


def _with_fields(dataset: Dataset, fields: dict[str, Any]) -> Dataset:
    return replace(
        dataset,
        values=dataset.values.reshape(fields["shape"]),
        axes=tuple(map(_axis, fields["axes"], fields["shape"])),
        name=printable(fields["name"]),
        unit=printable(fields["unit"]),
        live_time=fields["live_time"],
        real_time=fields["real_time"],
    )


def _with_edits(described: Dataset, then: Dataset, now: Dataset) -> Dataset:
    """`described`, with whatever the file's own fields say `now` that they did not say `then`."""
    axes = list(described.axes)
    for at, before, after in zip(*map(_long_axes, (described, then, now)), strict=True):
        old, new = then.axes[before], now.axes[after]
        axes[at] = _changed(axes[at], old, new, ("name", "unit", "role", "labels"))
        if not _lie_alike(old.centres, new.centres):
            unit = axes[at].unit if old.centres is not None and old.unit else new.unit
            axes[at] = replace(axes[at], centres=new.centres, edges=new.edges, unit=unit)
    return replace(_changed(described, then, now, _FIELDS), axes=tuple(axes))


def _long_axes(dataset: Dataset) -> list[int]:
    """Formats add and drop axes of length one."""
    return [at for at, size in enumerate(dataset.values.shape) if size != 1]


def _changed(item: Item, old: Item, new: Item, keys: tuple[str, ...]) -> Item:
    edits = {key: getattr(new, key) for key in keys if getattr(new, key) != getattr(old, key)}
    return replace(item, **edits)


def _lie_alike(old: Array | None, new: Array | None) -> bool:
    """To within the digits that headers and TIFF's fractions keep."""
    if old is None or new is None:
        return old is new
    return bool(np.allclose(new, old, rtol=1e-13, atol=1e-7 * np.ptp(old), equal_nan=True))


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
