"""`deconvcli cgls`."""

from typing import Any

import click

from deconvcli.cli import method_options
from deconvcli.cli.common_options import WordOrNumber
from deconvcli.cli.dispatch import execute
from deconvcli.cli.help import option, subcommand


@subcommand("cgls", short_help="Conjugate gradients, stopped before they fit the noise.")
@method_options.essentials
@method_options.iterative_options("auto", "zero|flat|data|smooth")
@method_options.select_option
@option(
    "--lambda",
    "lambda_",
    type=WordOrNumber(float, "auto"),
    metavar="auto|NUMBER",
    help="Damp the problem, and iterate to convergence.  [default: 0]",
)
@option(
    "--precondition",
    type=click.Choice(["none", "chan", "threshold", "augmented"]),
    help="A circulant preconditioner; chan and augmented imply damping.  [default: none]",
)
@option("--tau", type=float, help="The threshold, relative to the largest eigenvalue.")
@option(
    "--variant",
    type=click.Choice(["cgls", "landweber", "van-cittert"]),
    help="The iteration.  [default: cgls]",
)
@option("--relaxation", type=float, help="The step length of Landweber and Van Cittert.")
@method_options.shared_options
def command(**given: Any) -> None:
    """Conjugate gradients for least squares, and Landweber's and Van Cittert's iterations.

    A number of steps starts from zero, as published; auto starts from the smoothed data.

    \b
    deconvcli cgls image.tif -r psf.tif -o sharp.tif
    deconvcli cgls data.csv -r response.csv -n 20 --boundary zero -o sharp.csv
    deconvcli cgls image.tif -r psf.tif --lambda 0.05 --precondition chan -o sharp.tif
    """
    execute("cgls", given)
