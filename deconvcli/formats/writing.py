"""Choosing an output's format and type, and checking that it can hold a dataset."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.destinations import check_writable, is_stream
from deconvcli.formats.registry import FORMATS, FORMATS_WRITTEN, ZARR_VERSIONS, Format
from deconvcli.formats.requests import DTYPES, WriteOptions, WriteRequest


def check_output(path: str, like: Dataset | None, options: WriteOptions) -> None:
    """Raise `InputError` now for whatever would stop `like` being written to `path` later."""
    check_writable(path, as_store=is_written_as_store(path, options))
    with _named(path):
        module = output_format(path, options).load()
        if options.dtype not in (None, *DTYPES):
            raise InputError(f"there is no --dtype {options.dtype}. Use {', '.join(DTYPES)}.")
        if like is not None:
            module.check(like, options)
            if check_name := getattr(module, "check_name", None):
                check_name(path, like)


def is_written_as_store(path: str, options: WriteOptions) -> bool:
    return (options.format or Path(path).suffix.lower()[1:]) in ("zarr", *ZARR_VERSIONS)


def holds_errors(path: str, dataset: Dataset, options: WriteOptions) -> bool:
    """Whether an uncertainty for each sample can go into the same file."""
    entry = output_format(path, options)
    return entry.holds_errors and (entry.name != "csv" or len(dataset.sample_axes) == 1)


def write_file(request: WriteRequest) -> list[str]:
    """Fill the request's file, and return warnings of what it could not keep."""
    entry = output_format(request.name, request.options)
    warnings: list[str] = []
    if request.options.dtype is not None:
        values, warnings = convert(request.dataset.values, request.options.dtype)
        request = replace(request, dataset=replace(request.dataset, values=values))
    if request.report.errors is not None and not entry.holds_errors:
        warnings.append(f"{entry.title} has no place for uncertainties. Write HDF5 to keep them.")
    if warnings and (record := request.report.record):  # a file that holds the record holds these
        said = [*record["warnings"], *(f"{request.name}: {warning}" for warning in warnings)]
        request = replace(
            request, report=replace(request.report, record={**record, "warnings": said})
        )
    with _named(request.name):
        warnings += entry.load().write(request)
    return [f"{request.name}: {warning}" for warning in warnings]


def output_format(path: str, options: WriteOptions) -> Format:
    if options.format is not None:
        if options.format not in FORMATS_WRITTEN:
            raise InputError(
                f"{options.format} is not a format that is written. "
                f"Use --format {', '.join(FORMATS_WRITTEN)}."
            )
        return FORMATS["zarr" if options.format in ZARR_VERSIONS else options.format]
    suffix = Path(path).suffix.lower()
    for entry in FORMATS.values():
        if suffix in entry.extensions:
            return entry
    if is_stream(path):
        return FORMATS["csv"]
    cause = f"{suffix} files are not written" if suffix else "it has no extension"
    known = ", ".join(entry.extensions[0] for entry in FORMATS.values() if entry.extensions)
    raise InputError(f"{cause}. End the name with one of {known}, or give --format.")


def convert(values: Array, dtype: str) -> tuple[Array, list[str]]:
    """Round and clip to `dtype`. Nothing is rescaled, so files stay comparable."""
    warnings = []
    if np.dtype(dtype).kind == "f":
        lowest, highest = float(np.finfo(dtype).min), float(np.finfo(dtype).max)
        exact = values.astype(np.float64)
        outside = np.isfinite(exact) & (np.abs(exact) > highest)
    else:
        lowest, highest = np.iinfo(dtype).min, np.iinfo(dtype).max
        exact = np.rint(values, dtype=np.float64)
        if missing := np.count_nonzero(np.isnan(exact)):
            warnings.append(f"{dtype} has no NaN, so {missing} such values were written as 0.")
            exact[np.isnan(exact)] = 0
        outside = (exact < lowest) | (exact > highest)
    if outside.any():
        warnings.append(
            f"--dtype {dtype} clipped {np.count_nonzero(outside)} of {values.size} values to "
            f"{lowest:.10g}..{highest:.10g}; they ran from {np.nanmin(values):.6g} "
            f"to {np.nanmax(values):.6g}."
        )
        exact[outside] = np.clip(exact[outside], lowest, highest)
    converted = exact.astype(dtype)
    if not converted.any() and np.nan_to_num(values).any():
        warnings.append(f"--dtype {dtype} rounded every value to 0. Use float64.")
    return converted, warnings


@contextmanager
def _named(path: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise
