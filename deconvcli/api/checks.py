"""Checks on arguments, with messages that serve both the command line and Python."""

import math
import numbers
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deconvcli.dataset import Dataset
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
    if isinstance(given, Dataset):
        dataset = given
    elif "numpy.ma" in sys.modules and isinstance(given, np.ma.MaskedArray):  # slow to load
        dataset = Dataset(np.where(given.mask, np.nan, given.data))
    else:
        dataset = Dataset(np.asarray(given))
    if dataset.values.dtype.kind not in "biuf":
        raise InputError(
            f"{label(dataset, what)} must be real numbers, not {dataset.values.dtype.name}. "
            "Files are read with deconvcli.read."
        )
    if dataset.values.size == 0:
        raise InputError(f"{label(dataset, what)} must not be empty.")
    return dataset


def label(dataset: Dataset, what: str) -> str:
    """How a message about `dataset` starts."""
    return f"{dataset.source.path}: the {what}" if dataset.source else f"The {what}"


def number_or_auto(option: str, value: Any) -> float | None:
    """A weight, which may be zero; None for "auto"."""
    return None if isinstance(value, str) and value == "auto" else number(option, value, zero=True)
