"""The stages of reading a text table, in order."""

from dataclasses import replace

from deconvcli.dataset import Dataset
from deconvcli.formats.requests import ReadRequest
from deconvcli.formats.text.cells import Dialect
from deconvcli.formats.text.decoding import read_lines
from deconvcli.formats.text.dialects import detect_dialect
from deconvcli.formats.text.layouts import interpret
from deconvcli.formats.text.parsing import parse_table
from deconvcli.formats.text.quoting import with_cells_joined
from deconvcli.formats.text.rows import find_runs
from deconvcli.formats.text.tagged import read_tagged


def read(request: ReadRequest) -> Dataset:
    lines, encoding = read_lines(request)
    if (tagged := read_tagged(lines, request.options)) is not None:
        return tagged
    lines = with_cells_joined(lines)
    dialect = detect_dialect(lines, request.options)
    runs = find_runs(lines, dialect)
    if len(runs) > 1 or any(run.rows < run.stop - run.start for run in runs):
        from deconvcli.formats.text.blocks import find_blocks, read_blocks  # few files need it

        if blocks := find_blocks(lines, runs, dialect, request.options):
            return _with_remarks(read_blocks(lines, blocks, dialect, request), encoding, dialect)
    table = parse_table(lines, dialect, runs)
    dataset = interpret(table, request.options)
    notes, warnings = (*table.notes, *dataset.notes), (*table.warnings, *dataset.warnings)
    return _with_remarks(replace(dataset, notes=notes, warnings=warnings), encoding, dialect)


def _with_remarks(dataset: Dataset, encoding: str, dialect: Dialect) -> Dataset:
    return replace(
        dataset,
        notes=(f"{encoding} text, {dialect.describe()}", *dataset.notes),
        warnings=(*dialect.warnings, *dataset.warnings),
    )
