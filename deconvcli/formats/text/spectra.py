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


def read_columns(table: Table, selection: str | None, axis_column: str | None = None) -> Dataset:
    if table.top_row is not None:
        blanks = table.values.shape[1] - table.top_row.size
        tops = [Heading(f"{top:.10g}", text=f"{top:.10g}") for top in table.top_row]
        table = replace(table, headings=(*[table.corner] * blanks, *tops))
    headings = table.headings or (Heading(),) * table.values.shape[1]
    named = None if axis_column is None else _named_axis(table, axis_column)
    positions, chosen, warnings = _roles(table, headings, selection, named)
    table = _without_empty_end(table, positions, chosen)
    values = table.values
    if named is not None and not is_monotonic(values[:, named]):
        warnings.append(f"its axis, {_describe(table, [named])}, neither rises nor falls.")
    if len(headings) == 1 and headings[0].kind == "axis" and is_monotonic(values[:, 0]):
        warnings.append(f"its only column, '{headings[0].text}', looks like an axis, not data.")

    axis, used = _axis(table, positions, chosen)
    notes = [f"the axis is {_describe(table, used)}"] if used else ["no column is an axis"]
    notes.append(f"the data are {_describe(table, chosen)}")
    if unused := [at for at in range(len(headings)) if at not in (*used, *chosen)]:
        notes.append(f"not used: {_describe(table, unused)}")
    if set(unused) & set(positions):
        notes.append("--axis-column makes another column the axis")
    units = {headings[at].unit for at in chosen}
    shared = Dataset(
        values[:, chosen[0]],
        (axis,),
        name=headings[chosen[0]].name,
        unit=units.pop() if len(units) == 1 else "",
        metadata={} if named is None else {"axis_column": table.column_numbers[named]},
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
    if len(chosen) == 1:
        return shared
    labels = [headings[at].name if shared.unit else headings[at].text for at in chosen]
    records = replace(LETTERS["R"], labels=tuple(labels) if table.headings else ())
    return replace(shared, values=values[:, chosen].T, axes=(records, axis), name="")


def _named_axis(table: Table, axis_column: str) -> int:
    at, *more = select_columns(table, axis_column)
    if more or table.values.shape[1] == 1:
        cause = "names several columns" if more else "leaves no column for the data"
        raise InputError(f"--axis-column {excerpt(axis_column)} {cause}. Name one, or none.")
    return at


def _roles(
    table: Table, headings: tuple[Heading, ...], selection: str | None, named: int | None
) -> tuple[list[int], list[int], list[str]]:
    """The columns that may be the axis, those that are data, and warnings about the choice."""
    values, positions = table.values, _position_columns(table)
    others = [at for at in range(len(headings)) if at != named]
    if selection is None:
        rest = [at for at in others if at not in positions] or others
        chosen = [at for at in rest if not _is_companion(headings[at], values[:, at])] or rest
    elif not (chosen := [at for at in select_columns(table, selection) if at != named]):
        raise InputError("--column and --axis-column name the same column. Change one of them.")
    if named is not None:
        has_edges = named + 1 in positions and _are_edges(values[:, named], values[:, named + 1])
        return [named, named + 1][: 1 + has_edges], chosen, []
    picked = [at for at in chosen if at in positions]
    if len(picked) == 1 < min(len(chosen), len(positions)) and headings[picked[0]].kind == "axis":
        # One of several axes, named along with data, is no spectrum.
        warning = f"{_describe(table, picked)} was taken as the axis, as --axis-column would."
        return picked, [at for at in chosen if at not in picked], [warning]
    warning = (
        "--column picked what looks like the axis; columns count from 1. "
        "To choose the axis, give --axis-column."
    )
    return [at for at in positions if at not in chosen], chosen, [warning] * bool(picked)


def _without_empty_end(table: Table, positions: list[int], chosen: list[int]) -> Table:
    """Of spectra side by side, each with its axis, the shorter end in empty cells."""
    if not positions or not np.isnan(table.values[-1, chosen]).all():
        return table
    own = [*chosen, *(_nearest_group(positions, at) for at in chosen)]
    filled = np.flatnonzero(~np.isnan(table.values[:, own]).all(axis=1))
    return replace(table, values=table.values[: filled[-1] + 1]) if filled.size else table


def _is_companion(heading: Heading, values: Array) -> bool:
    """Uncertainties and factors; or zeros where a program had no energies or regions to write."""
    if heading.words in ("scaling", "scaling factor", "scale factor"):
        return True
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
        if kind in ("axis", "index") and is_monotonic(_to_last_number(values[:, at]))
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


def _to_last_number(column: Array) -> Array:
    return column[: column.size - int(np.argmax(~np.isnan(column[::-1])))]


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
            f"row {row} of the table has no axis value. "
            "Fill it in, remove the row, or give another --axis-column."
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
