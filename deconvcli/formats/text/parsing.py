"""A file's table of numbers, with the header above it."""

from dataclasses import dataclass, field

import numpy as np

from deconvcli.arrays import Array
from deconvcli.errors import InputError
from deconvcli.formats.messages import printable
from deconvcli.formats.text.cells import Dialect, is_blank, is_comment
from deconvcli.formats.text.damage import check_surroundings
from deconvcli.formats.text.evidence import is_counter, is_monotonic
from deconvcli.formats.text.headers import Heading, read_headings
from deconvcli.formats.text.rows import Run, find_runs, parse_row

# Text beside more rows than this is timestamps or remarks, not worth splitting each line for.
_MOST_LABELLED_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Table:
    """A file's numbers, not yet interpreted."""

    values: Array
    headings: tuple[Heading, ...] = ()
    """One for each column of `values`; none if there is no header row."""
    column_numbers: tuple[int, ...] = ()
    """Where each column of `values` stands in the file, from 1."""
    row_labels: tuple[str, ...] = ()
    """The first column of text, if there is one."""
    top_row: Array | None = None
    """A header row of numbers, over the last columns: the axis of spectra that lie in rows."""
    corner: Heading = field(default_factory=Heading)
    """What stands to the left of `top_row`."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def parse_table(lines: list[str], dialect: Dialect, runs: list[Run] | None = None) -> Table:
    """`runs` are those of `lines`, if they have been found already."""
    runs = runs or find_runs(lines, dialect)
    if not runs:
        raise InputError("it holds no rows of numbers. Check that this is the data file.")
    run = max(runs, key=lambda run: run.rows)
    warnings = check_surroundings(lines, run, runs, dialect)
    values = np.concatenate(run.blocks)
    above = [line for line in lines[max(run.start - 50, 0) : run.start] if not is_blank(line)]

    cells = dialect.split_row(lines[run.start])
    columns = [at for at in range(dialect.width) if at not in dialect.text_columns]
    filled = [cells[at] != "" or not np.isnan(values[:, n]).all() for n, at in enumerate(columns)]
    if any(filled) and not all(filled):
        values, columns = values[:, filled], np.array(columns)[filled].tolist()
    if len(values) > 1 and len(columns) > 2 and not cells[columns[0]]:
        top = values[0, np.isfinite(values[0])]
        if is_monotonic(top):  # not data with a gap, but a top row with an empty corner
            above, values = [*above, lines[run.start]], values[1:]
    notes = [f"the table is lines {run.start + 1} to {run.stop}"]
    if _starts_with_column_numbers(values):
        values = values[1:]
        notes.append("its first row only numbers the columns")
    elif values.shape[1] == 1 and values[0, 0] == len(values) - 1 > 9:
        warnings.append("its first number, read as data, may only be the count of the rest.")
    top_row, corner = _top_row(above[-1], dialect, columns) if above else (None, Heading())

    labels: list[str] = []
    if dialect.text_columns and run.rows <= _MOST_LABELLED_ROWS:
        body = (line for line in lines[run.start : run.stop] if parse_row(line, dialect))
        labels = [dialect.split_row(line)[dialect.text_columns[0]] for line in body]
    notes += [f"column {at + 1} holds no numbers" for at in dialect.text_columns[:3]]
    return Table(
        values,
        headings=read_headings(above, dialect, columns) if top_row is None else (),
        column_numbers=tuple(at + 1 for at in columns),
        row_labels=tuple(map(printable, labels[-len(values) :])) if all(labels) else (),
        top_row=top_row,
        corner=corner,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _starts_with_column_numbers(values: Array) -> bool:
    """pandas heads unnamed columns 0, 1, ..., which shows where that breaks the axis's pace."""
    if len(values) < 8 or values.shape[1] < 2 or not is_monotonic(values[1:, 0]):
        return False
    if np.isnan(values[0, 0]):
        return values.shape[1] == 2 and values[0, 1] == 0 and is_counter(values[1:, 0])
    if not np.array_equal(values[0], np.arange(values.shape[1])):
        return False
    first, second = np.diff(values[:3, 0] / 2)
    return bool(second and (np.sign(first) != np.sign(second) or abs(first) / 20 > abs(second)))


def _top_row(line: str, dialect: Dialect, columns: list[int]) -> tuple[Array | None, Heading]:
    """The numbers in a header such as `time,400,401,402`, and the label before them."""
    cells = dialect.split(line.lstrip("#%"))
    while cells and not cells[-1]:
        cells.pop()
    count = next(
        (n for n, cell in enumerate(cells[::-1]) if not dialect.is_value(cell)), len(cells)
    )
    if count < 2 or not len(columns) - 3 <= count <= len(columns):
        return None, Heading()
    if count == len(cells) and not (count == dialect.width - 1 > 3 or is_comment(line)):
        return None, Heading()  # a line of sizes
    if count == len(columns) and not dialect.text_columns and count < 4:
        return None, Heading()
    if len(cells) not in (count, dialect.width):
        return None, Heading()
    numbers = np.array([dialect.number(cell) for cell in cells[-count:]])
    return numbers, Heading.parse(cells[0] if count < len(cells) else "")
