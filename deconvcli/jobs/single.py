"""One job, whole or in tiles as the memory allows."""

import time
from dataclasses import dataclass, replace
from typing import Any

from deconvcli import formats
from deconvcli.jobs import resume
from deconvcli.jobs.job import Job
from deconvcli.jobs.resume import finished_record
from deconvcli.jobs.whole import checked_load, completed_record, run_whole
from deconvcli.jobs.workers import Workers
from deconvcli.run.options import Progress
from deconvcli.run.record import Record


class TooLargeError(Exception):
    """The job needs tiles, or more than its share of the memory."""


def run_job(
    job: Job, progress: Progress | None = None, workers: Workers | None = None
) -> dict[str, Any]:
    """Do the job, in tiles on `workers` if it does not fit, and return its run record."""
    started = time.perf_counter()
    limit = job.reading.max_memory or formats.available_memory()
    loaded = checked_load(job, limit)
    if job.tile is None and loaded.fits(limit):
        return run_whole(loaded.whole(), progress, started)[1]

    from deconvcli.jobs.processes import Processes
    from deconvcli.jobs.tiles.run import stage_tiles

    workers = workers or Processes(threads=job.arguments.get("threads"))
    with formats.Staging() as staging:
        record = stage_tiles(
            loaded.outlined(),
            staging,
            workers,
            limit,
            progress,
            lambda part: completed_record(part, loaded, started),
        )
        resume.stage_record(job, staging, record)
    return record


def run_within(job: Job, share: int) -> dict[str, Any]:
    """`run_job` beside others, each of which has `share` bytes."""
    started = time.perf_counter()
    if job.tile is not None or not (loaded := checked_load(job, share)).fits(share):
        raise TooLargeError
    return run_whole(loaded.whole(), None, started)[1]


Ending = tuple[str, Record]
"""An input's status, with its run record."""


@dataclass(frozen=True)
class Attempt:
    number: int
    job: Job
    resume: bool
    share: int
    """Its bytes of the memory."""


def attempt(task: Attempt) -> Ending | None:
    """None, if the job must wait to have the memory and the workers to itself."""
    if task.resume and (record := finished_record(task.job)):
        return "skipped", record
    try:
        return "done", run_within(task.job, task.share)
    except TooLargeError:
        return None


def run_alone(job: Job, workers: Workers, progress: Progress | None = None) -> Record:
    """Run one job whole on a worker or, if it does not fit there, in tiles on all of them."""
    limit = job.reading.max_memory or workers.memory()
    job = replace(job, reading=replace(job.reading, max_memory=limit))
    if job.tile is None:
        whole = replace(job, arguments={**job.arguments, "threads": workers.share(1, 1)[1]})
        task = Attempt(0, whole.anchored() if workers.is_remote else whole, False, limit)
        ((_, answer),) = workers.map(attempt, [task], 1)
        if isinstance(answer, Exception):
            raise answer
        if answer:
            return answer[1]
    return run_job(job, progress, workers)
