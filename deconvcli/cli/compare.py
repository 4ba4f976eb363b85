"""`deconvcli compare`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from deconvcli.cli import common_options, method_options, terminal
from deconvcli.cli.dispatch import job_of
from deconvcli.cli.help import argument, option, subcommand

if TYPE_CHECKING:
    from deconvcli.jobs.comparison import ComparisonRow


@subcommand("compare", short_help="Run every method on one input, side by side.")
@argument("source", metavar="INPUT")
@method_options.response_option
@option("-o", "--output", required=True, metavar="DIR", help="Where to write.")
@method_options.truth_option
@method_options.data_options
@method_options.response_options
@common_options.reading_options
@common_options.writing_options
@method_options.resource_options
@common_options.verbosity_options
def command(source: str, **given: Any) -> None:
    """Run every method that applies, each choosing its own parameters.

    DIR gets each result under its method's name, a table (compare.csv) and a figure (compare.png).

    \b
    deconvcli compare spectrum.csv -r gaussian:fwhm=2.5keV -o trial
    deconvcli compare blurred.tif -r psf.tif --truth truth.tif -o trial
    """
    from deconvcli.jobs.comparison import FIGURE, compare, compared_methods

    job, quiet = job_of(compared_methods()[0], (source,), given), common_options.invocation().quiet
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


def _told(row: "ComparisonRow") -> str:
    if row.status != "done":
        return f"{row.status}: {row.cause}"
    chosen = f"{row.parameter} {terminal.show(row.value)}"
    isnr = "" if row.isnr is None else f"  ISNR {terminal.show(row.isnr)} dB"
    return f"{chosen:<18}  residual {row.relative_residual:>6.2%}  {row.seconds:>6.2f} s{isnr}"
