"""The stages of reading a text table, in order."""

from dataclasses import replace

from deconvcli.dataset import Dataset
from deconvcli.formats.requests import ReadRequest
from deconvcli.formats.text.decoding import read_lines
from deconvcli.formats.text.dialects import detect_dialect
from deconvcli.formats.text.layouts import interpret
from deconvcli.formats.text.parsing import parse_table
from deconvcli.formats.text.tagged import read_tagged


def read(request: ReadRequest) -> Dataset:
    lines, encoding = read_lines(request)
    if (tagged := read_tagged(lines, request.options)) is not None:
        return tagged
    dialect = detect_dialect(lines, request.options)
    table = parse_table(lines, dialect)
    dataset = interpret(table, request.options)
    return replace(
        dataset,
        notes=(f"{encoding} text, {dialect.describe()}", *table.notes, *dataset.notes),
        warnings=(*dialect.warnings, *table.warnings, *dataset.warnings),
    )
