"""`deconvcli tikhonov`."""

from typing import Any

import click

from deconvcli.cli import method_options
from deconvcli.cli.common_options import WordOrNumber
from deconvcli.cli.dispatch import execute
from deconvcli.cli.help import option, subcommand

_SOLVERS = ["auto", "svd", "kronecker", "fft", "dct", "cg", "elden", "bbh", "levinson", "embedding"]


def _lambdas(ctx: click.Context, param: click.Parameter, text: str | None) -> list[Any] | None:
    if text is None:
        return None
    return [WordOrNumber(float, "auto").convert(part, param, ctx) for part in text.split("x")]


@subcommand("tikhonov", short_help="Regularised least squares, with a linear result.")
@method_options.essentials
@option(
    "--lambda",
    "lambda_",
    callback=_lambdas,
    metavar="auto|NUMBER",
    help="λ, which weights the penalty squared. Per-axis variants take AxB too.  [default: auto]",
)
@option(
    "--order",
    type=int,
    metavar="0|1|2",
    help="Penalise x, its slope or its curvature.  [default: chosen with λ; 0 if λ is given]",
)
@method_options.select_option
@method_options.prior_option
@option("--nonnegative", is_flag=True, help="Keep the result from going below zero.")
@option(
    "--variant",
    type=click.Choice(["standard", "franklin", "per-axis", "per-axis-franklin"]),
    help="Franklin's solves (A + λI) x = b.  [default: standard]",
)
@option("--solver", type=click.Choice(_SOLVERS), help="How it is computed.  [default: auto]")
@option("-n", "--iterations", type=int, metavar="N", help="Stop --solver embedding after N steps.")
@method_options.shared_options
def command(**given: Any) -> None:
    """Tikhonov regularisation: minimise ‖A x - b‖² + λ² ‖L x‖².

    \b
    deconvcli tikhonov photo.tif -r motion:length=11,angle=30 -o sharp.tif
    deconvcli tikhonov run.h5:/entry/data -r gaussian:fwhm=1.8keV --noise poisson -o sharp.h5
    deconvcli tikhonov data.csv -r response.csv --lambda 0.02 --order 1 -o sharp.csv
    """
    execute("tikhonov", given)
