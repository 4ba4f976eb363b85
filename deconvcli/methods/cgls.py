"""`deconvcli.cgls`."""

from typing import Unpack

from deconvcli.algebra import circulants
from deconvcli.errors import InputError
from deconvcli.methods.arguments import StepArguments, check_select, fixed_schedule
from deconvcli.methods.method import Arguments, Method, TileRules, TileSetting, taken
from deconvcli.problem import Outcome
from deconvcli.run import checks
from deconvcli.run.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.run.procedure import Procedure, SliceTask
from deconvcli.run.result import Result
from deconvcli.run.solve import run
from deconvcli.solvers import cgls as solver
from deconvcli.solvers.starts import STARTS

_DAMPED_PRECONDITIONERS = ("chan", "augmented")


def cgls(
    data: Values,
    response: Responses,
    *,
    iterations: int | Auto = "auto",
    start: Values | str | None = None,
    accelerate: bool | None = None,
    lambda_: float | Auto | None = None,
    precondition: str = "none",
    tau: float | None = None,
    variant: str = "cgls",
    relaxation: float | None = None,
    select: str | None = None,
    **shared: Unpack[SharedOptions],
) -> Result:
    """Conjugate gradients for least squares, stopped before they fit the noise, or damped.

    Args:
        data: An array, or what `read` returned.
        response: The same, or a model.
        iterations: Steps, or "auto" to stop by `select` or, when damped, at convergence.
        start: "zero", "flat", "data", "smooth" or an array. The default is "zero", as published,
            for a number of steps, and "smooth" for "auto".
        accelerate: Momentum, for the stationary variants. "auto" implies it for Landweber's.
        lambda_: Damping, as in Tikhonov's standard form. None is 0, or "auto" for the
            preconditioners that need it.
        precondition: "none", "chan", "threshold" or "augmented".
        tau: The threshold preconditioner's cut, relative to the largest eigenvalue.
        variant: "cgls", "landweber" or "van-cittert".
        relaxation: A stationary variant's step length; by default a safe one.
        select: "risk" (the default), "gcv", "discrepancy", "lcurve" or "ncp".
        shared: As for `gold`.
    """
    checks.one_of("variant", variant, solver.VARIANTS)
    checks.one_of("precondition", precondition, circulants.NAMES)
    needs_damping = precondition in _DAMPED_PRECONDITIONERS
    damping = checks.squared_weight(
        "lambda", ("auto" if needs_damping else 0) if lambda_ is None else lambda_
    )
    if needs_damping and damping == 0:
        raise InputError(
            f"--precondition {precondition} needs a --lambda above zero; threshold does not."
        )
    checks.refuse(
        "without --precondition threshold", tau=tau is not None and precondition != "threshold"
    )
    if variant == "cgls":
        checks.refuse(
            "with --variant cgls, which finds its own steps",
            accelerate=accelerate,
            relaxation=relaxation,
        )
    else:
        checks.refuse(
            f"with --variant {variant}",
            precondition=precondition != "none",
            lambda_=variant == "van-cittert" and damping != 0,
        )
    chooses = _chooses(
        {"iterations": iterations, "lambda_": "auto" if damping is None else damping}
    )
    check_select(select, is_chosen=chooses)
    if start is None:
        start = "smooth" if iterations == "auto" else "zero"
    stepping = StepArguments(
        iterations,
        start,
        accelerate if variant == "landweber" else bool(accelerate),
        ("zero", "flat", "data", "smooth"),
    )
    settings = solver.CglsSettings(
        variant,
        damping,
        precondition,
        None if tau is None else checks.number("tau", tau),
        None if relaxation is None else checks.number("relaxation", relaxation),
        select,
    )

    def solve(task: SliceTask) -> Outcome:
        return solver.solve(
            task.problem,
            task.monitor,
            stepping.schedule(task),
            task.settle(settings, lambda_="lambda", tau="tau"),
        )

    parameters = {**stepping.parameters, "variant": variant, "precondition": precondition}
    procedure = Procedure("cgls", solve, parameters, stepping.guides, chooses=chooses)
    return run(data, response, Options(**shared), procedure)


def _chooses(arguments: Arguments) -> bool:
    needs_damping = arguments.get("precondition") in _DAMPED_PRECONDITIONERS
    damping = arguments.get("lambda_", "auto" if needs_damping else 0)
    return bool(
        damping == "auto" or (not damping and arguments.get("iterations", "auto") == "auto")
    )


def _peak_bytes(arguments: Arguments) -> int:
    chooses = "auto" in (arguments.get("iterations", "auto"), arguments.get("lambda_"))
    return 220 if chooses or arguments.get("precondition", "none") != "none" else 85


def _is_conjugate(arguments: Arguments) -> bool:
    return bool(arguments.get("variant", "cgls") == "cgls")


def _tile_obstacle(arguments: Arguments) -> str | None:
    is_undamped = arguments.get("iterations", "auto") != "auto" or arguments.get("lambda_") == 0
    if _is_conjugate(arguments) and is_undamped:
        return "cgls is local only when damped and converged (--lambda auto -n auto)"
    return None


def _tile_settings(arguments: Arguments) -> list[TileSetting]:
    if not _is_conjugate(arguments) or "lambda_" in arguments:
        return []
    reason = "undamped steps come from sums over all the data"
    return [TileSetting("--lambda auto", reason, {"lambda_": "auto"})]


def _fixed(chosen: Arguments) -> Arguments:
    """Damped, each tile runs to convergence, however many steps that takes."""
    steps = {} if chosen["lambda"] else fixed_schedule(chosen)
    return steps | taken(chosen, "lambda_", "tau", "relaxation")


METHOD = Method(
    cgls,
    regularisers=("lambda", "iterations"),
    chooses=_chooses,
    peak_bytes=_peak_bytes,
    tiles=TileRules(_fixed, _tile_obstacle, _tile_settings, damping={"lambda_": 2}),
    reported=("lambda", "tau", "select"),
    file_arguments={"start": STARTS},
    known_as=("landweber",),
)
