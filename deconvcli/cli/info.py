"""`deconvcli info`."""

import json
import math
from typing import TYPE_CHECKING, Any

import click

from deconvcli.cli import common_options, terminal
from deconvcli.cli.help import argument, option, subcommand

if TYPE_CHECKING:
    from deconvcli.dataset import Axis, Dataset

FORMAT_VERSION = 1


@subcommand("info", short_help="Show what a file holds and how it will be read.")
@argument("source", metavar="INPUT")
@option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
@common_options.reading_options
@common_options.verbosity_options
def command(source: str, as_json: bool, **given: Any) -> None:
    """Show what a file holds and how every command will read it.

    \b
    deconvcli info spectrum.spe
    deconvcli info run.h5:/entry/data --json
    """
    from deconvcli.formats import read_dataset

    dataset = read_dataset(source, common_options.take_reading(given))
    facts = _facts(dataset)
    if as_json:
        click.echo(json.dumps(facts, indent=2))
    else:
        rows = _rows(facts)
        width = max(len(name) for name, _ in rows)
        for name, value in rows:
            click.echo(terminal.printable(f"{name:<{width}}  {value}"))
    terminal.warn(dataset.warnings)


def _facts(dataset: "Dataset") -> dict[str, Any]:
    from dataclasses import asdict

    import numpy as np

    values = dataset.values
    is_finite = np.isfinite(values)
    finite = values if is_finite.all() else values[is_finite]
    with np.errstate(all="ignore"):
        total = finite.sum(dtype=np.float64)
    return {
        "format_version": FORMAT_VERSION,
        **(asdict(dataset.source) if dataset.source else {}),
        "name": dataset.name,
        "unit": dataset.unit,
        "shape": list(values.shape),
        "dtype": values.dtype.name,
        "sum": _number(total),
        "min": _number(finite.min()) if finite.size else None,
        "max": _number(finite.max()) if finite.size else None,
        "negative": int(np.count_nonzero(finite < 0)),
        "not_finite": values.size - finite.size,
        "live_time": _number(dataset.live_time),
        "real_time": _number(dataset.real_time),
        "axes": list(map(_axis_facts, dataset.axes, values.shape)),
        "notes": list(dataset.notes),
        "warnings": list(dataset.warnings),
    }


def _axis_facts(axis: "Axis", size: int) -> dict[str, Any]:
    """An axis with no calibration is given as its bin numbers."""
    from deconvcli.formats.axes import even_step

    centres = axis.centres
    return {
        "name": axis.name,
        "unit": axis.unit,
        "role": axis.role,
        "size": size,
        "calibrated": centres is not None,
        "first": 0 if centres is None else _number(centres[0]),
        "last": size - 1 if centres is None else _number(centres[-1]),
        "step": 1 if centres is None else _number(even_step(axis)),
        "labels": list(axis.labels),
    }


def _number(value: Any) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def _rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    from deconvcli.arrays import describe_shape
    from deconvcli.formats.labels import join_label

    rows = [
        ("file", ":".join(filter(None, (facts["path"], facts["member"])))),
        ("format", facts["format"]),
        ("data", join_label(facts["name"], facts["unit"])),
        ("shape", f"{describe_shape(facts['shape'])}, {facts['dtype']}"),
        ("sum", _show(facts["sum"], 12)),
        ("range", f"{_show(facts['min'])} to {_show(facts['max'])}"),
        ("negative", facts["negative"] and f"{facts['negative']} values"),
        ("not finite", facts["not_finite"] and f"{facts['not_finite']} values, left out above"),
        ("live time", facts["live_time"] and f"{_show(facts['live_time'])} s"),
        ("real time", facts["real_time"] and f"{_show(facts['real_time'])} s"),
        *((f"axis {at}", _describe_axis(axis)) for at, axis in enumerate(facts["axes"])),
        *((" " if at else "reading", note) for at, note in enumerate(facts["notes"])),
    ]
    return [(name, value) for name, value in rows if value]


def _describe_axis(axis: dict[str, Any]) -> str:
    from deconvcli.formats.messages import listing

    parts = [f"{axis['size']} {axis['role']}{'s' * (axis['size'] != 1)}"]
    if axis["calibrated"]:
        parts.append(f"{_show(axis['first'])} to {_show(axis['last'])} {axis['unit']}".rstrip())
        if axis["size"] > 1:
            parts.append(f"step {_show(axis['step'])}" if axis["step"] else "steps vary")
    elif axis["role"] == "sample":
        parts.append("not calibrated")
    if axis["labels"]:
        parts.append(f"named {listing(axis['labels'])}")
    name = "" if axis["name"] in ("", axis["role"]) else f"{axis['name']}: "
    return name + ", ".join(parts)


def _show(number: float | None, digits: int = 7) -> str:
    return "undefined" if number is None else f"{number:.{digits}g}"
