"""The options that the subcommands of all methods have in common.

An option that is left out is not passed on, so each default is stated once, in the Python API.
"""

from collections.abc import Callable
from typing import Any

import click

from deconvcli.cli import common_options
from deconvcli.cli.batch_options import batch_options
from deconvcli.cli.common_options import WordOrNumber, stacked
from deconvcli.cli.help import argument, option, section

BOUNDARIES = click.Choice(["open", "reflect", "zero", "periodic", "full"])

response_option = option(
    "-r",
    "--response",
    "--psf",
    required=True,
    multiple=True,
    metavar="FILE|MODEL|auto|points|beads:FILE|matrix:FILE",
    help="The blur: a file, or a model such as gaussian:fwhm=1.8keV or gaussian:fwhm=auto. "
    "auto finds it from a spectrum's peaks or an image's points, and beads: from a bead slide. "
    "Repeat it to give one for each channel.",
)

input_argument = argument("source", metavar="INPUT...", nargs=-1, required=True)

essentials = stacked(
    input_argument,
    response_option,
    common_options.output_option,
    option("--plot", metavar="FILE", help="Draw the result and its fit, as PNG, PDF or SVG."),
)

blur_options = stacked(
    option("--boundary", type=BOUNDARIES, help="What lies outside the data.  [default: open]"),
    option(
        "--origin",
        metavar="auto|peak|center|centroid|start|corner|I[,J,K]",
        help="The place in the response that is no shift, such as 12.5 or 0eV.  "
        "[default: auto, which is zero on its own axis, its centre or its peak]",
    ),
    option(
        "--normalize/--no-normalize",
        default=None,
        help="Scale the response to unit sum.  [default: normalize]",
    ),
)

response_options = section(
    "The response",
    blur_options,
    option(
        "--pedestal",
        type=WordOrNumber(float, "auto"),
        metavar="auto|NUMBER",
        help="Subtract this level from a measured response; 0 keeps whatever it sits on.",
    ),
    option(
        "--oversampling",
        type=float,
        metavar="N",
        help="The response is sampled N times as finely as the data.  [default: from its file]",
    ),
    option(
        "--trust-response",
        is_flag=True,
        default=None,
        help="Take the response as exact, even where the data contradict it.",
    ),
    option("--spacing", metavar="STEP[xSTEP...]", help="The samples' size, as in 300x130x130nm."),
    option(
        "--matrix",
        type=click.Choice(["rows", "columns"]),
        help="Which of a response matrix's axes is the true one.  [default: told from it]",
    ),
    option(
        "--generated",
        metavar="FILE",
        help="For a matrix that counts events: the true histogram of all that were generated.",
    ),
)

data_options = section(
    "The data",
    option(
        "--background",
        type=WordOrNumber(float),
        metavar="NUMBER|FILE|snip",
        help="A known term of the model. snip estimates the continuum.",
    ),
    option("--range", metavar="LOW:HIGH[,...]", help="Work on this region, in axis units."),
    option("--mask", metavar="FILE", help="Zero excludes a sample."),
    option("--weights", metavar="FILE", help="Each squared residual's weight, 1/variance."),
    option(
        "--noise",
        type=WordOrNumber(float, "auto", "poisson", "errors"),
        metavar="auto|poisson|errors|SIGMA",
        help="The noise model behind automatic choices.  [default: auto]",
    ),
    option(
        "--outliers",
        type=click.Choice(["auto", "mask", "keep"]),
        help="Hot samples and cosmic rays. auto masks them if the method chooses its own "
        "parameter, and warns otherwise.  [default: auto]",
    ),
    option(
        "--saturation",
        type=WordOrNumber(float, "auto", "none"),
        metavar="auto|LEVEL|none",
        help="Mask the samples at or above this level. auto finds it.  [default: auto]",
    ),
    option(
        "--speckle",
        type=click.Choice(["auto", "suppress", "keep"]),
        help="Leave the data's empty parts unsharpened. auto does so if an automatic choice "
        "would speckle them.  [default: auto]",
    ),
)

truth_option = option(
    "--truth", metavar="FILE", help="Add the relative error and ISNR to the logs."
)

report_options = section(
    "More outputs",
    option("--peaks", metavar="FILE", help="List the lines, with their uncertainties."),
    option(
        "--line-width",
        type=click.Choice(["auto", "zero", "free"]),
        help="Whether those lines have widths of their own, beyond the response's. auto gives "
        "one where the data ask for it.  [default: auto]",
    ),
    option("--dips", is_flag=True, default=None, help="List absorption lines instead of peaks."),
    option(
        "--uncertainty", type=int, metavar="N", help="Add each bin's sigma, from N bootstrap runs."
    ),
    option("--covariance", metavar="FILE", help="Save the result's covariance, from those runs."),
    option("--response-out", metavar="FILE", help="Save the response that was used."),
    option(
        "--background-out",
        metavar="FILE",
        help="Save the background.  [default for snip: beside OUTPUT]",
    ),
    option("--mask-out", metavar="FILE", help="Save the mask that was used, as --mask takes it."),
    truth_option,
    option("--residual", metavar="FILE", help="Also write the data minus the fit."),
    option("--log", metavar="FILE", help="Where the log goes.  [default: OUTPUT.log.csv]"),
)

resource_options = section(
    "Resources",
    option(
        "--precision",
        type=click.Choice(["auto", "single", "double"]),
        help="auto takes single only where it changes under 1e-4 of the peak.  [default: auto]",
    ),
    option("--threads", type=int, help="How many to use.  [default: all cores]"),
    common_options.seed_option,
)

shared_options = stacked(
    data_options,
    report_options,
    response_options,
    common_options.reading_options,
    common_options.writing_options,
    batch_options,
    resource_options,
    common_options.verbosity_options,
)


select_option = option(
    "--select",
    type=click.Choice(["risk", "gcv", "discrepancy", "lcurve", "ncp"]),
    help="The rule that chooses the parameter.  [default: risk, the least expected error]",
)

prior_option = option("--prior", metavar="FILE", help="The shape to which x is drawn.")


def iterative_options(default: str, starts: str) -> Callable[[Any], Any]:
    return stacked(
        option(
            "-n",
            "--iterations",
            type=WordOrNumber(int, "auto"),
            metavar="auto|N",
            help=f"N plain steps, or auto to accelerate and stop by itself.  [default: {default}]",
        ),
        option("--accelerate/--no-accelerate", default=None, help="Override what -n implies."),
        option("--start", metavar=f"{starts}|FILE", help="The first estimate."),
    )
