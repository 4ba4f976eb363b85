"""Telling a header or footer from rows that are damaged or cut, which must not be dropped."""

import re

from deconvcli.errors import InputError
from deconvcli.formats.labels import is_unit
from deconvcli.formats.messages import cut_short, excerpt
from deconvcli.formats.text.cells import Dialect, is_blank, is_comment
from deconvcli.formats.text.headers import Heading
from deconvcli.formats.text.rows import DATA_MARKER, Run, parse_row

_MOST_HEADER_ROWS = 16
_LOOSE_NUMBER = re.compile(r"(^|\s)\W?\d[\d.,]*($|\s)|^[-+]?\d+[.,]\d")


def check_surroundings(lines: list[str], run: Run, runs: list[Run], dialect: Dialect) -> list[str]:
    """Raise if data may lie outside `run`; return warnings if that is only possible."""
    warnings = [_dismiss(other, run, lines, dialect) for other in runs if other is not run][:1]
    _check_start(lines, run, dialect)
    _check_text_columns(lines, run, dialect)
    warnings = warnings or _check_other_widths(lines, run, dialect)
    blank = run.stop - run.start - run.rows
    if dialect.width == 1 and 0 < blank < run.rows - 1:
        warnings.append(
            f"{blank} line(s) within the column hold no number and were skipped. "
            "If they are missing samples, write nan there."
        )
    return warnings + _check_end(lines, run, dialect)


def _check_start(lines: list[str], run: Run, dialect: Dialect) -> None:
    above = [at for at in range(max(run.start - 50, 0), run.start) if not is_blank(lines[at])]
    if not above or is_comment(lines[above[-1]]) or dialect.text_columns:
        return
    cells = dialect.split_row(lines[above[-1]])
    if dialect.width == 1 < len(dialect.split(lines[run.start])) == len(cells) and cells[1]:
        raise InputError(f"its column '{excerpt(cells[1])}' has no values. Export it again.")
    if dialect.width == 1:
        cells = [lines[above[-1]].strip()]
    text = [cell for cell in cells if dialect.number(cell) is None]
    if len(cells) < dialect.width or any(cells[dialect.width :]) or len(text) != 1:
        return
    # Over a lone column, "Sample 3" is a title unless the heading has come already.
    headed = len(above) > 1 and Heading.parse(lines[above[-2]]).kind == "value"
    in_top_row = len(cells) > 8 and not cells[0]
    suspect = dialect.is_value(cells[0]) or in_top_row or _LOOSE_NUMBER.search(text[0])
    others = any(map(dialect.is_value, cells)) if dialect.width > 1 else headed
    if suspect and others:
        raise _bad_line(lines, above[-1], dialect)


def _check_text_columns(lines: list[str], run: Run, dialect: Dialect) -> None:
    """Leaving out a column of `12%` would pass the axis off as the data."""
    cells = dialect.split_row(lines[run.stop - 1])
    for at in dialect.text_columns:
        match = re.fullmatch(r"[-+]?[\d.,]+ ?(\D.*)", cells[at])
        if match and (match[1] == "%" or is_unit(match[1])) and run.rows > 4 * dialect.width:
            raise InputError(
                f"column {at + 1} has units among its numbers, as in '{excerpt(cells[at])}'. "
                "Move the unit to the heading."
            )


def _check_other_widths(lines: list[str], run: Run, dialect: Dialect) -> list[str]:
    """Look outside the table for rows of numbers that are longer or shorter than its own."""

    def is_numeric(at: int) -> bool:
        cells = [cell for cell in dialect.split_row(lines[at]) if cell]
        return len(cells) > 1 and all(map(dialect.is_value, cells))

    outside = [at for at in (*range(run.start), *range(run.stop, len(lines))) if is_numeric(at)]
    if set(range(run.start - 3, run.start)) <= set(outside) and len(outside) > 3:
        raise _bad_line(lines, run.start - 1, dialect)
    if len(outside) <= _MOST_HEADER_ROWS:
        return []
    return [f"{len(outside)} rows of numbers from line {outside[0] + 1} do not fit; skipped."]


def _starts_like_a_row(line: str, dialect: Dialect) -> bool:
    cells = dialect.split_row(line)
    if is_comment(line) or not cells:
        return False
    if dialect.text_columns:
        return len(cells) > max(dialect.width // 2, 2) and all(map(dialect.is_value, cells[1:-1]))
    if dialect.width == 1:
        return re.fullmatch(r"[-+.,\d]+[eE]?[-+]?", line.strip()) is not None
    is_prose = dialect.separator == " " and len(cells) > 1 and cells[1].isalpha()
    return (dialect.is_value(cells[0]) and not is_prose) or cells == ["-"]


def is_minor(other: Run, run: Run, lines: list[str]) -> bool:
    """Whether `other` is short enough to be the numbers in the header or footer of `run`."""
    if any(map(DATA_MARKER.fullmatch, lines[other.stop : run.start])):
        return other.rows <= 64
    return other.rows <= min(_MOST_HEADER_ROWS, run.rows // 2)


def _dismiss(other: Run, run: Run, lines: list[str], dialect: Dialect) -> str:
    """Rows apart from the table are a header's or footer's numbers, or else a sign of damage."""
    first, second = sorted((other, run), key=lambda run: run.start)
    gap = [at for at in range(first.stop, second.start) if not is_blank(lines[at])]
    marked = any(DATA_MARKER.fullmatch(lines[at]) for at in gap)
    if not marked and len(gap) <= 2:
        for at in gap:
            has_number = any(map(dialect.is_value, dialect.split_row(lines[at])))
            if has_number if dialect.width > 1 else other.rows > 3:
                raise _bad_line(lines, at, dialect)
    if not is_minor(other, run, lines):
        raise InputError(
            f"line {gap[0] + 1} ('{excerpt(lines[gap[0]])}') stands between two tables, of "
            f"{first.rows} and {second.rows} rows. Remove it, or save each table in its own file."
        )
    place = "header" if other is first else "footer"
    return f"the numbers from line {other.start + 1} were skipped as part of the {place}."


def _check_end(lines: list[str], run: Run, dialect: Dialect) -> list[str]:
    after = [at for at in range(run.stop, len(lines)) if not is_blank(lines[at])]
    if after and _starts_like_a_row(lines[after[0]], dialect):
        if len(after) == 1 and len(dialect.split_row(lines[after[0]])) <= dialect.width:
            shown = excerpt(lines[after[0]])
            raise cut_short(f"its last row, line {after[0] + 1} ('{shown}'), is incomplete")
        raise _bad_line(lines, after[0], dialect)
    if run.stop < len(lines) or run.rows < 2:
        return []
    # There is no final line break, so the last number may be only the start of one.
    rows = (line for line in lines[max(run.start, run.stop - 40) :] if parse_row(line, dialect))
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
