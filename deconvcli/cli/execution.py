"""Running a method on what the command line names."""

import shlex
from typing import Any

import click

from deconvcli.cli import options, terminal
from deconvcli.cli.summary import summary_rows

input_argument = click.argument("source", metavar="INPUT")

batch_options = options.stacked()


def execute(method: str, given: dict[str, Any]) -> None:
    """Run `method` with a subcommand's arguments."""
    from deconvcli.pipeline.job import Job, run_job
    from deconvcli.pipeline.outputs import EXTRAS, Outputs

    invocation = options.invocation()
    extras = {name: given.pop(name) for name in EXTRAS}
    job = Job(
        method,
        given.pop("source"),
        given.pop("response"),
        Outputs(given.pop("output"), options.take_writing(given), **extras),
        reading=options.take_reading(given),
        arguments={name: value for name, value in given.items() if value is not None},
        command=shlex.join(["deconvcli", *invocation.arguments]),
    )
    with terminal.progress_bar(method, hidden=invocation.quiet) as progress:
        record = run_job(job, progress)
    if not invocation.quiet:
        title = f"{method}: {job.input} -> {job.outputs.result}"
        terminal.summary(title, summary_rows(record, invocation.verbose))
    terminal.warn(record["warnings"])
