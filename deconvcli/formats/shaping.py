"""What is done to a dataset after any format's reader: checks, roles and record selection."""

from dataclasses import replace

import numpy as np

from deconvcli.arrays import Array, along, describe_shape
from deconvcli.axis_letters import check_letters, relabel
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.messages import excerpt
from deconvcli.formats.outline import is_outline, outline
from deconvcli.formats.requests import ReadOptions


def check_real(dtype: np.dtype[np.generic]) -> None:
    if dtype.kind == "c" or set(dtype.names or ()) == {"real", "imag"}:
        raise InputError("the data are complex. Save their real part or magnitude, and use that.")
    if dtype.kind not in "biuf":
        kind = "records with named fields" if dtype.names else f"of type {dtype.name}"
        raise InputError(f"the data are {kind}, not numbers. Save them as a plain numeric array.")


def real_values(values: Array) -> Array:
    """`values` as a writable C array in native byte order, if they are an array of reals."""
    check_real(values.dtype)
    if values.ndim == 0 or values.size == 0:
        content = "a single number" if values.size else "an empty array"
        raise InputError(f"it holds {content}, not a spectrum or image. Check what was saved.")
    dtype = np.dtype(np.uint8) if values.dtype.kind == "b" else values.dtype.newbyteorder("=")
    if is_outline(values):
        return outline(values.shape, dtype)
    return np.require(values, dtype, ["C", "W", "E"])


def apply_options(dataset: Dataset, options: ReadOptions, is_table: bool) -> Dataset:
    """Apply --axes, and --layout where the reader has not."""
    if options.axis_column is not None and "axis_column" not in dataset.metadata:
        warning = "--axis-column is for tables, and was ignored."
        dataset = replace(dataset, warnings=(*dataset.warnings, warning))
    if not is_table and options.layout in ("rows", "columns") and dataset.values.ndim == 2:
        if options.layout == "columns" and dataset.axes[0].role == "sample":
            values = np.ascontiguousarray(dataset.values.T)
            errors = dataset.metadata.get("errors")
            metadata = {} if errors is None else {"errors": errors.T}
            dataset = replace(dataset, values=values, axes=dataset.axes[::-1], metadata=metadata)
        dataset = replace(dataset, axes=(relabel(dataset.axes[0], "R"), dataset.axes[1]))
    if options.axes is None:
        return dataset
    letters = check_letters(options.axes, dataset.values.shape)
    return replace(dataset, axes=tuple(map(relabel, dataset.axes, letters)))


def select_record(dataset: Dataset, record: str) -> Dataset:
    """One spectrum of several, by its number from 0 or its label."""
    if dataset.metadata.get("block") == record:  # the reader has picked it
        return dataset
    roles = [axis.role for axis in dataset.axes]
    if "record" not in roles:
        if record == "0" and dataset.values.ndim == 1:
            return dataset
        raise InputError(
            f"it holds one array ({describe_shape(dataset.values.shape)}), so there is no "
            f"record {excerpt(record)}. Leave that out, or say how spectra lie with --layout."
        )
    position = roles.index("record")
    count, labels = dataset.values.shape[position], dataset.axes[position].labels
    if record.isdecimal() and int(record) < count:
        index = int(record)
    elif record in labels:
        index = labels.index(record)
    else:
        raise InputError(f"there is no record {excerpt(record)}. Give one from 0 to {count - 1}.")
    metadata = {**dataset.metadata, "record": (position, index)}
    if "errors" in metadata:
        metadata["errors"] = np.array(metadata["errors"][along(position, index)], ndmin=1)
    return replace(
        dataset,
        values=np.array(dataset.values[along(position, index)], ndmin=1),
        metadata=metadata,
        axes=dataset.axes[:position] + dataset.axes[position + 1 :],
        name=labels[index] if labels else dataset.name,
    )
