"""Making axes from what files store, and the reverse."""

from dataclasses import replace

import numpy as np

from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset


def stepped(axis: Axis, size: int, step: float | None, unit: str) -> Axis:
    """`axis` with samples at index * step; unchanged if the step is absent or meaningless."""
    if not step or not np.isfinite(step):
        return axis
    return replace(axis, centres=np.arange(size) * float(step), unit=unit)


def binned(name: str, unit: str, edges: Array) -> Axis:
    edges = np.asarray(edges, dtype=np.float64)
    return Axis(name, unit, (edges[:-1] + edges[1:]) / 2, edges)


def even_step(axis: Axis) -> float | None:
    """The distance from each sample to the next, if that is constant."""
    points = axis.edges if axis.centres is None or axis.centres.size < 2 else axis.centres
    if points is None:
        return None
    step = float(points[-1] - points[0]) / (points.size - 1)
    line = points[0] + step * np.arange(points.size)
    return step if step and np.abs(points - line).max() <= 1e-6 * abs(step) else None


def calibration_lost(dataset: Dataset, holder: str) -> list[str]:
    """The warning for writing `dataset` to something that holds values alone."""
    if all(axis.centres is None for axis in dataset.axes):
        return []
    return [f"{holder} has no place for the axes. Write HDF5 or TIFF to keep them."]
