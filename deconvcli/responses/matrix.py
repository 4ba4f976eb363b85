"""A full response matrix, turned so that it takes true bins to measured ones."""

import numpy as np

from deconvcli.arrays import Array, describe_shape
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError

_SUM_TOLERANCE = 1e-3


def oriented(
    given: Dataset, measured: int, true_axis: str, label: str
) -> tuple[Array, Axis, str, list[str]]:
    """The matrix, its true axis, whether that was its "rows" or "columns", and any warnings.

    It is not normalised: each true bin's sum is that bin's efficiency.
    """
    values = given.values.astype(np.float64)
    if values.ndim != 2 or measured not in values.shape:
        raise InputError(
            f"{label} is {describe_shape(values.shape)}, but a matrix for these data needs "
            f"{measured} rows or columns."
        )
    readings = {"rows": values.T, "columns": values}
    possible = [name for name, matrix in readings.items() if len(matrix) == measured]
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
            else "The result is divided by those sums."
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
