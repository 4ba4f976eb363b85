"""`deconvcli gold`."""

from typing import Any

from deconvcli.cli import method_options
from deconvcli.cli.dispatch import execute
from deconvcli.cli.help import option, subcommand


@subcommand("gold", short_help="Sharpen lines in spectra and histograms; never negative.")
@method_options.essentials
@method_options.iterative_options("1000 in 1-D, 200 above", "flat|data|smooth")
@option("--repetitions", type=int, help="How many times to take the steps.  [default: 1]")
@option("--boost", type=float, help="The power applied to x between repetitions.  [default: 1]")
@option("--tspectrum", is_flag=True, help="Give the result that ROOT's TSpectrum gives.")
@method_options.shared_options
def command(**given: Any) -> None:
    """Gold's deconvolution: least squares with a result that is never negative.

    \b
    deconvcli gold spectrum.csv -r gaussian:fwhm=2.5keV -o sharp.csv
    deconvcli gold run.h5:/entry/data -r response.csv -o sharp.h5 -n auto
    deconvcli gold spectrum.csv -r line.csv -o - -n 200 --repetitions 50 --boost 1.2
    """
    execute("gold", given)
