"""Finding the table of numbers among a file's lines, and the header above it."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from deconvcli.arrays import Array
from deconvcli.errors import InputError
from deconvcli.formats.messages import cut_short, excerpt
from deconvcli.formats.text.cells import Dialect, is_blank, is_comment
from deconvcli.formats.text.headers import Heading, read_headings

_SMALLEST_BATCH = 16
_LARGEST_BATCH = 2**16
_DATA_MARKER = re.compile(r"\W*(begin|start|end)?\W*(of )?(data|spectrum|values)\W*", re.IGNORECASE)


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


@dataclass
class _Run:
    """Rows of data with nothing but blank lines and comments between them."""

    start: int
    stop: int
    blocks: list[Array]

    @property
    def rows(self) -> int:
        return sum(map(len, self.blocks))


def parse_table(lines: list[str], dialect: Dialect) -> Table:
    runs = _find_runs(lines, dialect)
    if not runs:
        raise InputError("it holds no rows of numbers. Check that this is the data file.")
    run = max(runs, key=lambda run: run.rows)
    warnings = [_dismiss(other, run, lines, dialect) for other in runs if other is not run]
    warnings = warnings[:1] + _check_end(lines, run, dialect)
    values = np.concatenate(run.blocks)
    columns = [at for at in range(dialect.width) if at not in dialect.text_columns]
    above = [line for line in lines[max(run.start - 50, 0) : run.start] if not is_blank(line)]

    cells = dialect.split_row(lines[run.start])
    filled = [
        at for at, column in enumerate(columns) if not _is_empty(values[:, at], cells, column)
    ]
    if len(filled) < len(columns):
        values, columns = values[:, filled], [columns[at] for at in filled]
    if len(values) > 1 and len(columns) > 2 and not cells[columns[0]] and cells[columns[-1]]:
        above, values = [*above, lines[run.start]], values[1:]  # a top row with an empty corner
    top_row, corner = _top_row(above[-1], dialect, columns) if above else (None, Heading())
    headings = () if top_row is not None else read_headings(above, dialect, columns)
    if top_row is None and above and _is_damaged_row(above[-1], dialect, strictly=True):
        raise _bad_line(lines, lines.index(above[-1]), dialect)

    labels: tuple[str, ...] = ()
    if dialect.text_columns:
        body = (line for line in lines[run.start : run.stop] if _parse_row(line, dialect))
        labels = tuple(dialect.split_row(line)[dialect.text_columns[0]] for line in body)
    notes = [f"the table is lines {run.start + 1} to {run.stop}"]
    notes += [f"column {at + 1} is text" for at in dialect.text_columns[:3]]
    numbers = tuple(at + 1 for at in columns)
    return Table(
        values,
        headings,
        numbers,
        labels[-len(values) :],
        top_row,
        corner,
        tuple(notes),
        tuple(warnings),
    )


def _is_empty(values: Array, first_row: list[str], column: int) -> bool:
    return not first_row[column] and bool(np.isnan(values).all())


def _find_runs(lines: list[str], dialect: Dialect) -> list[_Run]:
    runs: list[_Run] = []
    joined = False
    for start, stop, block in _scan(lines, dialect):
        if block is None:
            line = lines[start]
            joined &= is_blank(line) or (is_comment(line) and not _DATA_MARKER.fullmatch(line))
            continue
        if not joined:
            runs.append(_Run(start, stop, []))
        runs[-1].blocks.append(block)
        runs[-1].stop = stop
        joined = True
    for run in runs:
        while is_blank(lines[run.start]):
            run.start += 1
        while is_blank(lines[run.stop - 1]):
            run.stop -= 1
    return runs


def _scan(lines: list[str], dialect: Dialect) -> Iterator[tuple[int, int, Array | None]]:
    """Spans of lines with their rows: growing batches by NumPy, and singly where that fails."""
    start, size = 0, _SMALLEST_BATCH
    while start < len(lines):
        batch = lines[start : start + size]
        if (block := _parse_batch(batch, dialect)) is not None:
            yield start, start + len(batch), block
            size = min(2 * size, _LARGEST_BATCH)
        elif size > _SMALLEST_BATCH:
            size = max(size // 8, _SMALLEST_BATCH)
            continue
        else:
            for at, line in enumerate(batch, start):
                row = _parse_row(line, dialect)
                yield at, at + 1, np.array([row]) if row else None
        start += len(batch)


def _parse_batch(lines: list[str], dialect: Dialect) -> Array | None:
    if dialect.text_columns or all(map(is_blank, lines)):
        return None
    if dialect.decimal == ",":
        text = "\n".join(lines)
        if "." in text or dialect.separator == ",":
            return None
        lines = text.replace(",", ".").split("\n")
    separator = None if dialect.separator == " " else dialect.separator
    if separator and lines[0].endswith(separator):
        lines = [line.removesuffix(separator) for line in lines]
    elif not separator and not all(map(str.isascii, lines)):
        return None  # NumPy would split at the no-break space that groups digits
    try:
        block = np.loadtxt(lines, delimiter=separator, comments=None, quotechar='"', ndmin=2)
    except ValueError:
        return None
    return block if block.shape[1] == dialect.width else None


def _parse_row(line: str, dialect: Dialect) -> list[float] | None:
    if is_blank(line) or is_comment(line):
        return None
    cells = dialect.split_row(line)
    extra = [cell for cell in cells[dialect.width :] if cell]
    if len(cells) < dialect.width or (extra and dialect.is_value(extra[0])):
        return None
    if extra and (dialect.width == 1 or dialect.separator == " "):
        return None  # "1024 channels" is a header, not a count with a remark beside it
    row = []
    for at, cell in enumerate(cells[: dialect.width]):
        if at not in dialect.text_columns:
            if (number := dialect.number(cell)) is None:
                return None
            row.append(number)
    # A rule of dashes, or a header with empty cells, is not a row of missing values.
    if all(map(math.isnan, row)) and not re.search(r"\bnan?\b|n/a", line, re.IGNORECASE):
        return None
    return row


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


def _is_damaged_row(line: str, dialect: Dialect, strictly: bool = False) -> bool:
    """Whether a line that is not a row starts like one; `strictly`, is also as wide as one."""
    cells = dialect.split_row(line)
    if is_comment(line) or not cells:
        return False
    if dialect.text_columns:
        wide = len(cells) > dialect.width // 2 > 1
        return not strictly and wide and all(map(dialect.is_value, cells[1:-1]))
    if dialect.width == 1:
        return not strictly and re.fullmatch(r"[-+.,\d]+[eE]?[-+]?", line.strip()) is not None
    if strictly:
        return len(cells) == dialect.width and dialect.is_value(cells[0])
    return dialect.is_value(cells[0]) and not (
        dialect.separator == " " and len(cells) > 1 and cells[1].isalpha()
    )


def _dismiss(other: _Run, run: _Run, lines: list[str], dialect: Dialect) -> str:
    """Rows apart from the table are a header's or footer's numbers, or else a sign of damage."""
    first, second = sorted((other, run), key=lambda run: run.start)
    gap = [at for at in range(first.stop, second.start) if not is_blank(lines[at])]
    marked = any(_DATA_MARKER.fullmatch(lines[at]) for at in gap)
    if not marked and len(gap) <= 2:
        for at in gap:
            cells = dialect.split_row(lines[at])
            if any(map(dialect.is_value, cells)) or (dialect.width == 1 and other.rows > 3):
                raise _bad_line(lines, at, dialect)
    if other.rows > (64 if marked and other is first else min(16, run.rows // 2)):
        raise InputError(
            f"line {gap[0] + 1} ('{excerpt(lines[gap[0]])}') stands between two tables, of "
            f"{first.rows} and {second.rows} rows. Remove it, or save each table in its own file."
        )
    place = "header" if other is first else "footer"
    return f"the numbers from line {other.start + 1} were skipped as part of the {place}."


def _check_end(lines: list[str], run: _Run, dialect: Dialect) -> list[str]:
    after = [at for at in range(run.stop, len(lines)) if not is_blank(lines[at])]
    if after and _is_damaged_row(lines[after[0]], dialect):
        if len(after) == 1 and len(dialect.split_row(lines[after[0]])) <= dialect.width:
            shown = excerpt(lines[after[0]])
            raise cut_short(f"its last row, line {after[0] + 1} ('{shown}'), is incomplete")
        raise _bad_line(lines, after[0], dialect)
    if run.stop < len(lines) or run.rows < 2:
        return []
    # There is no final line break, so the last number may be only the start of one.
    rows = (line for line in lines[max(run.start, run.stop - 40) :] if _parse_row(line, dialect))
    *earlier, last = (dialect.split_row(line)[dialect.width - 1] for line in rows)
    forms = {_fraction_length(cell, dialect) for cell in earlier}
    fixed = len(earlier) >= 8 and len(forms) == 1 and any(cell.endswith("0") for cell in earlier)
    if (not last and all(earlier)) or (fixed and _fraction_length(last, dialect) < min(forms)):
        raise cut_short(f"its last row, line {run.stop} ('{excerpt(lines[-1])}'), is incomplete")
    return ["the last row has no line break; check that the file was not cut short."]


def _fraction_length(cell: str, dialect: Dialect) -> int:
    return len(cell.partition(dialect.decimal)[2])


def _bad_line(lines: list[str], at: int, dialect: Dialect) -> InputError:
    cells = dialect.split_row(lines[at])
    numeric = (cell for column, cell in enumerate(cells) if column not in dialect.text_columns)
    text = [cell for cell in numeric if dialect.number(cell) is None]
    if text:
        cause = f"'{excerpt(text[0])}' is not a number"
    else:
        cause = f"it has {len(cells)} cells where the other rows have {dialect.width}"
    return InputError(f"line {at + 1} breaks the table: {cause}. Correct or remove that line.")
