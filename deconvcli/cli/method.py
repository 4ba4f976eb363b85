"""What the subcommands of all methods have in common.

An option that is left out is not passed on, so each default is stated once, in the Python API.
"""

import shlex
from collections.abc import Callable
from typing import Any

import click

from deconvcli.cli import options, terminal
from deconvcli.cli.options import WordOrNumber, stacked

BOUNDARIES = click.Choice(["open", "reflect", "zero", "periodic", "full"])

essentials = stacked(
    click.argument("source", metavar="INPUT"),
    click.option(
        "-r",
        "--response",
        "--psf",
        required=True,
        multiple=True,
        metavar="FILE|MODEL",
        help="The blur: a file, or a model such as gaussian:fwhm=1.8keV. "
        "Repeat it to give one for each channel.",
    ),
    options.output_option,
)

blur_options = stacked(
    click.option(
        "--boundary", type=BOUNDARIES, help="What lies outside the data.  [default: open]"
    ),
    click.option(
        "--origin",
        metavar="peak|center|centroid|start|corner|I[,J,K]",
        help="The response's sample at zero shift.  [default: peak]",
    ),
    click.option(
        "--normalize/--no-normalize",
        default=None,
        help="Scale the response to unit sum.  [default: normalize]",
    ),
)

model_options = stacked(
    blur_options,
    click.option(
        "--pedestal",
        type=WordOrNumber(float, "auto"),
        metavar="auto|NUMBER",
        help="Subtract this level from a measured response.",
    ),
    click.option(
        "--spacing", metavar="STEP[xSTEP...]", help="The samples' size, as in 300x130x130nm."
    ),
    click.option(
        "--background",
        type=WordOrNumber(float),
        metavar="NUMBER|FILE",
        help="A known term of the model.",
    ),
    click.option("--mask", metavar="FILE", help="Zero excludes a sample."),
    click.option("--weights", metavar="FILE", help="Each squared residual's weight, 1/variance."),
    click.option(
        "--noise",
        type=WordOrNumber(float, "auto", "poisson"),
        metavar="auto|poisson|SIGMA",
        help="The noise model behind automatic choices.  [default: auto]",
    ),
)

report_options = stacked(
    click.option("--truth", metavar="FILE", help="Add the relative error and ISNR to the logs."),
    click.option("--residual", metavar="FILE", help="Also write the data minus the fit."),
    click.option("--log", metavar="FILE", help="Where the log goes.  [default: OUTPUT.log.csv]"),
)

resource_options = stacked(
    click.option(
        "--precision",
        type=click.Choice(["auto", "single", "double"]),
        help="auto takes single only where it changes under 1e-4 of the peak.  [default: auto]",
    ),
    click.option("--threads", type=int, help="How many to use.  [default: all cores]"),
    options.seed_option,
)

shared_options = stacked(
    model_options,
    report_options,
    options.reading_options,
    options.writing_options,
    resource_options,
    options.verbosity_options,
)


select_option = click.option(
    "--select",
    type=click.Choice(["risk", "gcv", "discrepancy", "lcurve", "ncp"]),
    help="The rule that chooses the parameter.  [default: risk, the least expected error]",
)

prior_option = click.option("--prior", metavar="FILE", help="The shape to which x is drawn.")


def iterative_options(default: str, starts: str) -> Callable[[Any], Any]:
    return stacked(
        click.option(
            "-n",
            "--iterations",
            type=WordOrNumber(int, "auto"),
            metavar="auto|N",
            help=f"N plain steps, or auto to accelerate and stop by itself.  [default: {default}]",
        ),
        click.option(
            "--accelerate/--no-accelerate", default=None, help="Override what -n implies."
        ),
        click.option("--start", metavar=f"{starts}|FILE", help="The first estimate."),
    )


def execute(method: str, given: dict[str, Any]) -> None:
    """Run `method` with a subcommand's arguments."""
    from deconvcli.pipeline.job import Job, run_job

    invocation = options.invocation()
    job = Job(
        method,
        given.pop("source"),
        given.pop("response"),
        given.pop("output"),
        reading=options.take_reading(given),
        writing=options.take_writing(given),
        residual=given.pop("residual"),
        log=given.pop("log"),
        arguments={name: value for name, value in given.items() if value is not None},
        command=shlex.join(["deconvcli", *invocation.arguments]),
    )
    with terminal.progress_bar(method, hidden=invocation.quiet) as progress:
        record = run_job(job, progress)
    if not invocation.quiet:
        terminal.summary(
            f"{method}: {job.input} -> {job.output}", summary_rows(record, invocation.verbose)
        )
    terminal.warn(record["warnings"])


# The parameters that a method may choose for itself, and so should always tell.
_CHOSEN = (
    "gamma",
    "lambda",
    "order",
    "rank",
    "prior",
    "tau",
    "tv",
    "select",
    "noise",
    "decomposition",
    "solver",
)


def summary_rows(record: dict[str, Any], verbose: bool) -> dict[str, str]:
    parameters, show = record["parameters"], terminal.show
    rows = {}
    if "solved_separately" in record:
        rows["solved separately"] = record["solved_separately"]
    if record["iterations"]:
        rows["steps"] = f"{record['iterations']} (stop: {record['stop_reason']})"
    rows |= {name: show(value) for name, value in parameters.items() if verbose or name in _CHOSEN}
    rows["residual"] = (
        f"{show(record['residual_norm'])} ({record['relative_residual']:.2%} of the data)"
    )
    rows["counts"] = f"{record['counts_in']:.8g} in, {record['counts_out']:.8g} out"
    if "isnr" in record:
        rows["error"] = f"{show(record['relative_error'])} relative, ISNR {show(record['isnr'])} dB"
    rows["time"] = f"{record['seconds']:.2f} s"
    return rows
