"""Making axes from what files store, and the reverse."""

from dataclasses import replace

import numpy as np

from deconvcli.arrays import Array, describe_shape
from deconvcli.dataset import Axis, Dataset, Role
from deconvcli.errors import InputError

LETTERS: dict[str, Axis] = {
    "X": Axis("x"),
    "Y": Axis("y"),
    "Z": Axis("z"),
    "C": Axis("channel", role="channel"),
    "S": Axis("colour", role="colour"),
    "T": Axis("time", role="time"),
    "P": Axis("position", role="position"),
    "R": Axis("record", role="record"),
}
ROLE_LETTERS: dict[Role, str] = {
    axis.role: letter for letter, axis in LETTERS.items() if axis.role != "sample"
}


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


def check_letters(letters: str, shape: tuple[int, ...]) -> str:
    """The value of --axes in upper case, if it suits an array of `shape`."""
    upper = letters.upper()
    if not set(upper) <= set(LETTERS) or len(set(upper)) != len(upper):
        raise InputError(
            f"--axes {letters} is not understood. Use each of X, Y, Z, C (channel), S (colour), "
            "T (time), P (position) and R (record) at most once."
        )
    if len(upper) != len(shape):
        raise InputError(
            f"--axes {letters} names {len(upper)} axes, but the data are {describe_shape(shape)}. "
            "Give a letter for each dimension."
        )
    return upper


def relabel(axis: Axis, letter: str) -> Axis:
    """`axis` in the role that `letter` gives it."""
    wanted = LETTERS[letter]
    if axis.name and all(axis.name != known.name for known in LETTERS.values()):
        return replace(axis, role=wanted.role)
    if axis.role == wanted.role or not axis.name or axis.role == "record":
        return replace(axis, name=wanted.name, role=wanted.role)
    return wanted  # a z step says nothing about channels, nor a frame interval about z


def calibration_lost(dataset: Dataset, holder: str) -> list[str]:
    """The warning for writing `dataset` to something that holds values alone."""
    if all(axis.centres is None for axis in dataset.axes):
        return []
    return [f"{holder} has no place for the axes. Write HDF5 or TIFF to keep them."]
