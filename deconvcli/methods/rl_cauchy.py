"""`deconvcli.rl_cauchy`."""

from typing import Literal, Unpack

from deconvcli.analysis.metrics import error_measure_with_ftr
from deconvcli.analysis.plausibility import count_warnings
from deconvcli.arrays import Array
from deconvcli.methods.arguments import StepArguments, fixed_schedule
from deconvcli.methods.method import Arguments, Method, TileRules, TileSetting, taken
from deconvcli.problem import Outcome, Problem
from deconvcli.responses.prepare import Treatment
from deconvcli.run import checks
from deconvcli.run.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.run.procedure import Procedure, SliceTask
from deconvcli.run.result import Result
from deconvcli.run.solve import run
from deconvcli.solvers import cauchy
from deconvcli.solvers.starts import STARTS

# Up to this many plain steps, single precision stays well within 1e-4 of the peak.
_MOST_SINGLE_STEPS = 50


def rl_cauchy(
    data: Values,
    response: Responses,
    *,
    iterations: int | Auto = "auto",
    start: Values | str | None = None,
    accelerate: bool | None = None,
    alpha: float | Literal["auto", "per step"] = "auto",
    power: float = 1.0,
    equation: int = 19,
    tv: float | Auto = 0.0,
    **shared: Unpack[SharedOptions],
) -> Result:
    """Richardson-Lucy with Dyson and Albertini's Cauchy-sequence correction; never negative.

    Args:
        data: An array, or what `read` returned.
        response: The same, or a model; or a list of those, one for each channel.
        iterations: Plain steps, or "auto" to accelerate and stop by itself.
        start: "data", "smooth", "flat", "ratio" (the paper's eq. 6) or an array. The default is
            "data" for a number of steps, "smooth" for "auto", and "ratio" for equation 14.
        accelerate: Overrides what `iterations` implies.
        alpha: The correction's strength. 0 is classic Richardson-Lucy. A run record has
            "per step" for "auto".
        power: The p of eq. 19.
        equation: The paper's iteration: 19, 18, 16 or 14.
        tv: The weight of a total-variation penalty.
        shared: As for `gold`.
    """
    checks.one_of("equation", equation, cauchy.EQUATIONS)
    settings = cauchy.CauchySettings(
        checks.number_or_auto("alpha", "auto" if alpha == cauchy.PER_STEP else alpha),
        checks.number("power", power, zero=True),
        equation,
        checks.number_or_auto("tv", tv),
    )
    if equation < 18:
        checks.refuse(f"with --equation {equation}", tv=settings.tv != 0)
    if start is None:
        start = "ratio" if equation == 14 else "smooth" if iterations == "auto" else "data"
    stepping = StepArguments(iterations, start, accelerate, ("data", "smooth", "flat", "ratio"))

    def solve(task: SliceTask) -> Outcome:
        return cauchy.solve(
            task.problem, task.monitor, stepping.schedule(task), task.settle(settings, tv="tv")
        )

    is_classic = settings == cauchy.CauchySettings(0, settings.power) and not stepping.accelerated
    is_short = is_classic and (stepping.count or 0) <= _MOST_SINGLE_STEPS
    procedure = Procedure(
        "rl-cauchy",
        solve,
        {**stepping.parameters, "power": power, "equation": equation},
        stepping.guides,
        Treatment(nonnegative=METHOD.needs_nonnegative_response),
        chooses=METHOD.chooses({"iterations": iterations}),
        steps=stepping.count or 1,
        single_precision="below noise"
        if stepping.count is None
        else "exact"
        if is_short
        else "never",
        error_measure=error_measure_with_ftr,
        check=_count_warnings,
    )
    return run(data, response, Options(**shared), procedure)


def _count_warnings(problem: Problem, residual: Array) -> tuple[str, ...]:
    """Each step restores the counts, unless the model cannot go as low as the data."""
    return count_warnings(problem, residual) if problem.net_data().min() < 0 else ()


def _peak_bytes(arguments: Arguments) -> int:
    chooses = "auto" in (arguments.get("iterations", "auto"), arguments.get("tv"))
    if arguments.get("alpha") == 0 and not arguments.get("tv"):
        return 250 if chooses else 135
    return 305 if chooses else 190


def _tile_settings(arguments: Arguments) -> list[TileSetting]:
    settings, alpha = [], arguments.get("alpha", "auto")
    if isinstance(alpha, str):
        reason = "an automatic alpha comes from sums over all the data"
        settings.append(TileSetting("--alpha 0", reason, {"alpha": 0.0}))
    elif alpha:
        settings.append(TileSetting("--alpha"))
    return [*settings, TileSetting("--tv")] if arguments.get("tv") else settings


METHOD = Method(
    rl_cauchy,
    regularisers=("iterations",),
    chooses=lambda arguments: arguments.get("iterations", "auto") == "auto",
    peak_bytes=_peak_bytes,
    tiles=TileRules(
        lambda chosen: fixed_schedule(chosen) | taken(chosen, "tv"),
        settings=_tile_settings,
        masks_inner_edges=True,
    ),
    reported=("tv",),
    file_arguments={"start": STARTS},
    single_bytes_percent=60,
    needs_nonnegative_response=True,
    known_as=("rl", "lucy", "richardson-lucy"),
)
