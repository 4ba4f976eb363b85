"""`deconvcli tsvd`."""

from typing import Any

from deconvcli.cli import method_options
from deconvcli.cli.common_options import WordOrNumber
from deconvcli.cli.dispatch import execute
from deconvcli.cli.help import option, subcommand


@subcommand("tsvd", short_help="Truncated SVD; its log shows what the data can resolve.")
@method_options.essentials
@option(
    "-k",
    "--rank",
    type=WordOrNumber(int, "auto"),
    metavar="auto|N",
    help="How many singular values to keep.  [default: auto]",
)
@method_options.select_option
@option(
    "--exact/--spectral",
    default=None,
    help="The true SVD, or the Fourier spectrum.  [default: exact where that takes seconds]",
)
@option(
    "--prior",
    metavar="zero|smooth|FILE",
    help="What dropped components take.  [default: zero if -k is given]",
)
@method_options.shared_options
def command(**given: Any) -> None:
    """Keep the components with the largest singular values, and drop the rest.

    The log holds the Picard data (sigma, coefficient, ratio) and the filter factors.

    \b
    deconvcli tsvd data.csv -r response.csv -o sharp.csv
    deconvcli tsvd image.tif -r gaussian:sigma=2.5 -k 4000 -o sharp.tif
    """
    execute("tsvd", given)
