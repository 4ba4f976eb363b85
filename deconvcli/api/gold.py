"""`deconvcli.gold`."""

from dataclasses import replace
from typing import Unpack

from deconvcli.analysis.plausibility import count_warnings
from deconvcli.api import checks
from deconvcli.api.iterative import Stepping
from deconvcli.api.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.api.result import Result
from deconvcli.api.running import Piece, Plan, run
from deconvcli.responses.prepare import Treatment
from deconvcli.solvers import gold as solver
from deconvcli.solvers import tspectrum as root
from deconvcli.solvers.problem import Outcome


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
        shared: origin, normalize, pedestal, axes, spacing, boundary, noise, background, mask,
            weights, range, matrix, truth, uncertainty, peaks, precision, threads and seed, as on
            the command line; and progress, which is told the steps done, the steps in all and the
            residual norm.
    """
    options = Options(**shared)
    stepping = Stepping(
        1000 if iterations is None else iterations, start, accelerate, ("flat", "data", "smooth")
    )
    boosting = solver.Boosting(
        checks.whole_number("repetitions", repetitions), checks.number("boost", boost)
    )
    if tspectrum:
        _check_tspectrum(stepping, options)
        options = replace(options, boundary="zero", precision="double")

    def solve(piece: Piece) -> Outcome:
        problem, settings = piece.problem, stepping.settings(piece)
        if iterations is None and problem.data.ndim > 1:
            settings = replace(settings, count=200)
        if tspectrum and settings.count:
            return root.solve(problem, piece.monitor, piece.response, settings.count, boosting)
        return solver.solve(problem, piece.monitor, settings, boosting)

    # Round-off builds up over Gold's many steps, so single precision is never taken unasked.
    plan = Plan(
        "gold",
        solve,
        {**stepping.parameters, "repetitions": repetitions, "boost": boost, "tspectrum": tspectrum},
        stepping.guides,
        Treatment(nonnegative=True, as_in_root=tspectrum),
        check=count_warnings,
    )
    return run(data, response, options, plan)


def _check_tspectrum(stepping: Stepping, options: Options) -> None:
    checks.refuse(
        "with --tspectrum, which follows ROOT's fixed conventions",
        **{"iterations auto": stepping.count is None},
        accelerate=stepping.accelerated,
        start=stepping.parameters["start"] != "flat",
        boundary=options.boundary != Options.boundary,
        origin=str(options.origin) not in ("peak", "start"),
        no_normalize=not options.normalize,
        precision=options.precision == "single",
        background=options.background,
        mask=options.mask,
        weights=options.weights,
        matrix=options.matrix,
    )
