"""`deconvcli adaptive`."""

from typing import Any

from deconvcli.cli import method_options
from deconvcli.cli.common_options import WordOrNumber
from deconvcli.cli.dispatch import execute
from deconvcli.cli.help import option, subcommand


@subcommand("adaptive", short_help="Smooths by the local content; the best first try.")
@method_options.essentials
@option(
    "--strength",
    type=WordOrNumber(float, "auto"),
    metavar="auto|NUMBER",
    help="Scales the smoothing that it chooses: 2 is smoother, 0.5 sharper.  [default: auto, or 1]",
)
@option("--nonnegative", is_flag=True, help="Keep the result from going below zero.")
@method_options.shared_options
def command(**given: Any) -> None:
    """Deconvolution whose smoothing follows the local content. It needs no parameter.

    \b
    deconvcli adaptive photo.tif -r motion:length=11,angle=30 -o sharp.tif
    deconvcli adaptive stack.tif -r psf.tif --nonnegative -o sharp.tif
    deconvcli adaptive raman.csv -r gaussian:fwhm=6 --strength 2 -o sharp.csv
    """
    execute("adaptive", given)
