"""The files that one deconvolution writes."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from deconvcli import formats
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.files import report_of
from deconvcli.formats.destinations import is_stream
from deconvcli.formats.registry import EXTENSIONS_WRITTEN, FORMATS
from deconvcli.formats.stores import names_store
from deconvcli.jobs.side_files import model_text
from deconvcli.run.result import Result

EXTRAS = (
    "residual",
    "log",
    "peaks",
    "response_out",
    "background_out",
    "mask_out",
    "plot",
    "covariance",
)
_FIGURE_KINDS = ("png", "pdf", "svg")
_NOT_TABLES = (EXTENSIONS_WRITTEN - set(FORMATS["csv"].extensions)) | {
    ".xlsx",
    ".xls",
    ".ods",
    ".json",
    ".gz",
}


@dataclass(frozen=True)
class Outputs:
    result: str
    writing: formats.WriteOptions = field(default_factory=formats.WriteOptions)
    residual: str | None = None
    log: str | None = None
    peaks: str | None = None
    response_out: str | None = None
    background_out: str | None = None
    mask_out: str | None = None
    plot: str | None = None
    covariance: str | None = None

    def __post_init__(self) -> None:
        if names_store(self.result):  # a shell completes a folder's name with a slash
            object.__setattr__(self, "result", self.result.rstrip("/" + os.sep))

    @property
    def log_path(self) -> str | None:
        return self.log or self._beside(".log.csv")

    @property
    def record_path(self) -> str | None:
        """Beside the result, or beside the log when the result is no file."""
        files = [path for path in (self.result, self.log) if path and not is_stream(path)]
        return f"{files[0]}.run.json" if files else None

    def companion(self, name: str) -> str | None:
        """Where an array that belongs to the result goes, in the result's own format."""
        return self._beside(f".{name}{Path(self.result).suffix}")

    def _beside(self, ending: str) -> str | None:
        return None if is_stream(self.result) else self.result + ending

    def paths(self) -> list[str]:
        """All that may be written."""
        asked = [getattr(self, name) for name in EXTRAS if name != "log"]
        implied = [self.log_path, self.record_path, *map(self.companion, ("background", "sigma"))]
        return [path for path in (self.result, *asked, *implied) if path]

    def check(self, data: Dataset | None) -> None:
        """Raise now what writing would raise later; with `data`, for a result like them too."""
        like = data and replace(data, values=np.broadcast_to(np.float32(0), data.values.shape))
        formats.check_output(self.result, like, self.writing)
        for path in filter(None, (self.residual, self.background_out, self.mask_out)):
            formats.check_output(path, like, formats.WriteOptions())
        if data is None:
            for path in filter(None, (self.log, self.peaks, self.plot, self.record_path)):
                formats.check_writable(path)
            if self.response_out:
                formats.check_writable(self.response_out, as_store=names_store(self.response_out))
            if self.covariance:
                formats.check_output(self.covariance, Dataset(np.eye(2)), formats.WriteOptions())
            self.check_kinds()

    def check_kinds(self) -> None:
        """Refuse a name that promises another format than the one written."""
        if self.plot:
            figure_kind(self.plot)
        for path in filter(None, (self.log, self.peaks)):
            if Path(path).suffix.lower() in _NOT_TABLES:
                raise InputError(f"{path}: this table is written as CSV. End its name in .csv.")

    def stage(self, staging: formats.Staging, result: Result, record: dict[str, Any]) -> None:
        """Write all but the run record's own file. What the formats warn of joins `record`."""
        context, report = result._context, report_of(result, record)
        arrays = [(self.residual, context.residual, formats.WriteOptions())]
        alike = replace(self.writing, dtype="float32") if self.writing.dtype else self.writing
        if context.background is not None and (
            self.background_out or context.is_background_estimated
        ):
            options = formats.WriteOptions() if self.background_out else alike
            arrays.append(
                (self.background_out or self.companion("background"), context.background, options)
            )
        holds_errors = formats.holds_errors(self.result, context.solution, self.writing)
        if result.sigma is not None and not holds_errors and (path := self.companion("sigma")):
            arrays.append(
                (path, replace(context.solution, values=result.sigma, name="sigma"), alike)
            )
            report = replace(report, errors=None)
        if self.mask_out:
            mask = replace(context.mask, values=context.mask.values.astype(np.uint8))
            arrays.append((self.mask_out, mask, formats.WriteOptions()))
        if result.covariance is not None:
            is_bare = Path(self.covariance or "").suffix.lower() in (".csv", ".npy", "")
            axes = context.solution.axes * 2 if result.solution.ndim == 1 and not is_bare else ()
            covariance = Dataset(result.covariance, axes, "covariance")
            arrays.append((self.covariance, covariance, formats.WriteOptions()))
        if self.response_out and context.model is None:
            response = _storable(context.response, self.response_out)
            arrays.append((self.response_out, response, formats.WriteOptions()))
        elif self.response_out:
            staging.write_text(
                self.response_out, model_text(str(context.model), record.get("response_fit", {}))
            )
        if self.peaks and result.peaks is not None:
            staging.write_table(self.peaks, result.peaks)
        if self.plot:
            from deconvcli.plots.report import plot_result  # Matplotlib is slow to load

            staging.write_bytes(self.plot, plot_result(result, figure_kind(self.plot)))
        if self.log_path:
            staging.write_table(self.log_path, result.history)
        for path, dataset, options in arrays:
            if path:
                record["warnings"] += staging.write_dataset(path, dataset, options)
        record["warnings"] += staging.write_dataset(
            self.result, context.solution, self.writing, report
        )


def _storable(response: Dataset, path: str) -> Dataset:
    """A response's scale means nothing, so for PNG it takes up all of 16 bits."""
    if Path(path).suffix.lower() != ".png":
        return response
    levels = np.rint(response.values.clip(0) * (65535 / response.values.max())).astype(np.uint16)
    if response.axes[0].role == "colour":
        return Dataset(np.moveaxis(levels, 0, -1), (Axis(), Axis(), response.axes[0]))
    return Dataset(levels)


def figure_kind(path: str) -> str:
    kind = path.rpartition(".")[2].lower()
    if kind not in _FIGURE_KINDS:
        raise InputError(
            f"{path}: a figure is PNG, PDF or SVG. End its name in .png, .pdf or .svg."
        )
    return kind
