"""Checks on arguments, with messages that serve both the command line and Python."""

import math
import numbers
import sys
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from deconvcli.dataset import Axis, Dataset, Role
from deconvcli.errors import InputError


def one_of(option: str, value: Any, choices: Collection[Any]) -> None:
    if value not in choices:
        raise InputError(f"--{option} is '{value}'. Give one of {', '.join(map(str, choices))}.")


def whole_number(option: str, value: Any, least: int = 1) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"--{option} is {value}. Give a whole number, {least} or more.")
    return int(value)


def number(option: str, value: Any, *, zero: bool = False) -> float:
    """A finite number above zero, or from zero if that is allowed."""
    given = float(value) if isinstance(value, numbers.Real) else math.nan
    if not (math.isfinite(given) and (given > 0 or (zero and given == 0))):
        wanted = "a number, zero or more" if zero else "a number above zero"
        raise InputError(f"--{option} is {value}. Give {wanted}.")
    return given


def refuse(reason: str, **given: Any) -> None:
    """Raise for the first of the options that was given, since `reason` rules it out."""
    for name, value in given.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.strip('_').replace('_', '-')} cannot be used {reason}.")


def as_dataset(given: ArrayLike | Dataset, what: str) -> Dataset:
    """`given` with axes. A masked array's masked samples become NaN."""
    dataset = given if isinstance(given, Dataset) else Dataset(np.asanyarray(given))
    values = dataset.values
    if "numpy.ma" in sys.modules and isinstance(values, np.ma.MaskedArray):  # slow to load
        values = np.where(values.mask, np.nan, values.data)
    axes = dataset.axes
    if dataset.source is None:  # a reader's axes are sound, but a program's own may not be
        axes = tuple(map(partial(_checked_axis, label(dataset, what)), axes, values.shape))
    dataset = replace(dataset, values=np.asarray(values), axes=axes)
    if dataset.values.dtype.kind not in "biuf":
        raise InputError(
            f"{label(dataset, what)} must be real numbers, not {dataset.values.dtype.name}. "
            "Files are read with deconvcli.read."
        )
    if dataset.values.size == 0:
        raise InputError(f"{label(dataset, what)} must not be empty.")
    return dataset


def _checked_axis(whose: str, axis: Axis, size: int) -> Axis:
    """`axis` with its positions as arrays, and with centres if it has edges."""
    if not isinstance(axis, Axis) or axis.role not in get_args(Role):
        roles = ", ".join(get_args(Role))
        raise InputError(f"{whose} must have a deconvcli.Axis for each axis, as one of {roles}.")
    points = {}
    for name, count in (("centres", size), ("edges", size + 1)):
        if getattr(axis, name) is not None:
            points[name] = values = np.asarray(getattr(axis, name))
            if values.shape != (count,) or values.dtype.kind not in "iuf":
                raise InputError(
                    f"{whose} must have {count} numbers as the {name} of an axis of {size} samples."
                )
    centres, edges = points.get("centres"), points.get("edges")
    if centres is None and edges is not None:
        centres = (edges[:-1] + edges[1:]) / 2
    if centres is not None and centres.dtype.kind != "f":
        centres = centres.astype(np.float64)
    return replace(axis, centres=centres, edges=edges, labels=tuple(axis.labels))


def label(dataset: Dataset, what: str) -> str:
    """How a message about `dataset` starts."""
    return f"{dataset.source.path}: the {what}" if dataset.source else f"The {what}"


def squared_weight(option: str, value: Any) -> float | None:
    """None for "auto"."""
    if ((given := number_or_auto(option, value)) or 0) > 1e150:
        raise InputError(f"--{option} is {given:g}, which is too large to square. Check it.")
    return given


def number_or_auto(option: str, value: Any) -> float | None:
    """A weight, which may be zero; None for "auto"."""
    return None if isinstance(value, str) and value == "auto" else number(option, value, zero=True)
