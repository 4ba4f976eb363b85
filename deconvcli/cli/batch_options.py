"""The options for batches and large data, and the workers that they ask for."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from deconvcli.cli.help import option, section
from deconvcli.errors import InputError

if TYPE_CHECKING:
    from deconvcli.jobs.job import Job
    from deconvcli.jobs.workers import Workers


def _tile(ctx: click.Context, param: click.Parameter, value: str | None) -> tuple[int, ...] | None:
    if value is not None and not re.fullmatch(r"[1-9]\d*(x[1-9]\d*){0,2}", value):
        raise click.BadParameter(f"'{value}' is not a size such as 512 or 64x256x256.")
    return None if value is None else tuple(map(int, value.split("x")))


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
class BatchOptions:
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
            from deconvcli.jobs.cluster import connect

            with connect(self.scheduler, threads) as cluster:
                yield cluster
        else:
            from deconvcli.jobs.processes import Processes

            yield Processes(self.jobs, threads)
