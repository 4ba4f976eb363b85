"""Writing CSV: a table for spectra, a bare matrix for an image, a list of bins above that."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.formats.axes import calibration_lost
from deconvcli.formats.labels import join_label
from deconvcli.formats.messages import printable
from deconvcli.formats.requests import WriteOptions, WriteRequest
from deconvcli.formats.text.lists import MOST_COORDINATES
from deconvcli.formats.text.spectra import UNCALIBRATED

_CELLS_AT_ONCE = 2**17


def check(dataset: Dataset, options: WriteOptions) -> None:
    if dataset.values.ndim > MOST_COORDINATES:
        raise InputError(f"CSV holds at most {MOST_COORDINATES} dimensions. Write HDF5.")


def write(request: WriteRequest) -> list[str]:
    dataset, errors = request.dataset, request.report.errors
    separator = "\t" if request.name.lower().endswith(".tsv") else ","
    blurred = [axis.role == "sample" for axis in dataset.axes]
    if dataset.values.ndim != 2:
        write_columns(request.path, *_bin_list(dataset, errors), separator)
    elif blurred.count(True) == 1:
        write_columns(request.path, *_spectra(dataset, errors, blurred.index(True)), separator)
    else:
        write_columns(request.path, [], list(dataset.values.T), separator)
        lost = "a 2-D CSV has no place for uncertainties. Write HDF5 to keep them."
        return [lost] * (errors is not None) + calibration_lost(dataset, "a 2-D CSV")
    return []


def write_columns(
    path: Path, headers: Sequence[str], columns: Sequence[Array], separator: str = ","
) -> None:
    """Write columns of equal length. Each float has the fewest digits that read back exactly."""
    columns = [np.asarray(column) for column in columns]
    rows = max((len(column) for column in columns), default=0)
    stride = max(_CELLS_AT_ONCE // max(len(columns), 1), 64)
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        if headers:
            writer.writerow(map(as_text, headers))
        is_numeric = all(column.dtype.kind in "biuf" for column in columns)
        line = separator.join(["%s"] * len(columns)) + "\n"
        for start in range(0, rows, stride):
            cells = zip(
                *(_cells(column[start : start + stride]) for column in columns), strict=True
            )
            if is_numeric:  # nothing needs quoting, and this is quicker
                file.write("".join(map(line.__mod__, cells)))
            else:
                writer.writerows(cells)


def _cells(column: Array) -> list[Any]:
    if column.dtype.kind in "biuf":
        return list((column.astype(np.uint8) if column.dtype.kind == "b" else column).tolist())
    return [as_text(cell) if isinstance(cell, str) else cell for cell in column.tolist()]


def as_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula, wherever it splits the line."""
    return re.sub(r"(^|;)(?=\s*[-=+@])", r"\1'", printable(text))


def _positions(axis: Axis, size: int, fallback: str) -> tuple[str, Array]:
    if axis.centres is None:
        return fallback, np.arange(size)
    return join_label(axis.name or ("x" if fallback == UNCALIBRATED else fallback), axis.unit), (
        axis.centres
    )


def _bin_list(dataset: Dataset, errors: Array | None) -> tuple[list[str], list[Array]]:
    """A row for each sample, with its coordinates; in 1-D, the usual two columns."""
    shape = dataset.values.shape
    names = [axis.name for axis in dataset.axes]
    if len(shape) == 1:
        names = [UNCALIBRATED]
    elif not all(names):
        spare = iter(name for name in "xyzijkuvw" if name not in names)
        names = [name or next(spare) for name in names]
    headers, points = zip(*map(_positions, dataset.axes, shape, names), strict=True)
    columns = [grid.ravel() for grid in np.meshgrid(*points, indexing="ij", copy=False)]
    data = {join_label(dataset.name or "value", dataset.unit): dataset.values}
    if errors is not None:
        data[join_label("sigma", dataset.unit)] = errors
    return [*headers, *data], [*columns, *(values.ravel() for values in data.values())]


def _spectra(dataset: Dataset, errors: Array | None, along: int) -> tuple[list[str], list[Array]]:
    """The shared axis, then a column for each spectrum."""
    spectra = np.moveaxis(dataset.values, along, 1)
    records = dataset.axes[1 - along]
    header, points = _positions(dataset.axes[along], spectra.shape[1], UNCALIBRATED)
    marks = np.arange(len(spectra)) if records.centres is None else records.centres
    name = dataset.name or "value"
    labels = [
        label if re.search(r"[^-+.\deE]", label) else f"{name} {label}"
        for label in records.labels or map(str, marks.tolist())
    ]
    columns = [points, *spectra]
    if errors is not None:
        labels += [f"sigma {label}" for label in labels]
        columns += list(np.moveaxis(errors, along, 1))
    return [header, *(join_label(label, dataset.unit) for label in labels)], columns
