"""`deconvcli hunt`."""

from typing import Any

import click

from deconvcli.cli import method_options
from deconvcli.cli.common_options import WordOrNumber
from deconvcli.cli.dispatch import execute
from deconvcli.cli.help import option, subcommand


def _bands(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> list[list[float]]:
    try:
        return [[float(end) for end in text.partition(":")[::2]] for text in texts]
    except ValueError:
        raise click.BadParameter("give LOW:HIGH in cycles a sample, such as 0.11:0.13.") from None


@subcommand("hunt", short_help="Constrained least squares by the FFT; smooth results.")
@method_options.essentials
@option(
    "--gamma",
    type=WordOrNumber(float, "auto"),
    metavar="auto|NUMBER",
    help="The penalty's weight; 0 divides the transforms.  [default: auto]",
)
@method_options.select_option
@option("--filter", metavar="FILE", help="The taps of a penalty filter of your own.")
@option(
    "--band",
    multiple=True,
    callback=_bands,
    metavar="LOW:HIGH",
    help="Suppress these frequencies, in cycles a sample. May be repeated.",
)
@option(
    "--second-difference/--no-second-difference",
    default=None,
    help="Penalise curvature.  [default: yes, unless --filter or --prior is given]",
)
@method_options.prior_option
@method_options.shared_options
def command(**given: Any) -> None:
    """Hunt's method: the smoothest result that fits the data as well as the noise allows.

    Given --noise SIGMA, it chooses γ as Hunt does, so that the residual matches the noise.

    \b
    deconvcli hunt raman.csv -r lorentzian:fwhm=6 -o sharp.csv
    deconvcli hunt trace.csv -r pulse.csv --band 0.049:0.051 -o sharp.csv
    deconvcli hunt noisy.csv -r delta --noise 0.05 -o smooth.csv
    """
    execute("hunt", given)
