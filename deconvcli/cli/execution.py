"""Running a method on what the command line names."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deconvcli.cli import options, terminal
from deconvcli.cli.summary import summary_rows
from deconvcli.cli.teaching import argument, option, section
from deconvcli.errors import InputError

if TYPE_CHECKING:
    from deconvcli.pipeline.job import Job
    from deconvcli.pipeline.workers import Workers

_MOST_INPUTS_RECORDED = 10


def _tile(ctx: click.Context, param: click.Parameter, value: str | None) -> tuple[int, ...] | None:
    if value is not None and not re.fullmatch(r"[1-9]\d*(x[1-9]\d*){0,2}", value):
        raise click.BadParameter(f"'{value}' is not a size such as 512 or 64x256x256.")
    return None if value is None else tuple(map(int, value.split("x")))


input_argument = argument("source", metavar="INPUT...", nargs=-1, required=True)

batch_options = section(
    "Batches and large data",
    option("--recursive", is_flag=True, help="Look in subdirectories too."),
    option(
        "--pattern",
        multiple=True,
        metavar="GLOB",
        help="Take only such files from a directory.  [default: all of known formats]",
    ),
    option("--resume", is_flag=True, help="Skip inputs whose outputs are up to date."),
    option("--dry-run", is_flag=True, help="List the plan, and write nothing."),
    option(
        "--tile",
        callback=_tile,
        metavar="N[xN[xN]]",
        help="Work in tiles of this size.  [default: only past --max-memory]",
    ),
    option(
        "--jobs",
        type=click.IntRange(min=1),
        metavar="N",
        help="How many inputs or tiles at once.  [default: all cores]",
    ),
    option("--scheduler", metavar="ADDRESS", help="Run them on this Dask cluster."),
)


@dataclass(frozen=True)
class Manner:
    """The values of `batch_options` that do not change a result."""

    recursive: bool
    pattern: tuple[str, ...]
    resume: bool
    dry_run: bool
    jobs: int | None
    scheduler: str | None

    @contextmanager
    def workers(self, job: "Job") -> Iterator["Workers"]:
        threads = job.arguments.get("threads")
        if threads is not None and threads < 1:
            raise InputError(f"--threads is {threads}. Give 1 or more.")
        if self.scheduler:
            from deconvcli.pipeline.cluster import connect

            with connect(self.scheduler, threads) as cluster:
                yield cluster
        else:
            from deconvcli.pipeline.processes import Processes

            yield Processes(self.jobs, threads)


def execute(method: str, given: dict[str, Any]) -> None:
    """Run `method` with a subcommand's arguments."""
    from deconvcli.pipeline.discovery import is_batch

    manner = Manner(**{field.name: given.pop(field.name) for field in fields(Manner)})
    inputs = given.pop("source")
    job = job_of(method, inputs, given)
    if is_batch(inputs, job.outputs.result):
        from deconvcli.cli.batch import execute_batch

        execute_batch(job, inputs, manner)
    elif manner.dry_run:
        from deconvcli.cli.batch import list_plan

        list_plan([job], resume=manner.resume)
    else:
        _execute_one(job, manner)


def job_of(method: str, inputs: tuple[str, ...], given: dict[str, Any]) -> "Job":
    """The job for the first input, from the rest of a subcommand's arguments."""
    from deconvcli.pipeline.job import Job
    from deconvcli.pipeline.outputs import EXTRAS, Outputs

    extras = {name: given.pop(name, None) for name in EXTRAS}
    return Job(
        method,
        inputs[0],
        given.pop("response"),
        Outputs(given.pop("output"), options.take_writing(given), **extras),
        reading=options.take_reading(given),
        tile=given.pop("tile", None),
        arguments={name: value for name, value in given.items() if value is not None},
        command=_command(inputs),
    )


def _command(inputs: tuple[str, ...]) -> str:
    """The command line. Every record holds it, so a long list of inputs is cut short."""
    arguments, rest = options.invocation().arguments, set(inputs[_MOST_INPUTS_RECORDED:])
    line = shlex.join(["deconvcli", *(word for word in arguments if word not in rest)])
    return line + (f"  # and {len(rest)} more inputs" if rest else "")


def _execute_one(job: "Job", manner: Manner) -> None:
    from deconvcli.formats.targets import is_stream, remove_leftovers
    from deconvcli.pipeline.job import run_job
    from deconvcli.pipeline.resume import finished_record

    invocation = options.invocation()
    title = f"{job.method}: {job.input} -> {job.outputs.result}"
    if manner.resume and finished_record(job):
        if not invocation.quiet:
            terminal.summary(title, {"skipped": "its outputs are up to date"})
        return
    if manner.resume:
        remove_leftovers(map(Path, job.outputs.paths()))
    with terminal.progress_bar(job.method, hidden=invocation.quiet) as progress:
        if manner.scheduler:
            from deconvcli.pipeline.batch import run_alone

            if any(map(is_stream, [*job.sources, *job.outputs.paths()])):
                raise InputError("A cluster's workers cannot reach a pipe. Give files.")
            with manner.workers(job) as workers:
                record = run_alone(job, workers, progress)
        elif manner.jobs:
            with manner.workers(job) as workers:
                record = run_job(job, progress, workers)
        else:
            record = run_job(job, progress)
    if not invocation.quiet:
        rows = summary_rows(record, invocation.verbose)
        terminal.summary(title, _tile_rows(record) | rows)
    terminal.warn(record["warnings"])


def _tile_rows(record: dict[str, Any]) -> dict[str, str]:
    if not (tiles := record.get("tiles")):
        return {}
    shape, overlap = ("x".join(map(str, tiles[name])) for name in ("shape", "overlap"))
    seam = f"{tiles['seam']:.1g} of the peak"
    return {"tiles": f"{tiles['count']} of {shape}, overlap {overlap}", "largest seam": seam}
