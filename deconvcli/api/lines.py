"""The table of lines in the data's own units."""

from collections.abc import Sequence

import numpy as np

from deconvcli.arrays import Array
from deconvcli.dataset import Axis
from deconvcli.responses.varying import local_steps

_BY_AXIS = ("position", "position_sigma", "fwhm")


def calibrated_lines(
    found: dict[str, Array], axes: Sequence[Axis], scale: float
) -> dict[str, Array]:
    """With several axes, a column that has a value for each is numbered: position_0, position_1."""
    columns = {name: values.copy() for name, values in found.items()}
    for number, axis in enumerate(axes):
        if axis.centres is not None:
            at, index = found["position"][:, number], np.arange(len(axis.centres))
            columns["position"][:, number] = np.interp(at, index, axis.centres)
            for name in _BY_AXIS[1:]:
                columns[name][:, number] *= np.interp(at, index, local_steps(axis.centres))
    table = {}
    for name, values in columns.items():
        if name not in _BY_AXIS:
            table[name] = values * scale if name.startswith("area") else values
        elif len(axes) == 1:
            table[name] = values[:, 0]
        else:
            table |= {f"{name}_{number}": column for number, column in enumerate(values.T)}
    return table
