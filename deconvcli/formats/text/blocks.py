"""Files of several spectra one below another, each with its own axis in the first column."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.messages import choose_member, excerpt
from deconvcli.formats.requests import ReadOptions, ReadRequest
from deconvcli.formats.text.cells import Dialect, is_blank, is_comment
from deconvcli.formats.text.damage import is_minor
from deconvcli.formats.text.evidence import is_axis_like
from deconvcli.formats.text.lists import is_list
from deconvcli.formats.text.parsing import Table, parse_table
from deconvcli.formats.text.rows import Run
from deconvcli.formats.text.spectra import read_columns

# Fewer rows than this can rise by chance, and may be a header's numbers.
_FEWEST_ROWS = 8


class Block(NamedTuple):
    start: int
    stop: int
    """Its rows are among the lines from `start` up to `stop`."""
    positions: Array


def find_blocks(
    lines: list[str], runs: list[Run], dialect: Dialect, options: ReadOptions
) -> list[Block]:
    """The file's blocks; none unless it has several."""
    runs = [run for run in runs if run.rows >= _FEWEST_ROWS]
    if not runs or options.layout not in (None, "columns") or options.ndim == 2:
        return []
    longest = max(runs, key=lambda run: run.rows)
    if all(run is longest or is_minor(run, longest, lines) for run in runs):
        runs = [longest]
    values = np.concatenate([rows for run in runs for rows in run.blocks])
    spanned = (at for run in runs for at in range(run.start, run.stop))
    numbers = [at for at in spanned if _has_text(lines[at]) and not is_comment(lines[at])]
    if values.shape[1] < 2 or len(numbers) != len(values):
        return []
    ends = [0, *_breaks(lines, numbers, values[:, 0]), len(numbers)]
    blocks = [Block(numbers[a], numbers[b - 1] + 1, values[a:b, 0]) for a, b in pairwise(ends)]
    if len(blocks) == 1 or not all(map(_has_axis, blocks)):
        return []
    # gnuplot lists a grid in the same way, with a blank line after each of its rows.
    is_grid = len(runs) == 1 and not options.layout and is_list(parse_table(lines, dialect), None)
    return [] if is_grid else blocks


def _has_text(line: str) -> bool:
    return not is_blank(line)


def _has_axis(block: Block) -> bool:
    return block.positions.size >= _FEWEST_ROWS and is_axis_like(block.positions)


def _breaks(lines: list[str], numbers: list[int], positions: Array) -> list[int]:
    """The rows at which a new axis starts. `numbers` are those of the rows' lines."""
    spacing = np.diff(numbers)
    header = {line for line in lines[: numbers[0]] if any(map(str.isalpha, line))}
    breaks, doubtful, restarts = [], [], False
    for row in (np.flatnonzero(spacing > spacing.min()) + 1).tolist():
        if row < 2 or positions[row - 1] == positions[row - 2]:
            continue
        between = list(filter(_has_text, lines[numbers[row - 1] + 1 : numbers[row]]))
        text = sum(not is_comment(line) for line in between)
        before, last, first = positions[row - 2 : row + 1].tolist()
        steps = (first - last) / (last - before)
        if not (steps < 0 or steps > 1.5 + text):  # it goes on, at most past a damaged row
            continue
        restarts |= steps < 0
        doubtful.append(row)
        if text or header.intersection(between):
            breaks.append(row)
    # A jump at a blank line or a remark may be a gap in one axis, unless another starts afresh.
    return doubtful if restarts else breaks


def read_blocks(
    lines: list[str], blocks: list[Block], dialect: Dialect, request: ReadRequest
) -> Dataset:
    """The block that is asked for; or all of them as records, if they share an axis."""
    first = _table(lines, blocks, 0, dialect)

    def spectrum(number: int) -> Dataset:
        table = _table(lines, blocks, number, dialect) if number else first
        if not table.headings and table.column_numbers == first.column_numbers:
            table = replace(table, headings=first.headings)
        dataset = read_columns(table, request.options.column, request.options.axis_column)
        return replace(dataset, warnings=(*table.warnings, *dataset.warnings))

    if all(np.array_equal(block.positions, blocks[0].positions) for block in blocks):
        spectra = list(map(spectrum, range(len(blocks))))
        if all(_are_alike(spectra[0], other) for other in spectra):
            return _stacked(spectra)
    record = request.record
    if record.isdecimal() and int(record) < len(blocks):
        block, dataset = blocks[int(record)], spectrum(int(record))
        note = f"record {record} of {len(blocks)} is lines {block.start + 1} to {block.stop}"
        metadata = {**dataset.metadata, "block": record}
        return replace(dataset, notes=(note, *dataset.notes), metadata=metadata)
    members = {
        str(number): f"{points.size} samples, {points[0]:g} to {points[-1]:g}"
        for number, (_, _, points) in enumerate(blocks)
    }
    problem = (
        f"there is no record {excerpt(record)}" if record else "its tables have different axes"
    )
    raise choose_member(problem, request.name, members)


def _table(lines: list[str], blocks: list[Block], number: int, dialect: Dialect) -> Table:
    """With the line after its last row, which may be a row that is damaged."""
    start = blocks[number - 1].stop if number else 0
    own = lines[start:] if number == len(blocks) - 1 else lines[start : blocks[number].stop + 1]
    with suppress(InputError):
        if not (table := parse_table(own, dialect)).warnings:
            return table
    return parse_table([""] * start + own, dialect)  # slower, but names the file's own lines


def _are_alike(first: Dataset, other: Dataset) -> bool:
    ours, theirs = first.axes[-1], other.axes[-1]
    is_same_axis = np.array_equal(np.asarray(ours.centres), np.asarray(theirs.centres))
    return is_same_axis and ours.unit == theirs.unit and first.values.shape == other.values.shape


def _stacked(spectra: Sequence[Dataset]) -> Dataset:
    first = spectra[0]
    return replace(
        first,
        values=np.vstack([spectrum.values for spectrum in spectra]),
        axes=(LETTERS["R"], first.axes[-1]),
        unit=first.unit if all(each.unit == first.unit for each in spectra) else "",
        notes=(f"its {len(spectra)} tables share an axis, and are read as records", *first.notes),
        warnings=tuple(dict.fromkeys(text for each in spectra for text in each.warnings)),
    )
