"""`deconvcli.cgls`."""

from typing import Unpack

from deconvcli.api import checks, linear
from deconvcli.api.iterative import Stepping
from deconvcli.api.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.api.result import Result
from deconvcli.api.running import Piece, Plan, run
from deconvcli.errors import InputError
from deconvcli.solvers import cgls as solver
from deconvcli.solvers.linear import circulants
from deconvcli.solvers.problem import Outcome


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
    needs_damping = precondition in ("chan", "augmented")
    damping = checks.number_or_auto(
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
    linear.check_select(select, is_chosen=damping is None or (iterations == "auto" and not damping))
    if start is None:
        start = "smooth" if iterations == "auto" else "zero"
    stepping = Stepping(
        iterations,
        start,
        accelerate if variant == "landweber" else bool(accelerate),
        ("zero", "flat", "data", "smooth"),
    )
    settings = solver.Settings(
        variant,
        damping,
        precondition,
        None if tau is None else checks.number("tau", tau),
        None if relaxation is None else checks.number("relaxation", relaxation),
        select,
    )

    def solve(piece: Piece) -> Outcome:
        return solver.solve(
            piece.problem,
            piece.monitor,
            stepping.settings(piece),
            piece.settle(settings, lambda_="lambda", tau="tau"),
        )

    parameters = {**stepping.parameters, "variant": variant, "precondition": precondition}
    return run(data, response, Options(**shared), Plan("cgls", solve, parameters, stepping.guides))
