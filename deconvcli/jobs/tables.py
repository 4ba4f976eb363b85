"""The tables that sum up several runs."""

import csv
import io
from collections.abc import Iterable
from typing import Any

from deconvcli.formats.text.writing import as_text
from deconvcli.methods.method import method_named


def chosen_parameter(record: dict[str, Any]) -> tuple[str, Any]:
    """The name and value of the parameter that regularised a run."""
    parameters = record["parameters"]
    names = method_named(record["method"]).regularisers
    name = next((name for name in names if parameters.get(name)), "")
    return name, parameters.get(name, "")


def table_text(rows: Iterable[Iterable[Any]]) -> str:
    """CSV, with a value for each slice in one cell."""

    def cell(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return " ".join(map(str, value))
        return as_text(value) if isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()
