"""`deconvcli rl-cauchy`."""

from typing import Any

from deconvcli.cli import method_options
from deconvcli.cli.common_options import WordOrNumber
from deconvcli.cli.dispatch import execute
from deconvcli.cli.help import option, subcommand


@subcommand("rl-cauchy", short_help="Richardson-Lucy for photon images and microscope stacks.")
@method_options.essentials
@method_options.iterative_options("auto", "data|smooth|flat|ratio")
@option(
    "--tv",
    type=WordOrNumber(float, "auto"),
    metavar="auto|WEIGHT",
    help="Add a total-variation penalty, which flattens noise and keeps edges.",
)
@option(
    "--alpha",
    type=WordOrNumber(float, "auto", "per step"),
    metavar="auto|NUMBER",
    help="The Cauchy-sequence correction; 0 is classic Richardson-Lucy.  [default: auto]",
)
@option("--power", type=float, help="The p of the paper's eq. 19.  [default: 1]")
@option("--equation", type=int, metavar="19|18|16|14", help="The paper's iteration.  [default: 19]")
@method_options.shared_options
def command(**given: Any) -> None:
    """Richardson-Lucy, with Dyson and Albertini's Cauchy-sequence correction.

    \b
    deconvcli rl-cauchy stack.tif -r psf.tif -o sharp.tif
    deconvcli rl-cauchy stack.tif -r widefield:na=1.45,wavelength=461nm,n=1.512 \\
        --spacing 300x130x130nm --background 100 -o sharp.tif
    deconvcli rl-cauchy cells.tif -r blue_psf.tif -r green_psf.tif --tv auto -o sharp.tif
    """
    execute("rl-cauchy", given)
