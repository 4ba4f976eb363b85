"""The run record."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from deconvcli.run.result import Result
from deconvcli.version import __version__

FORMAT_VERSION = 1
COUNTED = ("outliers", "saturated")


Record = dict[str, Any]


def record_of(result: Result) -> dict[str, Any]:
    """The part of the run record that needs no knowledge of files."""
    record = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "method": result._context.method,
        "parameters": result.parameters,
        "iterations": result.iterations,
        "stop_reason": result.stop_reason,
        "residual_norm": result.residual_norm,
        **result._context.figures,
        "warnings": result.warnings,
    }
    return {key: plain(value) for key, value in record.items()}


def plain(value: Any) -> Any:
    """`value` in JSON's types. JSON has no infinity or NaN, so they become null."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def merged(each: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """One value for each key where the slices agree, and a list of theirs where they do not."""
    whole = {}
    for key in dict.fromkeys(key for mapping in each for key in mapping):
        values = [mapping.get(key) for mapping in each]
        whole[key] = values[0] if values.count(values[0]) == len(values) else values
    return whole


def merged_findings(each: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """As `merged`, but numbers of samples are added up."""
    counts = {name: sum(found.get(name, 0) for found in each) for name in COUNTED}
    return merged(each) | {name: count for name, count in counts.items() if count}


def distinct(said: Sequence[tuple[str, tuple[str, ...]]]) -> list[str]:
    """Each kind of warning once, with where it was first said, whatever its figures."""
    kinds: dict[str, list[str]] = {}
    for where, warnings in said:
        for text in warnings:
            kinds.setdefault(re.sub(r"[-+\d.]+", "", text), []).append(f"{where}: {text}")
    return [
        first + (f" (Likewise {len(rest)} more times.)" if rest else "")
        for first, *rest in kinds.values()
    ]
