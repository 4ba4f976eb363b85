"""`deconvcli.adaptive`."""

from typing import Unpack

from deconvcli.methods.method import Method, TileRules
from deconvcli.problem import Outcome
from deconvcli.run import checks
from deconvcli.run.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.run.procedure import Procedure, SliceTask
from deconvcli.run.result import Result
from deconvcli.run.solve import run
from deconvcli.solvers.adaptive import AdaptiveSettings, Design, solve


def adaptive(
    data: Values,
    response: Responses,
    *,
    strength: float | Auto = "auto",
    nonnegative: bool = False,
    _design: Design | None = None,
    **shared: Unpack[SharedOptions],
) -> Result:
    """Deconvolution whose smoothing follows the local content; it needs no parameter.

    Args:
        data: An array, or what `read` returned.
        response: The same, or a model; or a list of those, one for each channel.
        strength: Scales the smoothing that it chooses. Above 1 is smoother, and "auto" is 1.
        nonnegative: Keep the result from going below zero.
        shared: As for `gold`.
    """
    is_auto = isinstance(strength, str) and strength == "auto"
    value = 1.0 if is_auto else checks.number("strength", strength)
    settings = AdaptiveSettings(value, bool(nonnegative), is_tile=_design is not None)

    def solve_slice(task: SliceTask) -> Outcome:
        return solve(task.problem, task.monitor, settings, task.design or _design)

    procedure = Procedure(
        "adaptive",
        solve_slice,
        {"strength": value, "nonnegative": settings.nonnegative},
        chooses=_design is None,
        single_precision="below noise",
    )
    return run(data, response, Options(**shared), procedure)


METHOD = Method(
    adaptive,
    regularisers=("strength",),
    chooses=lambda arguments: "_design" not in arguments,
    peak_bytes=lambda arguments: 260,
    tiles=TileRules(),
    reported=("linear_share", "refined_share"),
    single_bytes_percent=80,
)
