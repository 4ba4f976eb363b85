"""HyperSpy's signals, whose blur acts along the signal axes and never along those of a scan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.dataset import Axis, Dataset, Role
from deconvcli.formats.labels import split_label, usual_spelling
from deconvcli.formats.messages import cut_short, printable

Description = Mapping[str, Any]


def signal_dataset(values: Array, described: Sequence[Description], quantity: str = "") -> Dataset:
    """Without axes of length one, and with the scan's axes first."""
    axes = signal_axes(described, values.shape)
    kept = [at for at, size in enumerate(values.shape) if size != 1]
    values, axes = values.squeeze(), tuple(axes[at] for at in kept)
    order = sorted(range(len(axes)), key=lambda at: axes[at].role == "sample")
    name, unit = split_label(quantity)
    return Dataset(values.transpose(order), tuple(axes[at] for at in order), name, unit)


def signal_axes(described: Sequence[Description], shape: Shape) -> tuple[Axis, ...]:
    if len(described) != len(shape):
        raise cut_short(f"it describes {len(described)} axes for {len(shape)} dimensions")
    scanned = [at for at, each in enumerate(described) if each.get("navigate")]
    if len(scanned) == len(shape):  # a map of one number for each point is an image
        scanned = []
    roles: dict[int, Role] = dict.fromkeys(scanned, "position")
    if scanned and len(scanned) == len(shape) - 1:
        roles[scanned[-1]] = "record"
    return tuple(
        _axis(each, size, roles.get(at, "sample"))
        for at, (each, size) in enumerate(zip(described, shape, strict=True))
    )


def _axis(described: Description, size: int, role: Role) -> Axis:
    name = printable(str(described.get("name") or ""))
    unit = usual_spelling(str(described.get("units") or ""))
    scale, offset = float(described.get("scale", 1)), float(described.get("offset", 0))
    if (given := described.get("axis")) is not None:
        centres = np.array(given, dtype=np.float64)
    elif scale and (unit or (scale, offset) != (1, 0)):
        centres = offset + scale * np.arange(size)
    else:
        return Axis(name, role=role)
    if centres.shape != (size,) or not np.isfinite(centres).all():
        return Axis(name, role=role)
    return Axis(name, unit, centres, role="time" if (role, unit) == ("position", "s") else role)
