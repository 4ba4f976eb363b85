"""A job that fits in memory."""

import time
from dataclasses import asdict
from typing import Any

from deconvcli import formats
from deconvcli.dataset import Dataset
from deconvcli.jobs import memory, resume
from deconvcli.jobs.job import Job
from deconvcli.jobs.loading import Loaded, load
from deconvcli.jobs.safeguards import check_links_spared, check_targets
from deconvcli.run.options import Progress
from deconvcli.run.record import record_of
from deconvcli.run.result import Result


def checked_load(job: Job, limit: int) -> Loaded:
    job.outputs.check(None)
    check_targets(job.sources, job.outputs.paths())
    loaded = load(job, 0 if job.tile else memory.for_arrays(limit) // memory.MOST_BYTES)
    check_links_spared(loaded.all_read, job.outputs.paths())
    job.outputs.check(loaded.data)
    return loaded.with_responses_found()


def run_whole(
    loaded: Loaded, progress: Progress | None, started: float
) -> tuple[Result, dict[str, Any]]:
    """Solve and write a job that is in memory. It also returns the run record."""
    job = loaded.job
    result = job.method.function(
        loaded.data, loaded.responses, **loaded.arguments, progress=progress
    )
    record = completed_record(record_of(result), loaded, started)
    with formats.Staging() as staging:
        job.outputs.stage(staging, result, record)
        resume.stage_record(job, staging, record)
    return result, record


def completed_record(record: dict[str, Any], loaded: Loaded, started: float) -> dict[str, Any]:
    """`record` with what is known of the files."""
    job, files = loaded.job, loaded.files
    named = job.file_arguments
    given = {"response": job.response[0] if len(job.response) == 1 else list(job.response), **named}
    record["parameters"] = given | record["parameters"] | named
    record["warnings"] += [text for dataset in files.values() for text in dataset.warnings]
    read = [("data", loaded.data), *(("response", each) for each in loaded.named), *files.items()]
    return record | {
        "command": job.command,
        "inputs": [
            {"role": role, **asdict(item.source)}
            for role, item in read
            if isinstance(item, Dataset) and item.source
        ],
        "seconds": round(time.perf_counter() - started, 4),
    }
