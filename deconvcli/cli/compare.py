"""`deconvcli compare`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from deconvcli.cli import method, options, terminal
from deconvcli.cli.execution import job_of
from deconvcli.cli.teaching import argument, option, subcommand

if TYPE_CHECKING:
    from deconvcli.pipeline.comparison import Row


@subcommand("compare", short_help="Run every method on one input, side by side.")
@argument("source", metavar="INPUT")
@method.response_option
@option("-o", "--output", required=True, metavar="DIR", help="Where to write.")
@method.truth_option
@method.data_options
@method.response_options
@options.reading_options
@options.writing_options
@method.resource_options
@options.verbosity_options
def command(source: str, **given: Any) -> None:
    """Run every method that applies, each choosing its own parameters.

    DIR gets each result under its method's name, a table (compare.csv) and a figure (compare.png).

    \b
    deconvcli compare spectrum.csv -r gaussian:fwhm=2.5keV -o trial
    deconvcli compare blurred.tif -r psf.tif --truth truth.tif -o trial
    """
    from deconvcli.pipeline.comparison import FIGURE, compare

    job, quiet = job_of("compare", (source,), given), options.invocation().quiet
    rows = compare(job, partial(terminal.progress_bar, hidden=quiet))
    if not quiet:
        said = {row.method: _told(row) for row in rows}
        title = f"compare: {source} -> {job.outputs.result}"
        terminal.summary(title, said | {"figure": f"{job.outputs.result.rstrip('/')}/{FIGURE}"})
    warned: dict[str, list[str]] = {}
    for row in filter(lambda row: row.warnings, rows):
        warned.setdefault(row.warnings, []).append(row.method)
    terminal.warn(f"{', '.join(methods)}: {text}" for text, methods in warned.items())
    if failed := [row for row in rows if row.status == "failed"]:
        for row in failed:
            terminal.error(f"{row.method}: {row.cause}")
        click.get_current_context().exit(1)


def _told(row: "Row") -> str:
    if row.status != "done":
        return f"{row.status}: {row.cause}"
    chosen = f"{row.parameter} {terminal.show(row.value)}"
    isnr = "" if row.isnr is None else f"  ISNR {terminal.show(row.isnr)} dB"
    return f"{chosen:<18}  residual {row.relative_residual:>6.2%}  {row.seconds:>6.2f} s{isnr}"
