"""ImageJ's calibration of 8- and 16-bit values, which is also how it stores signed integers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.formats.outline import is_outline, outline
from deconvcli.formats.tiff.calibration import imagej_unit

_UNCALIBRATED = 20
# By the numbers of ImageJ's CurveFitter: how many coefficients each takes, and its formula.
_FUNCTIONS: dict[int, tuple[int, Callable[[Array, list[float]], Any]]] = {
    **{number: (number + 2, polyval) for number in range(4)},
    4: (2, lambda x, c: c[0] * np.exp(c[1] * x)),
    5: (2, lambda x, c: c[0] * x ** c[1]),
    7: (4, lambda x, c: c[3] + (c[0] - c[3]) / (1 + (x / c[2]) ** c[1])),
    11: (3, lambda x, c: c[0] * np.exp(-c[1] * x) + c[2]),
}


def calibrated(dataset: Dataset, fields: Mapping[str, Any]) -> Dataset:
    """`dataset` with the values that ImageJ would measure, given the `fields` that it wrote."""
    values, function = dataset.values, fields.get("cf", _UNCALIBRATED)
    if function == _UNCALIBRATED or values.dtype.kind != "u" or values.dtype.itemsize > 2:
        return dataset
    terms: list[Any] = list(takewhile(_is_number, (fields.get(f"c{n}") for n in range(5))))
    count, formula = _FUNCTIONS.get(function, (0, None))
    if formula is None or len(terms) < count:
        warning = f"ImageJ's calibration (function {function}) was not applied to its values."
        return replace(dataset, warnings=(*dataset.warnings, warning))
    with np.errstate(all="ignore"):
        table = formula(np.arange(256.0**values.dtype.itemsize), terms[:count])
    note = "values are calibrated as in ImageJ"
    if function == 0 and terms[:2] == [-32768, 1]:
        table, note = table.astype(np.int16), "values are signed, and were stored 32768 higher"
    unit = imagej_unit(fields.get("vunit", ""))
    return replace(
        dataset,
        values=outline(values.shape, table.dtype) if is_outline(values) else table[values],
        unit="" if unit.lower() == "gray value" else unit,
        notes=(*dataset.notes, note),
    )


def _is_number(field: object) -> bool:
    return isinstance(field, int | float)
