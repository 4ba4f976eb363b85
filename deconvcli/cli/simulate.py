"""`deconvcli simulate`."""

import math
import re
from typing import Any

import click

from deconvcli.cli import common_options, method_options, terminal
from deconvcli.cli.help import argument, option, subcommand


def _list(ctx: click.Context, param: click.Parameter, wanted: bool) -> None:
    if not wanted:
        return
    from deconvcli.responses import detector
    from deconvcli.responses.models import MODELS
    from deconvcli.simulation.catalogue import RECIPES

    click.echo("Problems:")
    for name, recipe in RECIPES.items():
        click.echo(f"  {name:<12} {recipe.summary}")
        if recipe.as_published:
            click.echo(f"  {'':<12} as published: {recipe.as_published}")
    click.echo("Responses:")
    for name, model in MODELS.items():
        click.echo(f"  {name:<12} {model.example:<44} {', '.join(model.keys)}".rstrip())
    click.echo(f"  {'detector':<12} {detector.EXAMPLE:<44} {', '.join(detector.KEYS)}")
    ctx.exit()


def _shape(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[int, ...] | None:
    if text is not None and not re.fullmatch(r"[1-9]\d*(x[1-9]\d*)*", text):
        raise click.BadParameter(f"'{text}' is not a shape such as 4096 or 256x256.")
    return None if text is None else tuple(int(size) for size in text.split("x"))


@subcommand("simulate", short_help="Make blurred, noisy data with a known truth.")
@argument("scene", metavar="PROBLEM|IMAGE")
@common_options.output_option
@option("--truth-out", metavar="FILE", help="Also write the truth.")
@option("--response-out", metavar="FILE", help="Also write the response.")
@option("-r", "--response", "--psf", metavar="FILE|MODEL", help="Replace the problem's blur.")
@option("--shape", callback=_shape, metavar="N[xN[xN]]", help="The truth's shape.")
@option(
    "--noise", metavar="none|poisson|SIGMA|uniform:HALF_WIDTH", help="Replace the problem's noise."
)
@option("--bsnr", type=float, metavar="DB", help="Gaussian noise at this blurred SNR.")
@option("--counts", type=float, help="Scale the scene so that the data sum to this.")
@method_options.blur_options
@common_options.seed_option
@option(
    "--list",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_list,
    help="List the problems and the responses.",
)
@common_options.reading_options
@common_options.writing_options
@common_options.verbosity_options
def command(**given: Any) -> None:
    """Blur a test problem, or an image of your own, and add noise.

    The scene is larger than the data and is cropped after blurring, as a real one is, unless
    --boundary says otherwise.

    \b
    deconvcli simulate gamma -o spectrum.csv --truth-out lines.csv
    deconvcli simulate gamma --shape 256x256 -o coincidences.h5 --seed 3
    deconvcli simulate photo.tif -r motion:length=11,angle=30 --bsnr 35 -o blurred.tif
    """
    from deconvcli.arrays import describe_shape
    from deconvcli.jobs.simulate import Destinations, run_simulation
    from deconvcli.responses.prepare import Treatment
    from deconvcli.run import checks
    from deconvcli.simulation.added_noise import AddedNoise
    from deconvcli.simulation.measurement import Request

    noise = None if given["noise"] is None else AddedNoise.parse(given["noise"])
    if given["bsnr"] is not None:
        checks.refuse("with --bsnr, which sets the noise", noise=noise)
        if not math.isfinite(given["bsnr"]) or abs(given["bsnr"]) > 400:
            raise click.BadParameter("give decibels, such as 35.", param_hint="--bsnr")
        noise = AddedNoise("bsnr", given["bsnr"])
    request = Request(
        given["shape"],
        given["response"],
        Treatment(
            given["origin"] or "auto",
            normalize=given["normalize"] is not False,
            is_trusted=True,
            keeps_size=given["boundary"] == "full",
        ),
        given["boundary"] or "open",
        noise,
        None if given["counts"] is None else checks.number("counts", given["counts"]),
        checks.whole_number("seed", given["seed"] or 0, 0),
    )
    to = Destinations(
        given["output"],
        given["truth_out"],
        given["response_out"],
        common_options.take_writing(given),
    )
    made = run_simulation(given["scene"], request, common_options.take_reading(given), to)
    if not common_options.invocation().quiet:
        rows = {
            "data": describe_shape(made.data.values.shape),
            "response": describe_shape(made.response.values.shape),
            "noise": made.noise,
        }
        terminal.summary(f"simulate: {given['scene']} -> {to.data}", rows)
    terminal.warn(made.warnings)
