"""Deciding how a table is laid out, or saying that it cannot be told."""

from dataclasses import replace

import numpy as np

from deconvcli.arrays import Array, describe_shape
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.formats.requests import ReadOptions
from deconvcli.formats.text.evidence import is_axis_like, is_counter, is_monotonic
from deconvcli.formats.text.lists import is_list, read_list
from deconvcli.formats.text.parsing import Table
from deconvcli.formats.text.spectra import read_columns, read_rows

_READINGS = {
    "columns": "spectra down the columns",
    "rows": "spectra along the rows",
    "matrix": "one 2-D image",
    "list": "coordinates, then a count",
}
# Fewer values than this can rise or fall by chance.
_CONVINCING_LENGTH = 8


def interpret(table: Table, options: ReadOptions) -> Dataset:
    if options.axis_column is not None:
        if options.layout not in (None, "columns"):
            raise InputError(
                f"--axis-column does not apply to --layout {options.layout}. Leave one of them out."
            )
        return read_columns(table, options.column, options.axis_column)
    if not (options.layout or options.column or options.ndim == 2) and _is_wrapped(table):
        warning = "read as one spectrum, continued from row to row; --layout columns reads several."
        return Dataset(table.values[:, 1:].ravel(), warnings=(warning,))
    layout = options.layout or _infer_layout(table, options)
    if layout == "columns":
        return read_columns(table, options.column)
    if layout == "list":
        return read_list(table, options)
    if options.column is not None:
        raise InputError(
            f"--column does not apply to --layout {layout}. Pick one row as FILE:N, from 0."
        )
    return read_rows(table) if layout == "rows" else _read_matrix(table)


def _is_wrapped(table: Table) -> bool:
    """Analysers print a channel number, then that channel's count and the next few."""
    rows, columns = table.values.shape
    if table.headings or table.top_row is not None or columns < 5 or rows < _CONVINCING_LENGTH:
        return False
    first = table.values[:, 0]
    numbered = first[0] in (0, 1) and np.array_equal(
        first, first[0] + (columns - 1) * np.arange(rows)
    )
    return numbered and not is_monotonic(table.values[:, 1])


def _infer_layout(table: Table, options: ReadOptions) -> str:
    rows, columns = table.values.shape
    ndim = options.ndim
    if options.axes:
        ndim = sum(letter in "XYZ" for letter in options.axes.upper())
    if table.top_row is not None:
        return "columns" if options.column else _layout_with_two_axes(table, ndim)
    if ndim != 1 and is_list(table, options.column):
        return "list"
    if options.column is not None:
        return "columns"
    if table.row_labels and columns > max(rows, 3):
        return "rows"
    if table.headings and (ndim != 2 or any(h.kind != "unknown" for h in table.headings)):
        return "columns"
    # A plain spectrum stays one, so that giving it for an image's response is reported.
    paired = columns == 2 and rows >= _CONVINCING_LENGTH and is_axis_like(table.values[:, 0])
    if ndim == 2 and columns > 1 and not paired:
        return "matrix"
    if rows == 1 or columns == 1:
        return "columns" if columns == 1 else "rows"
    return _layout_of_bare_numbers(table.values, ndim)


def _layout_with_two_axes(table: Table, ndim: int | None) -> str:
    """Numbers along the top and down the side: either could be the spectral axis."""
    assert table.top_row is not None
    rows, across = len(table.values), table.top_row.size
    side = table.values[:, 0]
    if ndim == 2:
        return "matrix"
    if across == table.values.shape[1]:
        return "rows" if across > rows or table.row_labels else "columns"
    if table.corner.words in ("time", "t") and across > _CONVINCING_LENGTH:
        return "rows"
    if table.corner.kind == "axis" and is_monotonic(side) and rows > across:
        return "columns"
    if not (is_counter(table.top_row) and is_counter(side)) or across < _CONVINCING_LENGTH:
        if across >= 2 * rows or not is_monotonic(side):
            return "rows"
        if rows >= 8 * across and across <= 32:
            return "columns"
    raise _ambiguous(table.values, ["rows", "columns", "matrix"])


def _layout_of_bare_numbers(values: Array, ndim: int | None) -> str:
    rows, columns = values.shape
    if ndim == 1 and min(rows, columns) == 2:
        return "columns" if columns == 2 else "rows"
    down, across = _axis_evidence(values), _axis_evidence(values.T)
    if down == "clear" and (across is None or rows > 4 * columns):
        return "columns"
    if across == "clear" and columns > 4 * rows:
        return "rows"
    narrow = min(rows, columns) <= 16 and max(rows, columns) > 16 * min(rows, columns)
    if down is None and across is None and not narrow:
        return "matrix"
    readings = ["columns" if rows >= columns else "rows", "matrix"]
    if (across if rows >= columns else down) is not None:
        readings.insert(1, "rows" if rows >= columns else "columns")
    if columns in (3, 4) and rows > columns:
        readings.append("list")
    raise _ambiguous(values, readings)


def _axis_evidence(values: Array) -> str | None:
    """How sure it is that a column at the edge is an axis: "clear", "possible" or None."""
    rows, columns = values.shape
    first, second, last = values[:, 0], values[:, 1], values[:, -1]
    if columns == 2 and rows > 2:
        if is_monotonic(first) or is_monotonic(second):
            return "clear" if rows >= _CONVINCING_LENGTH or is_counter(first) else "possible"
        return "possible" if rows >= _CONVINCING_LENGTH else None
    if rows < 3:
        return None
    if not is_axis_like(first):
        edges = ((first, second), (last, values[:, -2]))
        lone = (is_monotonic(edge) and not is_monotonic(inner) for edge, inner in edges)
        return "possible" if rows >= _CONVINCING_LENGTH and any(lone) else None
    # In an image with a gradient, the next columns follow the first.
    distinct = not is_monotonic(second) or (columns == 3 and not is_monotonic(last))
    tall = rows >= (_CONVINCING_LENGTH if rows > 2 * columns else 4 * _CONVINCING_LENGTH)
    return "clear" if distinct and tall and rows >= columns else "possible"


def _ambiguous(values: Array, layouts: list[str]) -> InputError:
    choices = ", ".join(f"--layout {layout} ({_READINGS[layout]})" for layout in layouts)
    return InputError(
        f"this {describe_shape(values.shape)} table is ambiguous. Pick a reading:\n{choices}."
    )


def _read_matrix(table: Table) -> Dataset:
    values, axes = table.values, [Axis(), Axis()]
    if table.top_row is not None:
        axes[1] = Axis(centres=table.top_row)
        if table.top_row.size < values.shape[1]:
            axes[0] = Axis(table.corner.name, table.corner.unit, values[:, 0].copy())
        values = values[:, -table.top_row.size :]
    elif table.headings and table.headings[0].kind in ("axis", "index"):
        first = table.headings[0]
        if values.shape[1] > 1 and is_monotonic(values[:, 0]):
            axes[0], values = Axis(first.name, first.unit, values[:, 0].copy()), values[:, 1:]
    for at, axis in enumerate(axes):
        if axis.centres is not None and np.array_equal(axis.centres, np.arange(axis.centres.size)):
            axes[at] = replace(axis, centres=None)
    return Dataset(values, tuple(axes), notes=("read as a matrix",))
