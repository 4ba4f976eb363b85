"""One deconvolution, from files to files."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import deconvcli
from deconvcli import formats
from deconvcli.api.files import record_of
from deconvcli.api.options import Progress
from deconvcli.api.result import Result
from deconvcli.arrays import Shape
from deconvcli.dataset import Dataset
from deconvcli.pipeline import memory, resume, sources
from deconvcli.pipeline.loading import Loaded, load
from deconvcli.pipeline.outputs import EXTRAS, Outputs
from deconvcli.pipeline.targets import check_links_spared, check_targets
from deconvcli.pipeline.workers import Workers


@dataclass(frozen=True)
class Job:
    method: str
    input: str
    response: tuple[str, ...]
    """One, or one for each channel."""
    outputs: Outputs
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """The keywords of the method's function, with files still given by name."""
    reading: formats.ReadOptions = field(default_factory=formats.ReadOptions)
    command: str = ""
    tile: Shape | None = None
    """The tiles' size before overlap, if they are asked for."""

    @property
    def sources(self) -> list[str]:
        """Every file that it reads."""
        responses = filter(None, map(sources.response_source, self.response))
        return [self.input, *responses, *sources.file_arguments(self.arguments).values()]

    @property
    def implied_arguments(self) -> dict[str, Any]:
        """The keywords that follow from the response's form and from the outputs asked for."""
        implied: dict[str, Any] = {"peaks": True} if self.outputs.peaks else {}
        return implied | ({"matrix": "auto"} if self.response[0].startswith(sources.MATRIX) else {})

    @property
    def function(self) -> Callable[..., Result]:
        function: Callable[..., Result] = getattr(deconvcli, self.method.replace("-", "_"))
        return function

    def anchored(self) -> "Job":
        """The same job for a worker with another working directory."""

        def absolute(path: str) -> str:
            return str(Path.cwd()) + "/" + path if not Path(path).is_absolute() else path

        def response(text: str) -> str:
            source = sources.response_source(text)
            return text.removesuffix(source) + absolute(source) if source else text

        files = {name: absolute(p) for name, p in sources.file_arguments(self.arguments).items()}
        written = {name: getattr(self.outputs, name) for name in ("result", *EXTRAS)}
        outputs: dict[str, Any] = {name: absolute(p) for name, p in written.items() if p}
        return replace(
            self,
            input=absolute(self.input),
            response=tuple(map(response, self.response)),
            outputs=replace(self.outputs, **outputs),
            arguments={**self.arguments, **files},
        )


class TooLargeError(Exception):
    """The job needs tiles, or more than its share of the memory."""


def run_job(
    job: Job, progress: Progress | None = None, workers: Workers | None = None
) -> dict[str, Any]:
    """Do the job, in tiles on `workers` if it does not fit, and return its run record."""
    started = time.perf_counter()
    limit = job.reading.max_memory or formats.available_memory()
    loaded = _checked(job, limit)
    if job.tile is None and loaded.fits(limit):
        return run_whole(loaded.whole(), progress, started)[1]

    from deconvcli.pipeline.processes import Processes
    from deconvcli.pipeline.tiles.run import stage_tiles

    workers = workers or Processes(threads=job.arguments.get("threads"))
    with formats.Staging() as staging:
        record = stage_tiles(
            loaded.outlined(),
            staging,
            workers,
            limit,
            progress,
            lambda part: _completed(part, loaded, started),
        )
        resume.stage_record(job, staging, record)
    return record


def run_within(job: Job, share: int) -> dict[str, Any]:
    """`run_job` beside others, each of which has `share` bytes."""
    started = time.perf_counter()
    if job.tile is not None or not (loaded := _checked(job, share)).fits(share):
        raise TooLargeError
    return run_whole(loaded.whole(), None, started)[1]


def _checked(job: Job, limit: int) -> Loaded:
    job.outputs.check(None)
    check_targets(job.sources, job.outputs.paths())
    loaded = load(job, 0 if job.tile else memory.for_arrays(limit) // memory.MOST_BYTES)
    check_links_spared(loaded.all_read, job.outputs.paths())
    job.outputs.check(loaded.data)
    return loaded


def run_whole(
    loaded: Loaded, progress: Progress | None, started: float
) -> tuple[Result, dict[str, Any]]:
    """Solve and write a job that is in memory. It also returns the run record."""
    job = loaded.job
    result = job.function(loaded.data, loaded.responses, **loaded.arguments, progress=progress)
    record = _completed(record_of(result), loaded, started)
    with formats.Staging() as staging:
        job.outputs.stage(staging, result, record)
        resume.stage_record(job, staging, record)
    return result, record


def _completed(record: dict[str, Any], loaded: Loaded, started: float) -> dict[str, Any]:
    """`record` with what is known of the files."""
    job, files = loaded.job, loaded.files
    named = sources.file_arguments(job.arguments)
    given = {"response": job.response[0] if len(job.response) == 1 else list(job.response), **named}
    record["parameters"] = given | record["parameters"] | named
    record["warnings"] += [text for dataset in files.values() for text in dataset.warnings]
    responses = (("response", item) for item in loaded.responses)
    return record | {
        "command": job.command,
        "inputs": [
            {"role": role, **asdict(item.source)}
            for role, item in [("data", loaded.data), *responses, *files.items()]
            if isinstance(item, Dataset) and item.source
        ],
        "seconds": round(time.perf_counter() - started, 4),
    }
