"""`deconvcli.read` and `deconvcli.write`."""

import os
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from deconvcli import formats
from deconvcli.dataset import Dataset
from deconvcli.errors import DeconvolutionWarning

if TYPE_CHECKING:
    from deconvcli.run.options import Values
    from deconvcli.run.result import Result


def read(
    path: str | os.PathLike[str],
    *,
    axes: str | None = None,
    column: str | None = None,
    layout: str | None = None,
    axis_column: str | int | None = None,
) -> Dataset:
    """The data in a file, or in `file:object`, as `values` with their `axes`.

    What is returned can be given to any method as it is, and to NumPy as an array. The keywords
    say how to read a file that does not say, as the command-line options of their names do.
    """
    axis = None if axis_column is None else str(axis_column)
    options = formats.ReadOptions(axes=axes, column=column, layout=layout, axis_column=axis)
    dataset = formats.read_dataset(os.fspath(path), options)
    _warn(dataset.warnings)
    return dataset


def write(
    path: str | os.PathLike[str],
    data: "Result | Values",
    *,
    format: str | None = None,
    dtype: str | None = None,
) -> None:
    """Write a result, an array or what `read` returned. The file appears whole or not at all.

    A result keeps its data's axes, and in HDF5 its residual, log and parameters too.
    """
    # Imported here, since reading needs none of it.
    from deconvcli.run import checks
    from deconvcli.run.record import record_of
    from deconvcli.run.result import Result

    path, options = os.fspath(path), formats.WriteOptions(format=format, dtype=dtype)
    if isinstance(data, Result):
        dataset, report = data._context.solution, report_of(data, record_of(data))
    else:
        dataset = checks.as_dataset(data, "data")
        report = formats.Report.of_data(dataset)
    formats.check_output(path, dataset, options)
    with formats.Staging() as staging:
        _warn(staging.write_dataset(path, dataset, options, report))


def report_of(result: "Result", record: dict[str, Any]) -> formats.Report:
    return formats.Report(
        residual=result._context.residual, errors=result.sigma, log=result.history, record=record
    )


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, DeconvolutionWarning, stacklevel=3)
