"""The options that the subcommands of all methods have in common.

An option that is left out is not passed on, so each default is stated once, in the Python API.
"""

from collections.abc import Callable
from typing import Any

import click

from deconvcli.cli import execution, options
from deconvcli.cli.options import WordOrNumber, stacked

BOUNDARIES = click.Choice(["open", "reflect", "zero", "periodic", "full"])

essentials = stacked(
    execution.input_argument,
    click.option(
        "-r",
        "--response",
        "--psf",
        required=True,
        multiple=True,
        metavar="FILE|MODEL|matrix:FILE|auto",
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
        metavar="NUMBER|FILE|snip",
        help="A known term of the model. snip estimates the continuum.",
    ),
    click.option("--range", metavar="LOW:HIGH[,...]", help="Work on this region, in axis units."),
    click.option(
        "--matrix",
        type=click.Choice(["rows", "columns"]),
        help="Which of a response matrix's axes is the true one.  [default: told from it]",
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
    click.option("--peaks", metavar="FILE", help="List the lines, with their uncertainties."),
    click.option(
        "--uncertainty", type=int, metavar="N", help="Add each bin's sigma, from N bootstrap runs."
    ),
    click.option("--response-out", metavar="FILE", help="Save the response that was used."),
    click.option(
        "--background-out",
        metavar="FILE",
        help="Save the background.  [default for snip: beside OUTPUT]",
    ),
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
    execution.batch_options,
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
