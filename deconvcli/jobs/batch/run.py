"""Many inputs under one set of options, each of which succeeds or fails alone."""

import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from deconvcli import formats
from deconvcli.errors import InputError, RunError, cause_of
from deconvcli.formats.destinations import is_stream, remove_leftovers
from deconvcli.jobs import memory, side_files
from deconvcli.jobs.batch import summary
from deconvcli.jobs.batch.naming import Entry, job_for
from deconvcli.jobs.batch.summary import BatchRow
from deconvcli.jobs.job import Job
from deconvcli.jobs.safeguards import make_folder
from deconvcli.jobs.single import (
    Attempt,
    Ending,
    attempt,
    run_alone,
)
from deconvcli.jobs.workers import Workers

OnEnding = Callable[[BatchRow, Exception | None], None]


def check_shared(template: Job) -> None:
    """Refuse, once and before any work, the files on which every input would fail."""
    for source in template.sources[1:]:
        if is_stream(formats.split_source(source)[0]):
            raise InputError(f"{source}: a stream can be read only once. Save it to a file.")
    for source in template.file_arguments.values():
        if not Path(formats.split_source(source)[0]).exists():
            raise InputError(f"{source}: no such file. Check the path.")
    for text in template.response:
        errors = []
        for ndim in (1, 2, 3):  # the inputs' own is not known yet
            try:
                side_files.read_response(text, ndim, template.reading)
                break
            except InputError as error:
                errors.append(error)
        else:
            raise errors[0]


def run_batch(
    template: Job, entries: Sequence[Entry], workers: Workers, report: OnEnding, *, resume: bool
) -> list[BatchRow]:
    """Run every entry, and write the summary however the batch ends."""
    table = Path(template.outputs.result, summary.NAME)
    _prepare_folders(table, entries)
    rows = [BatchRow(*entry[:2], "pending") for entry in entries]
    try:
        with closing(_endings(template, entries, workers, resume)) as endings:
            for number, ending in endings:
                error = ending if isinstance(ending, Exception) else None
                if isinstance(ending, Exception):
                    cause = re.sub(r"\s*\n", " ", cause_of(ending))
                    is_passed = entries[number].is_optional and isinstance(ending, InputError)
                    status = "passed over" if is_passed else "failed"
                    rows[number] = BatchRow(*entries[number][:2], status, cause)
                else:
                    rows[number] = summary.row_of(*entries[number][:2], *ending)
                if isinstance(error, formats.DiskFullError):
                    raise RunError(f"{error} Then go on with --resume.") from error
                report(rows[number], error)
    except BaseException:
        with suppress(InputError, RunError):  # what stopped the batch is the greater news
            summary.write(table, rows)
        raise
    summary.write(table, rows)
    return rows


def _prepare_folders(table: Path, entries: Sequence[Entry]) -> None:
    results = [table, *(Path(entry.result) for entry in entries)]
    for folder in dict.fromkeys(path.parent for path in results):
        make_folder(folder)
    formats.check_writable(str(table))
    remove_leftovers(results[1:])


def _endings(
    template: Job, entries: Sequence[Entry], workers: Workers, resume: bool
) -> Generator[tuple[int, Ending | Exception], None, None]:
    """Small inputs side by side, then each large one alone, so --jobs never decides on tiles."""
    limit = template.reading.max_memory or workers.memory()
    template = replace(template, reading=replace(template.reading, max_memory=limit))
    at_once, threads = workers.share(len(entries), limit // (2 * memory.PROCESS_BYTES))
    beside_others = replace(template, arguments={**template.arguments, "threads": threads})
    _ = template.method.function  # imported once here, and not by each worker

    def attempts() -> Iterator[Attempt]:
        for number, entry in enumerate(entries):
            job = job_for(beside_others, entry)
            yield Attempt(
                number, job.anchored() if workers.is_remote else job, resume, limit // at_once
            )

    large = []
    with closing(workers.map(attempt, attempts(), at_once)) as answers:
        for task, answer in answers:
            if answer is None:
                large.append(task.number)
            else:
                yield task.number, answer
    for number in sorted(large):
        try:
            yield number, ("done", run_alone(job_for(template, entries[number]), workers))
        except Exception as error:
            yield number, error
