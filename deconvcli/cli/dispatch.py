"""Running a method on what the command line names."""

import shlex
import time
import warnings
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deconvcli.cli import common_options, terminal
from deconvcli.cli.batch_options import BatchOptions
from deconvcli.cli.summary import summary_rows
from deconvcli.errors import InputError

if TYPE_CHECKING:
    from deconvcli.jobs.job import Job

_MOST_INPUTS_RECORDED = 10
_LONG_SECONDS = 10
_WITHOUT_CORE = (
    "deconvcli was installed without its compiled core, which is several times as fast. Install a "
    "C++ compiler (g++ or clang++), and then deconvcli again with pip's --force-reinstall "
    "--no-cache-dir."
)


def execute(method: str, given: dict[str, Any]) -> None:
    """Run `method` with a subcommand's arguments."""
    from deconvcli.jobs.batch.discovery import is_batch

    started = time.monotonic()
    batching = BatchOptions(**{field.name: given.pop(field.name) for field in fields(BatchOptions)})
    inputs = given.pop("source")
    job = job_of(method, inputs, given)
    if is_batch(inputs, job.outputs.result):
        from deconvcli.cli.batch import execute_batch

        execute_batch(job, inputs, batching)
    elif batching.dry_run:
        from deconvcli.cli.batch import list_plan

        list_plan([job], resume=batching.resume)
    else:
        _execute_one(job, batching)
    if time.monotonic() - started >= _LONG_SECONDS:
        from deconvcli.operators import engine

        terminal.warn([] if engine.core() else [_WITHOUT_CORE])


def _show_figure_warnings() -> None:
    """Print them as the run's own are, until `main.run` puts the filters back."""
    from deconvcli.plots import FigureWarning

    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if category is FigureWarning:
            terminal.warn([str(message)])
        else:
            usual(message, category, *where, **more)

    warnings.simplefilter("always", FigureWarning)
    warnings.showwarning = show


def job_of(method: str, inputs: tuple[str, ...], given: dict[str, Any]) -> "Job":
    """The job for the first input, from the rest of a subcommand's arguments."""
    from deconvcli.jobs.job import Job
    from deconvcli.jobs.outputs import EXTRAS, Outputs

    _show_figure_warnings()
    extras = {name: given.pop(name, None) for name in EXTRAS}
    return Job(
        method,
        inputs[0],
        given.pop("response"),
        Outputs(given.pop("output"), common_options.take_writing(given), **extras),
        reading=common_options.take_reading(given),
        tile=given.pop("tile", None),
        arguments={name: value for name, value in given.items() if value is not None},
        command=_command(inputs),
    )


def _command(inputs: tuple[str, ...]) -> str:
    """The command line. Every record holds it, so a long list of inputs is cut short."""
    arguments, rest = common_options.invocation().arguments, set(inputs[_MOST_INPUTS_RECORDED:])
    line = shlex.join(["deconvcli", *(word for word in arguments if word not in rest)])
    return line + (f"  # and {len(rest)} more inputs" if rest else "")


def _execute_one(job: "Job", batching: BatchOptions) -> None:
    from deconvcli.formats.destinations import is_stream, remove_leftovers
    from deconvcli.jobs.resume import finished_record
    from deconvcli.jobs.single import run_job

    invocation = common_options.invocation()
    title = f"{job.method_name}: {job.input} -> {job.outputs.result}"
    if batching.resume and finished_record(job):
        if not invocation.quiet:
            terminal.summary(title, {"skipped": "its outputs are up to date"})
        return
    if batching.resume:
        remove_leftovers(map(Path, job.outputs.paths()))
    with terminal.progress_bar(job.method_name, hidden=invocation.quiet) as progress:
        if batching.scheduler:
            from deconvcli.jobs.single import run_alone

            if any(map(is_stream, [*job.sources, *job.outputs.paths()])):
                raise InputError("A cluster's workers cannot reach a pipe. Give files.")
            with batching.workers(job) as workers:
                record = run_alone(job, workers, progress)
        elif batching.jobs:
            with batching.workers(job) as workers:
                record = run_job(job, progress, workers)
        else:
            record = run_job(job, progress)
    if not invocation.quiet:
        rows = summary_rows(record, job.method.reported, invocation.verbose)
        terminal.summary(title, rows)
    terminal.warn(record["warnings"])
