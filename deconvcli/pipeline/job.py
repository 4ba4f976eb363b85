"""One deconvolution, from files to files."""

import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import deconvcli
from deconvcli import formats
from deconvcli.api.files import record_of
from deconvcli.api.options import Progress
from deconvcli.dataset import Dataset
from deconvcli.pipeline import sources
from deconvcli.pipeline.outputs import Outputs
from deconvcli.pipeline.targets import check_targets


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


def run_job(job: Job, progress: Progress | None = None) -> dict[str, Any]:
    """Do the job and return its run record."""
    started = time.perf_counter()
    job.outputs.check(None)
    check_targets(job.sources, job.outputs.paths())
    data = formats.read_dataset(job.input, job.reading)
    job.outputs.check(data)

    ndim, named = len(data.sample_axes), sources.file_arguments(job.arguments)
    responses = [sources.read_response(text, ndim, job.reading) for text in job.response]
    files = {name: sources.read_beside(text, ndim, job.reading) for name, text in named.items()}
    method = getattr(deconvcli, job.method.replace("-", "_"))
    arguments = {**job.implied_arguments, **job.arguments, **files}
    result = method(data, responses, **arguments, progress=progress)

    record = record_of(result)
    given = {"response": job.response[0] if len(responses) == 1 else list(job.response), **named}
    record["parameters"] = given | record["parameters"] | named
    record["warnings"] += [text for dataset in files.values() for text in dataset.warnings]
    read = [("data", data), *(("response", item) for item in responses), *files.items()]
    record |= {
        "command": job.command,
        "inputs": [
            {"role": role, **asdict(item.source)}
            for role, item in read
            if isinstance(item, Dataset) and item.source
        ],
        "seconds": round(time.perf_counter() - started, 4),
    }
    with formats.Staging() as staging:
        job.outputs.stage(staging, result, record)
        job.outputs.stage_record(staging, record)
    return record
