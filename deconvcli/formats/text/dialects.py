"""Finding a table's separator and decimal mark from a sample of its lines."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from deconvcli.errors import InputError
from deconvcli.formats.messages import excerpt
from deconvcli.formats.requests import ReadOptions
from deconvcli.formats.text.cells import Dialect, is_blank, is_comment
from deconvcli.formats.text.evidence import is_monotonic
from deconvcli.formats.text.headers import Heading

_SAMPLE_LINES = 120
_SAMPLE_CHARACTERS = 60_000
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMERIC = re.compile(r"\d|nan|inf", re.IGNORECASE)
_TWO_COUNTS = re.compile(r"[0-9]+,[0-9]+")
_NUMERAL = re.compile(r"[-+−]?[\d.,'’ \xa0\u202f]*\d[.,]?(?:[eEdD][-+]?\d+)?")


def detect_dialect(lines: list[str], options: ReadOptions) -> Dialect:
    """The dialect under which most of the file is rows of numbers."""
    sample = _sample(lines)
    trials = [
        Dialect(separator, decimal)
        for separator in "\t;|, "
        if separator == " " or any(separator in line for line in sample)
        for decimal in ".,"
        if decimal == "." or any("," in line for line in sample)
    ]
    score, dialect = 0.0, trials[0]
    numeric = [line for line in sample if _NUMERIC.search(line)]
    for trial in trials:
        marks = ' \t\f\v"' if trial.separator == " " else trial.separator
        most_cells = len(numeric) + sum(map("".join(numeric).count, marks))
        if most_cells > score and (fit := _fit(trial, numeric))[0] > score:
            score, dialect = fit
    if not score:
        if any(re.search(r"\d[-+][\d.]+(e[-+]?\d+)?[ij]\b", line) for line in sample):
            raise InputError("the data are complex. Save their real part or magnitude instead.")
        first = next((line for line in lines if line.strip()), "")
        raise InputError(
            f"it holds no rows of numbers (it starts with '{excerpt(first)}'). "
            "Check that this is the data file."
        )
    rows = [line for line in sample if re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line)]
    if dialect.width <= 2 and len(rows) * dialect.width >= score and "," in "".join(rows):
        return _settle_lone_commas(lines, options)
    return _settle_decimal_mark(dialect, sample, lines)


def _sample(lines: list[str]) -> list[str]:
    typical = max(len(lines[len(lines) // 2]), len(lines[len(lines) // 3]), 1)
    count = min(_SAMPLE_LINES, max(8, _SAMPLE_CHARACTERS // typical))
    if len(lines) > 2 * count:
        # An odd stride meets both kinds of line in a double-spaced file.
        lines = lines[:: len(lines) // count | 1]
    return [line for line in lines if not is_blank(line) and not is_comment(line)]


def _fit(dialect: Dialect, sample: list[str]) -> tuple[float, Dialect]:
    """The commonest shape of row under `dialect`, scored by the numbers that it accounts for."""
    shapes: dict[tuple[int, tuple[int, ...]], list[list[int]]] = defaultdict(list)
    for line in sample:
        cells = dialect.split_row(line)
        if dialect.separator != " " and len(cells) == 1 and " " in cells[0]:
            continue  # "1 234" alone on a line is two numbers
        text = tuple(at for at, cell in enumerate(cells) if dialect.number(cell) is None)
        filled = [at for at, cell in enumerate(cells) if cell]
        is_prose = dialect.separator == " " and 2 * len(text) > len(cells)
        if len(filled) > len(text) and not is_prose:
            shapes[len(cells), text].append(filled)

    def score(shape: tuple[int, tuple[int, ...]]) -> float:
        width, text = shape
        numbers = sum(len(filled) - len(text) for filled in shapes[shape])
        # Headers have numbers too, and so has a row that was split in the wrong places.
        return numbers * (0.5 * (1 - len(text) / width) if text else 1)

    if not shapes:
        return 0, dialect
    best = max(shapes, key=score)
    rows = shapes[best]
    # Columns that are nearly always empty, at either side, are for notes.
    rare = len(rows) // 10
    first = sorted(filled[0] for filled in rows)[rare]
    last = sorted(filled[-1] for filled in rows)[-1 - rare]
    return score(best), replace(dialect, width=last + 1, text_columns=(*range(first), *best[1]))


def _settle_lone_commas(lines: list[str], options: ReadOptions) -> Dialect:
    """Decide whether lines such as `12,5` are two whole numbers or one with a decimal comma."""
    two, one = Dialect(",", ".", 2), Dialect(";", ",", 1)
    numeric = [
        at
        for at, line in enumerate(lines[:2000])
        if _TWO_COUNTS.fullmatch(line) or one.is_value(line.strip())
    ]
    rows = [lines[at].strip().split(",") for at in numeric]
    pairs = [row for row in rows if len(row) == 2]
    if not pairs:
        return two
    above = [line for line in lines[: numeric[0]] if not is_blank(line)]
    columns = np.array(pairs, dtype=float).T
    has_axis = any(is_monotonic(column) for column in columns)
    if len(pairs) < 0.9 * len(rows) and not has_axis:
        return _settle_decimal_mark(one, lines[:2000], lines)
    if has_axis and len(pairs) >= 8:
        return two
    if any(re.match(r"0\d", second) for _, second in pairs):
        return _settle_decimal_mark(one, lines[:2000], lines)
    if above and not is_comment(above[-1]):
        if len(two.split(above[-1])) > 1:
            return two
        if not has_axis or Heading.parse(above[-1]).kind == "value":
            return one
    dimensions = len(options.axes) if options.axes else options.ndim
    if has_axis or options.layout or options.column or options.axis_column or dimensions == 2:
        return two
    if dimensions == 1:
        return one
    raise InputError(
        f"lines such as '{','.join(pairs[0])}' are ambiguous. Pick a reading: --axes X (one "
        "spectrum with decimal commas), --layout columns (two spectra), --layout matrix (an image)."
    )


def _settle_decimal_mark(dialect: Dialect, sample: list[str], lines: list[str]) -> Dialect:
    """Tell a decimal mark from a thousands separator, which `1,234` alone cannot."""
    marks = _marked_cells(dialect, sample)
    if marks and all(_MAYBE_THOUSANDS.fullmatch(cell) for cell in marks):
        if dialect.separator in ", " and not any("," in cell for cell in marks):
            return dialect
        sample = lines[:: len(lines) // 20_000 | 1]
        marks = _marked_cells(dialect, sample)
    elif not marks and dialect.separator != ",":
        # Sparse data can have all its fractions between the sampled lines.
        sample = [line for line in lines if "," in line][:20_000]
        marks = _marked_cells(dialect, sample)
    if proven := {_proven_mark(cell) for cell in marks} - {None}:
        return replace(dialect, decimal="," if "," in proven else ".", grouping=len(proven) == 1)
    if not marks:
        return dialect
    mark = "," if "," in marks[0] else "."
    if _looks_grouped(dialect, sample, mark):
        warning = f"numbers such as {marks[0]} were read as thousands, not as fractions."
        return replace(dialect, decimal="." if mark == "," else ",", warnings=(warning,))
    warning = f"numbers such as {marks[0]} were read as fractions, not as thousands."
    return replace(dialect, decimal=mark, warnings=(warning,) if mark == "," else ())


def _proven_mark(cell: str) -> str | None:
    """The decimal mark that a number shows its writer to use, if it leaves no doubt."""
    if _MAYBE_THOUSANDS.fullmatch(cell):
        return None
    last = re.findall("[.,]", cell)[-1]
    return last if cell.count(last) == 1 else {".": ",", ",": "."}[last]


def _numerals(dialect: Dialect, lines: list[str]) -> list[list[str]]:
    """The rows that have a number, in either notation, wherever the table has."""
    rows = (dialect.split_row(line)[: dialect.width] for line in lines)
    numeric = ([c for at, c in enumerate(row) if at not in dialect.text_columns] for row in rows)
    width = dialect.width - len(dialect.text_columns)
    return [row for row in numeric if len(row) == width and all(map(_NUMERAL.fullmatch, row))]


def _marked_cells(dialect: Dialect, lines: list[str]) -> list[str]:
    return [cell for row in _numerals(dialect, lines) for cell in row if "," in cell or "." in cell]


def _looks_grouped(dialect: Dialect, lines: list[str], mark: str) -> bool:
    """Whether a column mixes `987` with `1,234`, as whole counts with separators do."""
    for column in zip(*_numerals(dialect, lines), strict=True):
        plain = {len(cell.lstrip("+-")) for cell in column if mark not in cell and cell != "0"}
        if plain and 2 <= max(plain) <= 3 and any(mark in cell for cell in column):
            return True
    return False
