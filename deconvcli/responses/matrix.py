"""A full response matrix, turned so that it takes true bins to measured ones."""

import numpy as np

from deconvcli.arrays import Array, describe_shape
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError

_SUM_TOLERANCE = 1e-3


def oriented(
    given: Dataset, measured: int, true_axis: str, label: str, generated: Dataset | None = None
) -> tuple[Array, Axis, str, list[str]]:
    """The matrix, its true axis, whether that was its "rows" or "columns", and any warnings.

    It is not normalised: each true bin's sum is that bin's efficiency. Counts of events are
    divided by those that were `generated` in each true bin.
    """
    values = given.values.astype(np.float64)
    if values.ndim != 2 or measured not in values.shape:
        raise InputError(
            f"{label} is {describe_shape(values.shape)}, but a matrix for these data needs "
            f"{measured} rows or columns."
        )
    readings = {"rows": values.T, "columns": values}
    possible = [name for name, matrix in readings.items() if len(matrix) == measured]
    if generated is not None:
        return _from_events(
            given, {name: readings[name] for name in possible}, true_axis, label, generated
        )
    # An event is measured once at most, so no true bin's sum can pass one.
    plausible = [
        name for name in possible if readings[name].sum(axis=0).max() <= 1 + _SUM_TOLERANCE
    ]
    if true_axis == "auto":
        true_axis = _told_apart(readings, plausible or possible, label)
    elif true_axis not in possible:
        raise InputError(
            f"{label} is {describe_shape(values.shape)}, so its {true_axis} cannot be the true "
            f"bins of {measured} measured ones. Give --matrix {possible[0]}."
        )
    warnings = []
    if true_axis not in plausible:
        most = readings[true_axis].sum(axis=0).max()
        remedy = (
            f"Its {plausible[0]} would suit."
            if plausible
            else "The result is divided by those sums. If it counts events, add --generated."
        )
        warnings.append(
            f"{label} has {true_axis} that sum to as much as {most:.4g}, "
            f"which no efficiency can. {remedy}"
        )
    return readings[true_axis], given.axes[true_axis == "columns"], true_axis, warnings


def _told_apart(readings: dict[str, Array], candidates: list[str], label: str) -> str:
    if len(candidates) == 1 or np.allclose(
        readings["rows"], readings["columns"], rtol=1e-9, atol=0
    ):
        return candidates[0]
    sums = {name: readings[name].sum(axis=0) for name in candidates}
    even = [
        name
        for name, total in sums.items()
        if np.ptp(total[total != 0]) <= _SUM_TOLERANCE * total.max()
    ]
    if len(even) != 1:
        raise InputError(
            f"{label} does not show which way round it is. Give --matrix rows if each row is the "
            "spectrum of one true bin, or --matrix columns."
        )
    return even[0]


def _from_events(
    given: Dataset, readings: dict[str, Array], asked: str, label: str, generated: Dataset
) -> tuple[Array, Axis, str, list[str]]:
    events = generated.values.astype(np.float64)
    if events.ndim != 1 or not (np.isfinite(events) & (events >= 0)).all():
        raise InputError("--generated must be a histogram of one dimension, with no negative bins.")

    def true_axis(name: str) -> Axis:
        return given.axes[name == "columns"]

    def is_alike(name: str) -> bool:
        own, theirs = true_axis(name).edges, generated.axes[0].edges
        if readings[name].shape[1] != len(events):
            return False
        return own is None or theirs is None or np.allclose(own, theirs)

    names = [name for name in readings if asked in ("auto", name) and is_alike(name)]
    if not names:
        raise InputError(
            f"{label} is {describe_shape(given.values.shape)}, and its true bins are not the "
            f"{len(events)} of --generated. Fill both with the same edges."
        )
    # No more events are measured from a true bin than were generated in it.
    excess = {name: readings[name].sum(axis=0) - (1 + _SUM_TOLERANCE) * events for name in names}
    plausible = [name for name in names if excess[name].max() <= 0]
    is_customary = "columns" in plausible and given.source and given.source.format == "root"
    if (
        len(plausible) > 1
        and not is_customary
        and not np.allclose(readings["rows"], readings["columns"])
    ):
        raise InputError(
            f"{label} does not show which way round it is. Give --matrix rows if each row holds "
            "the events of one true bin, or --matrix columns."
        )
    name = plausible[-1] if plausible else min(names, key=lambda name: excess[name].clip(0).sum())
    warnings = [
        f"{label} holds more events in true bin {excess[name].argmax()} than --generated does, so "
        "its efficiency is above one. Give every generated event, measured or not."
    ] * (not plausible)
    matrix = np.divide(readings[name], events, out=np.zeros(readings[name].shape), where=events > 0)
    axis = true_axis(name) if true_axis(name).centres is not None else generated.axes[0]
    return matrix, axis, name, warnings
