"""A batch's table of what became of each input."""

import csv
import io
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from deconvcli import formats
from deconvcli.formats.text.writing import as_text

NAME = "summary.csv"
_CHOSEN = ("gamma", "lambda", "rank", "iterations")


class Row(NamedTuple):
    input: str
    output: str
    status: str
    """done, skipped (by --resume), failed, or pending (the batch was stopped first)."""
    cause: str = ""
    parameter: str = ""
    value: Any = ""
    residual_norm: float | str = ""
    seconds: float | str = ""
    warnings: str = ""


def chosen_parameter(record: dict[str, Any]) -> tuple[str, Any]:
    """The name and value of the parameter that regularised a run."""
    parameters = record["parameters"]
    name = next((name for name in _CHOSEN if parameters.get(name)), "")
    return name, parameters.get(name, "")


def row_of(source: str, output: str, status: str, record: dict[str, Any]) -> Row:
    name, value = chosen_parameter(record)
    return Row(
        source,
        output,
        status,
        parameter=name,
        value=value,
        residual_norm=record["residual_norm"],
        seconds=record["seconds"],
        warnings=" ".join(record["warnings"]),
    )


def write(path: Path, rows: Iterable[Row]) -> None:
    with formats.Staging() as staging:
        staging.write_text(str(path), table_text([Row._fields, *rows]))


def table_text(rows: Iterable[Iterable[Any]]) -> str:
    """CSV, with a value for each slice in one cell."""

    def cell(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return " ".join(map(str, value))
        return as_text(value) if isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()


def is_summary(path: Path) -> bool:
    with suppress(OSError):
        if path.name == NAME:
            with path.open("rb") as file:
                return file.read(20) == b"input,output,status,"
    return False
