"""Reading a table as one or several spectra: which column is the axis, and which are data."""

from dataclasses import replace

import numpy as np

from deconvcli.arrays import Array
from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.formats.axes import binned
from deconvcli.formats.messages import excerpt, listing
from deconvcli.formats.text.evidence import is_axis_like, is_counter, is_monotonic, unevenness
from deconvcli.formats.text.headers import Heading
from deconvcli.formats.text.parsing import Table

UNCALIBRATED = "bin"
"""The heading of the row numbers that are written where there is no axis."""


def read_columns(table: Table, selection: str | None) -> Dataset:
    if table.top_row is not None:
        blanks = table.values.shape[1] - table.top_row.size
        tops = [Heading(f"{top:.10g}", text=f"{top:.10g}") for top in table.top_row]
        table = replace(table, headings=(*[table.corner] * blanks, *tops))
    values = table.values
    headings = table.headings or (Heading(),) * values.shape[1]
    positions = _position_columns(table)
    warnings = []
    if selection is None:
        rest = [at for at in range(len(headings)) if at not in positions]
        chosen = [at for at in rest if not _is_companion(headings[at], values[:, at])] or rest
    else:
        chosen = select_columns(table, selection)
        if set(positions) & set(chosen):
            warnings.append("--column picked what looks like the axis; columns count from 1.")
        positions = [at for at in positions if at not in chosen]

    if len(headings) == 1 and headings[0].kind == "axis" and is_monotonic(values[:, 0]):
        warnings.append(f"its only column, '{headings[0].text}', looks like an axis, not data.")

    axis, used = _axis(table, positions, chosen)
    notes = [f"the axis is {_describe(table, used)}"] if used else ["no column is an axis"]
    notes.append(f"the data are {_describe(table, chosen)}")
    if unused := [at for at in range(len(headings)) if at not in (*used, *chosen)]:
        notes.append(f"not used: {_describe(table, unused)}")
    units = {headings[at].unit for at in chosen}
    shared = Dataset(
        values[:, chosen[0]],
        (axis,),
        name=headings[chosen[0]].name,
        unit=units.pop() if len(units) == 1 else "",
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
    if len(chosen) == 1:
        return shared
    labels = [headings[at].name if shared.unit else headings[at].text for at in chosen]
    records = replace(LETTERS["R"], labels=tuple(labels) if table.headings else ())
    return replace(shared, values=values[:, chosen].T, axes=(records, axis), name="")


def _is_companion(heading: Heading, values: Array) -> bool:
    """Uncertainties; or zeros where a program had no energies or regions of interest to write."""
    unfilled = heading.kind == "axis" or heading.words.startswith("roi")
    return heading.kind == "error" or (unfilled and not values.any())


def read_rows(table: Table) -> Dataset:
    if table.top_row is None:
        headings = tuple(map(Heading.parse, table.row_labels))
        numbers = tuple(range(1, len(table.values) + 1))
        dataset = read_columns(Table(table.values.T, headings, numbers), None)
        return replace(dataset, notes=tuple(n.replace("column", "row") for n in dataset.notes))
    values = table.values[:, -table.top_row.size :]
    axis, records = Axis(centres=table.top_row), replace(LETTERS["R"], labels=table.row_labels)
    if values.shape[1] == table.values.shape[1] - 1:
        name = table.corner.name or records.name
        records = replace(records, name=name, unit=table.corner.unit, centres=table.values[:, 0])
    elif table.corner.kind == "axis" and values.shape == table.values.shape:
        axis = replace(axis, name=table.corner.name, unit=table.corner.unit)
    notes = ("each row is a spectrum, and the top row is their axis",)
    if len(values) == 1:
        return Dataset(values[0], (axis,), notes=notes)
    return Dataset(values, (records, axis), notes=notes)


def select_columns(table: Table, selection: str) -> list[int]:
    """The indices of the columns that --column names."""
    whole = _find_column(table, selection)  # a heading may itself have a comma
    chosen = []
    for word in [selection] if whole is not None else selection.split(","):
        if (found := _find_column(table, word.strip())) is None:
            raise InputError(
                f"there is no column '{excerpt(word)}'. Give a name, or a number from 1: "
                f"{_describe(table, list(range(table.values.shape[1])))}."
            )
        chosen.append(found)
    return chosen


def _find_column(table: Table, word: str) -> int | None:
    for spelling in (str, str.casefold):
        for at, heading in enumerate(table.headings):
            if word and spelling(word) in (spelling(heading.text), spelling(heading.name)):
                return at
    if word.isdecimal() and int(word) in table.column_numbers:
        return table.column_numbers.index(int(word))
    return None


def _describe(table: Table, columns: list[int]) -> str:
    names = [
        f"{table.column_numbers[at]}" + (f" '{table.headings[at].text}'" if table.headings else "")
        for at in columns
    ]
    return f"column{'s' * (len(columns) > 1)} {listing(names)}"


def _position_columns(table: Table) -> list[int]:
    """The columns that hold positions and not data. At least one is always left."""
    values = table.values
    count = values.shape[1]
    if count == 1:
        return []
    kinds = [heading.kind for heading in table.headings] or ["unknown"] * count
    found = [
        at
        for at, kind in enumerate(kinds)
        if kind in ("axis", "index") and is_monotonic(values[:, at])
    ]
    first, second = values[:, 0], values[:, 1]
    own_result = bool(table.headings) and table.headings[1].name == "result"
    if own_result or (not found and kinds[0] == "axis"):
        return [0]
    if not found and table.headings and table.headings[0].name and kinds[0] == "index":
        return [0] if len(values) == 1 or not np.isfinite(first).all() else []
    if not found and kinds[0] not in ("value", "error") and is_monotonic(first):
        swapped = count == 2 and kinds[1] == "unknown" and len(values) >= 8
        found = [1] if swapped and unevenness(second) < 0.05 and unevenness(first) > 0.9 else [0]
    if found == [0] and count > 2 and kinds[1] == "unknown":
        # Bin edges as two columns; or channel, energy, counts.
        calibrated = is_counter(first) and is_axis_like(second) and len(values) >= 16
        if _are_edges(first, second) or (calibrated and not is_monotonic(values[:, 2])):
            found = [0, 1]
    if not found and kinds[-1] == "unknown" and len(values) > 3 and is_axis_like(values[:, -1]):
        found = [count - 1]
    return found[: count - 1]


def _are_edges(low: Array, high: Array) -> bool:
    return low.size > 2 and np.array_equal(low[1:], high[:-1])


def _axis(table: Table, positions: list[int], chosen: list[int]) -> tuple[Axis, list[int]]:
    """The axis of the chosen columns, and the columns that it was made from."""
    if not positions:
        return Axis(), []
    values = table.values
    headings = table.headings or (Heading(),) * values.shape[1]
    physical = [
        at
        for at in positions
        if (headings[at].kind != "index" if table.headings else not is_counter(values[:, at]))
    ]
    for at in positions:
        if at + 1 in positions and _are_edges(values[:, at], values[:, at + 1]):
            edges = np.append(values[:, at], values[-1, at + 1])
            return binned(headings[at].name, headings[at].unit, edges), [at, at + 1]
    candidates = physical or positions
    # In x1, y1, x2, y2 each spectrum has the axis to its left.
    own = {_nearest_group(candidates, at) for at in chosen}
    at = min(own)
    if any(not np.array_equal(values[:, at], values[:, other]) for other in own - {at}):
        raise InputError(
            f"its spectra have different axes. Pick one with --column: {_describe(table, chosen)}."
        )
    centres = values[:, at].copy()
    if not np.isfinite(centres).all():
        row = int(np.argmin(np.isfinite(centres))) + 1
        raise InputError(
            f"row {row} of the table has no axis value. Fill it in, or remove the row."
        )
    if headings[at].text == UNCALIBRATED and centres[0] == 0 and is_counter(centres):
        return Axis(), [at]
    return Axis(headings[at].name, headings[at].unit, centres), [at]


def _nearest_group(candidates: list[int], column: int) -> int:
    """The first of the neighbouring axis columns that stand nearest to the left of `column`."""
    at = max((at for at in candidates if at < column), default=candidates[0])
    while at - 1 in candidates:
        at -= 1
    return at
