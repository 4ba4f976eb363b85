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
    value: float | str = ""
    residual_norm: float | str = ""
    seconds: float | str = ""
    warnings: str = ""


def row_of(source: str, output: str, status: str, record: dict[str, Any]) -> Row:
    parameters = record["parameters"]
    name = next((name for name in _CHOSEN if parameters.get(name)), "")
    value = parameters.get(name, "")
    return Row(
        source,
        output,
        status,
        parameter=name,
        value=" ".join(map(str, value)) if isinstance(value, list | tuple) else value,
        residual_norm=record["residual_norm"],
        seconds=record["seconds"],
        warnings=" ".join(record["warnings"]),
    )


def write(path: Path, rows: Iterable[Row]) -> None:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(Row._fields)
    table.writerows([as_text(c) if isinstance(c, str) else c for c in row] for row in rows)
    with formats.Staging() as staging:
        staging.write_text(str(path), text.getvalue())


def is_summary(path: Path) -> bool:
    with suppress(OSError):
        if path.name == NAME:
            with path.open("rb") as file:
                return file.read(20) == b"input,output,status,"
    return False
