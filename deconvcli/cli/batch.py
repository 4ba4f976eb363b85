"""What a batch says: its plan, its progress and how it ended."""

import sys
import time
import traceback
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from deconvcli.cli import common_options, terminal
from deconvcli.cli.batch_options import BatchOptions
from deconvcli.jobs.batch import summary
from deconvcli.jobs.batch.discovery import Search
from deconvcli.jobs.batch.naming import entries_for, job_for
from deconvcli.jobs.batch.run import check_shared, run_batch
from deconvcli.jobs.job import Job
from deconvcli.jobs.resume import finished_record

_MOST_SAID = 10


def execute_batch(template: Job, inputs: Sequence[str], batching: BatchOptions) -> None:
    """`template` has the directory for its result."""
    started, invocation = time.perf_counter(), common_options.invocation()
    folder = Path(template.outputs.result)
    search = Search(folder, batching.recursive, batching.pattern, template.sources[1:])
    entries = entries_for(template, search.inputs(inputs))
    check_shared(template)
    if search.unknown:
        terminal.warn(
            [f"Passed over {_files(search.unknown)} of unknown extension; --pattern takes any."]
        )
    if search.beside:
        what = "pictures, spreadsheets or the originals of exports"
        terminal.warn([f"Passed over {_files(search.beside)} as {what}; --pattern takes any."])
    if batching.dry_run:
        list_plan((job_for(template, entry) for entry in entries), resume=batching.resume)
        return

    template = template.with_slides()
    said: Counter[str] = Counter()
    with (
        batching.workers(template) as workers,
        terminal.progress_bar(
            template.method_name, hidden=invocation.quiet, of_inputs=True
        ) as progress,
    ):

        def report(row: summary.BatchRow, error: Exception | None) -> None:
            said[row.status] += 1
            if error and invocation.debug:
                traceback.print_exception(error)
            if error and (said[row.status] <= _MOST_SAID or invocation.verbose):
                cause = row.cause if row.input in row.cause else f"{row.input}: {row.cause}"
                if row.status == "failed":
                    terminal.error(cause)
                else:
                    terminal.warn([f"Passed over {cause}"])
            if progress:
                progress(said.total(), len(entries), said["failed"])

        if progress:
            progress(0, len(entries), 0)
        rows = run_batch(template, entries, workers, report, resume=batching.resume)

    table = folder / summary.NAME
    if not invocation.quiet:
        counts = {name: str(said[name]) for name in ("done", "skipped", "failed") if said[name]}
        if search.own:
            counts["passed over"] = f"{_files(search.own)} written by earlier runs"
        counts |= {"time": f"{time.perf_counter() - started:.2f} s", "summary": str(table)}
        terminal.summary(f"{template.method_name}: {_files(len(rows))} -> {folder}", counts)
    warned = [row for row in rows if row.warnings and row.status == "done"]
    shown = warned if invocation.verbose else warned[:_MOST_SAID]
    terminal.warn(f"{row.input}: {row.warnings.removeprefix(f'{row.input}: ')}" for row in shown)
    if len(shown) < len(warned):
        terminal.warn([f"{table} has the warnings of {_files(len(warned) - len(shown))} more."])
    if said["failed"]:
        terminal.error(f"{said['failed']} of {_files(len(rows))} failed. {table} has the causes.")
        click.get_current_context().exit(1)


def list_plan(jobs: Iterable[Job], *, resume: bool) -> None:
    for job in jobs:
        action = "skip" if resume and finished_record(job) else "run"
        print(action, *map(terminal.printable, (job.input, job.outputs.result)), sep="\t")
    sys.stdout.flush()  # while a closed pipe can still end the command quietly


def _files(count: int) -> str:
    return f"{count} file{'s' * (count != 1)}"
