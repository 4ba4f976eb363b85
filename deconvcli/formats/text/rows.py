"""Finding the runs of numeric rows among a file's lines."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from deconvcli.arrays import Array
from deconvcli.formats.text.cells import COMMENT_MARKS, Dialect, is_blank, is_comment

_SMALLEST_BATCH = 16
_LARGEST_BATCH = 2**16
DATA_MARKER = re.compile(r"\W*(begin|start|end)?\W*(of )?(data|spectrum|values)\W*", re.IGNORECASE)


@dataclass
class Run:
    """Rows of data with nothing but blank lines and comments between them."""

    start: int
    stop: int
    blocks: list[Array]

    @property
    def rows(self) -> int:
        return sum(map(len, self.blocks))


def find_runs(lines: list[str], dialect: Dialect) -> list[Run]:
    runs: list[Run] = []
    joined = False
    for start, stop, block in _scan(lines, dialect):
        if block is None:
            line = lines[start]
            joined &= is_blank(line) or (is_comment(line) and not DATA_MARKER.fullmatch(line))
            continue
        if not joined:
            runs.append(Run(start, stop, []))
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
                row = parse_row(line, dialect)
                yield at, at + 1, np.array([row]) if row else None
        start += len(batch)


def _parse_batch(lines: list[str], dialect: Dialect) -> Array | None:
    if all(map(is_blank, lines)):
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
    numeric = [at for at in range(dialect.width) if at not in dialect.text_columns]
    if dialect.text_columns and not _are_plain_rows(lines, dialect):
        return None
    try:
        block = np.loadtxt(
            lines,
            delimiter=separator,
            comments=None,
            quotechar='"',
            usecols=numeric if dialect.text_columns else None,
            ndmin=2,
        )
    except ValueError:
        return None
    return block if block.shape[1] == len(numeric) else None


def _are_plain_rows(lines: list[str], dialect: Dialect) -> bool:
    """Given only some columns to read, NumPy notices neither a long row nor a comment."""
    separator = None if dialect.separator == " " else dialect.separator
    return all(
        len(line.split(separator)) == dialect.width
        and not line.lstrip(' "').startswith(COMMENT_MARKS)
        for line in lines
    )


def parse_row(line: str, dialect: Dialect) -> list[float] | None:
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
    if all(map(math.isnan, row)) and not re.search(
        r'\bnan?\b|n/a|null|^\s*#|^""$', line, re.IGNORECASE
    ):
        return None
    return row
