"""What readers and writers are asked to do."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from deconvcli.arrays import Array, Shape
from deconvcli.dataset import Dataset

LAYOUTS = ("columns", "rows", "matrix", "list")
DTYPES = ("float32", "float64", "uint8", "uint16", "uint32", "int16", "int32")


@dataclass(frozen=True)
class ReadOptions:
    """How to read input that does not say."""

    axes: str | None = None
    """A letter for each dimension, in array order, such as ZYX."""
    column: str | None = None
    """A table's columns, by header or by number from 1, joined by commas."""
    layout: str | None = None
    """One of `LAYOUTS`."""
    max_memory: int | None = None
    """Bytes; None is the memory available."""
    ndim: int | None = None
    """The dimensions that the caller expects, which settles an otherwise ambiguous table."""
    axis_column: str | None = None
    """The table's column that is the axis, by header or by number from 1."""


@dataclass(frozen=True)
class WriteOptions:
    """How to store a dataset."""

    format: str | None = None
    """One of `FORMATS_WRITTEN`; None goes by the extension."""
    dtype: str | None = None
    """One of `DTYPES`; None keeps the values' own type."""


@dataclass(frozen=True, eq=False)
class Report:
    """What accompanies a result. Self-contained formats store all of it."""

    residual: Dataset | None = None
    errors: Array | None = None
    """One sigma for each sample."""
    log: Mapping[str, Array] | None = None
    record: Mapping[str, Any] | None = None

    @classmethod
    def of_data(cls, dataset: Dataset) -> Self:
        """What accompanies data that are written as they were read: their own errors."""
        errors = dataset.metadata.get("errors")
        return cls(
            errors=errors if getattr(errors, "shape", None) == dataset.values.shape else None
        )


@dataclass(frozen=True)
class ReadRequest:
    """A reader's task. Its errors give cause and remedy; the caller adds the file's name."""

    path: Path
    """A regular file: a temporary copy, if the input was a stream or was compressed."""
    name: str
    """The input as the user gave it, for use in remedies."""
    member: str
    options: ReadOptions
    most_samples: int | None = None
    """Above this, a reader that can also read boxes gives an outline in place of the values."""
    record: str = ""
    """The record that will be picked, for a reader whose records do not fit in one array."""

    def wants_outline(self, shape: Shape) -> bool:
        return self.most_samples is not None and math.prod(shape) > max(self.most_samples, 1)


@dataclass(frozen=True)
class WriteRequest:
    """A writer's task."""

    path: Path
    """The temporary file to fill."""
    name: str
    """The output as the user gave it."""
    dataset: Dataset
    options: WriteOptions
    report: Report
