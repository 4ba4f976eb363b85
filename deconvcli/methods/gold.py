"""`deconvcli.gold`."""

from dataclasses import replace
from typing import Unpack

from deconvcli.analysis.plausibility import count_warnings
from deconvcli.methods.arguments import StepArguments, fixed_schedule
from deconvcli.methods.method import Arguments, Method, TileRules, TileSetting
from deconvcli.problem import Outcome
from deconvcli.responses.prepare import Treatment
from deconvcli.run import checks
from deconvcli.run.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.run.procedure import Procedure, SliceTask
from deconvcli.run.result import Result
from deconvcli.run.solve import run
from deconvcli.solvers import gold as solver
from deconvcli.solvers import tspectrum as root
from deconvcli.solvers.starts import STARTS


def gold(
    data: Values,
    response: Responses,
    *,
    iterations: int | Auto | None = None,
    start: Values | str = "flat",
    accelerate: bool | None = None,
    repetitions: int = 1,
    boost: float = 1.0,
    tspectrum: bool = False,
    **shared: Unpack[SharedOptions],
) -> Result:
    """Gold's deconvolution, x <- x A'b / A'A x: least squares with a result that is never negative.

    Args:
        data: An array, or what `read` returned.
        response: The same, or a model such as "gaussian:sigma=2".
        iterations: Plain steps, or "auto" to accelerate and stop by itself. The default is the
            paper's: 1000 in one dimension and 200 in more.
        start: "flat", "data", "smooth" or an array.
        accelerate: Overrides what `iterations` implies.
        repetitions: How many times to take the steps.
        boost: The power to which x is raised between repetitions.
        tspectrum: Follow the conventions of ROOT's TSpectrum.
        shared: origin, oversampling, normalize, pedestal, trust_response, axes, spacing, boundary,
            noise, outliers, saturation, speckle, background, mask, weights, range, matrix, truth,
            uncertainty, peaks, precision, threads and seed, as on the command line; and progress,
            which is told the steps done, the steps in all and the residual norm.
    """
    options = Options(**shared)
    stepping = StepArguments(
        1000 if iterations is None else iterations, start, accelerate, ("flat", "data", "smooth")
    )
    boosting = solver.Boosting(
        checks.whole_number("repetitions", repetitions), checks.number("boost", boost)
    )
    if tspectrum:
        _check_tspectrum(stepping, options)
        options = replace(options, boundary="zero", precision="double")

    def solve(task: SliceTask) -> Outcome:
        problem, settings = task.problem, stepping.schedule(task)
        if iterations is None and problem.data.ndim > 1:
            settings = replace(settings, count=200)
        if tspectrum and settings.count:
            return root.solve(problem, task.monitor, task.response, settings.count, boosting)
        return solver.solve(problem, task.monitor, settings, boosting)

    is_plain = iterations in (None, "auto") and repetitions == 1
    procedure = Procedure(
        "gold",
        solve,
        {**stepping.parameters, "repetitions": repetitions, "boost": boost, "tspectrum": tspectrum},
        stepping.guides,
        Treatment(nonnegative=METHOD.needs_nonnegative_response, as_in_root=tspectrum),
        chooses=METHOD.chooses({"iterations": iterations}),
        single_precision="below noise" if is_plain else "never",
        check=count_warnings,
        steps=(stepping.count or 1) * int(repetitions),
    )
    return run(data, response, options, procedure)


def _check_tspectrum(stepping: StepArguments, options: Options) -> None:
    checks.refuse(
        "with --tspectrum, which follows ROOT's fixed conventions",
        **{"iterations auto": stepping.count is None},
        accelerate=stepping.accelerated,
        start=stepping.parameters["start"] != "flat",
        boundary=options.boundary != Options.boundary,
        origin=str(options.origin) not in ("auto", "peak", "start"),
        no_normalize=not options.normalize,
        precision=options.precision == "single",
        background=options.background,
        mask=options.mask,
        outliers=options.outliers == "mask",
        saturation=not isinstance(options.saturation, str),
        oversampling=options.oversampling,
        weights=options.weights,
        matrix=options.matrix,
    )


def _tile_settings(arguments: Arguments) -> list[TileSetting]:
    if arguments.get("accelerate"):
        return [TileSetting("--accelerate")]
    if arguments.get("iterations") == "auto" and "accelerate" not in arguments:
        reason = "each would restart at different steps"
        return [TileSetting("--no-accelerate", reason, {"accelerate": False})]
    return []


METHOD = Method(
    gold,
    regularisers=("iterations",),
    chooses=lambda arguments: arguments.get("iterations") == "auto",
    peak_bytes=lambda arguments: 225 if arguments.get("iterations") == "auto" else 105,
    tiles=TileRules(
        fixed_schedule, settings=_tile_settings, needs_whole=("tspectrum",), masks_inner_edges=True
    ),
    file_arguments={"start": STARTS},
    single_bytes_percent=60,
    needs_nonnegative_response=True,
    known_as=("tspectrum",),
)
