"""One deconvolution, from files to files."""

import json
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import deconvcli
from deconvcli import formats
from deconvcli.api.files import record_of, report_of
from deconvcli.api.options import Progress
from deconvcli.api.result import Result
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.targets import is_stream
from deconvcli.pipeline.targets import check_targets
from deconvcli.responses.models import MODELS, is_model
from deconvcli.solvers.iteration import STARTS

# The arguments that may name a file, each with the words that it takes instead.
_FILE_ARGUMENTS = {
    "background": (),
    "mask": (),
    "weights": (),
    "truth": (),
    "prior": ("smooth", "zero"),
    "filter": (),
    "start": STARTS,
}


@dataclass(frozen=True)
class Job:
    method: str
    input: str
    response: tuple[str, ...]
    """One, or one for each channel."""
    output: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """The keywords of the method's function, with files still given by name."""
    reading: formats.ReadOptions = field(default_factory=formats.ReadOptions)
    writing: formats.WriteOptions = field(default_factory=formats.WriteOptions)
    residual: str | None = None
    log: str | None = None
    command: str = ""

    @property
    def log_path(self) -> str | None:
        return self.log or (None if is_stream(self.output) else f"{self.output}.log.csv")

    @property
    def record_path(self) -> str | None:
        """Beside the result, or beside the log when the result is no file."""
        files = [path for path in (self.output, self.log) if path and not is_stream(path)]
        return f"{files[0]}.run.json" if files else None

    @property
    def file_arguments(self) -> dict[str, str]:
        return {
            name: value
            for name, value in self.arguments.items()
            if name in _FILE_ARGUMENTS
            and isinstance(value, str)
            and value not in _FILE_ARGUMENTS[name]
        }


def run_job(job: Job, progress: Progress | None = None) -> dict[str, Any]:
    """Do the job and return its run record."""
    started = time.perf_counter()
    _check_outputs(job)
    data = formats.read_dataset(job.input, job.reading)
    like = replace(data, values=np.broadcast_to(np.float32(0), data.values.shape))
    formats.check_output(job.output, like, job.writing)
    if job.residual:
        formats.check_output(job.residual, like, formats.WriteOptions())

    ndim = len(data.sample_axes)
    responses = [read_response(text, ndim, job.reading) for text in job.response]
    files = {
        name: read_beside(source, ndim, job.reading) for name, source in job.file_arguments.items()
    }
    method = getattr(deconvcli, job.method.replace("-", "_"))
    result = method(data, responses, **{**job.arguments, **files}, progress=progress)

    read = [("data", data), *(("response", item) for item in responses), *files.items()]
    record = record_of(result)
    record["parameters"] |= _given(job, responses)
    record["warnings"] += [text for dataset in files.values() for text in dataset.warnings]
    record |= {
        "command": job.command,
        "inputs": [
            {"role": role, **asdict(item.source)}
            for role, item in read
            if isinstance(item, Dataset) and item.source
        ],
        "seconds": round(time.perf_counter() - started, 4),
    }
    _write(job, result, record)
    return record


def names_model(text: str) -> bool:
    return is_model(text) and not Path(text).exists()


def read_response(text: str, ndim: int, reading: formats.ReadOptions) -> Dataset | str:
    """A response's file, or the text itself if it names a model."""
    if names_model(text):
        return text
    path = formats.source_path(text)
    if "=" in text and path and not path.exists():
        raise InputError(
            f"{text}: no such file or response model. The models: {', '.join(MODELS)}."
        )
    return read_beside(text, ndim, reading)


def read_beside(source: str, ndim: int, reading: formats.ReadOptions) -> Dataset:
    """A file that goes with data of `ndim` dimensions. The data's own reading options spare it."""
    return formats.read_dataset(
        source, formats.ReadOptions(max_memory=reading.max_memory, ndim=ndim)
    )


def _given(job: Job, responses: list[Dataset | str]) -> dict[str, Any]:
    """The parameters that the method saw only as arrays."""
    given = {name: job.arguments.get(name) for name in ("background", *job.file_arguments)}
    given["response"] = job.response[0] if len(responses) == 1 else list(job.response)
    return {name: value for name, value in given.items() if value is not None}


def _check_outputs(job: Job) -> None:
    formats.check_output(job.output, None, job.writing)
    for path in filter(None, (job.residual, job.log_path, job.record_path)):
        formats.check_writable(path)
    files = [text for text in job.response if not names_model(text)]
    check_targets(
        [job.input, *files, *job.file_arguments.values()],
        [job.output, job.residual, job.log_path, job.record_path],
    )


def _write(job: Job, result: Result, record: dict[str, Any]) -> None:
    context = result._context
    with formats.Staging() as staging:
        if job.residual:
            record["warnings"] += staging.write_dataset(job.residual, context.residual)
        if job.log_path:
            staging.write_table(job.log_path, result.history)
        report = report_of(result, record)
        record["warnings"] += staging.write_dataset(
            job.output, context.solution, job.writing, report
        )
        if job.record_path:
            staging.write_text(job.record_path, json.dumps(record, indent=2) + "\n")
