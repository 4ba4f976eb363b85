"""A batch's table of what became of each input."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from deconvcli import formats
from deconvcli.jobs.tables import chosen_parameter, table_text

NAME = "summary.csv"


class BatchRow(NamedTuple):
    input: str
    output: str
    status: str
    """done, skipped (by --resume), failed, passed over (it failed, but only lay beside the data),
    or pending (the batch was stopped first)."""
    cause: str = ""
    parameter: str = ""
    value: Any = ""
    residual_norm: float | str = ""
    seconds: float | str = ""
    warnings: str = ""


def row_of(source: str, output: str, status: str, record: dict[str, Any]) -> BatchRow:
    name, value = chosen_parameter(record)
    return BatchRow(
        source,
        output,
        status,
        parameter=name,
        value=value,
        residual_norm=record["residual_norm"],
        seconds=record["seconds"],
        warnings=" ".join(record["warnings"]),
    )


def write(path: Path, rows: Iterable[BatchRow]) -> None:
    with formats.Staging() as staging:
        staging.write_text(str(path), table_text([BatchRow._fields, *rows]))


def is_summary(path: Path) -> bool:
    with suppress(OSError):
        if path.name == NAME:
            with path.open("rb") as file:
                return file.read(20) == b"input,output,status,"
    return False
