"""`deconvcli.tikhonov`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from deconvcli.api import checks, linear
from deconvcli.api.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.api.result import Result
from deconvcli.api.running import Piece, Plan, run
from deconvcli.solvers.problem import Outcome
from deconvcli.solvers.tikhonov import VARIANTS, Settings, solve
from deconvcli.solvers.tikhonov_solvers import NAMES


def tikhonov(
    data: Values,
    response: Responses,
    *,
    lambda_: float | Sequence[float] | Auto = "auto",
    order: int | None = None,
    prior: Values | None = None,
    nonnegative: bool = False,
    variant: str = "standard",
    solver: str = "auto",
    select: str | None = None,
    iterations: int | None = None,
    **shared: Unpack[SharedOptions],
) -> Result:
    """Tikhonov regularisation, min ‖A x - b‖² + λ² ‖L (x - prior)‖².

    Args:
        data: An array, or what `read` returned.
        response: The same, or a model.
        lambda_: λ. A per-axis variant also takes one for each axis.
        order: 0, 1 or 2, for L the identity or first or second differences. By default it is chosen
            together with λ, and is 0 where λ is given.
        prior: The shape to which the result is drawn.
        nonnegative: Minimise over x ≥ 0.
        variant: "standard", "franklin", "per-axis" or "per-axis-franklin".
        solver: "auto", "svd", "kronecker", "fft", "dct", "cg", "elden", "bbh", "levinson" or
            "embedding".
        select: The rule for λ: "risk" (the default), "gcv", "discrepancy", "lcurve" or "ncp".
        iterations: Stops the embedding solver after this many steps.
        shared: As for `gold`.
    """
    each = lambda_ if isinstance(lambda_, list | tuple) else [lambda_]
    values = [checks.number_or_auto("lambda", value) for value in each]
    lambdas = tuple(value for value in values if value is not None)
    linear.check_select(select, is_chosen=not lambdas)
    checks.one_of("variant", variant, VARIANTS)
    checks.one_of("solver", solver, ("auto", *NAMES))
    if iterations is not None:
        checks.whole_number("iterations", iterations)
        checks.refuse("without --solver embedding", iterations=solver != "embedding")
    if order is not None:
        checks.one_of("order", order, (0, 1, 2))
    if variant != "standard":
        checks.refuse(f"with --variant {variant}", order=bool(order), nonnegative=bool(nonnegative))
    settings = Settings(lambdas, order, variant, solver, select, nonnegative, iterations)

    def solve_piece(piece: Piece) -> Outcome:
        own = piece.settle(settings, order="order")
        if piece.settled and not lambdas:
            own = replace(own, lambdas=(piece.settled["lambda"],))
        is_plain = (solver, variant) == ("auto", "standard") and own.lambdas != (0,)
        if is_plain and piece.settled.get("solver") == "svd":
            own = replace(own, solver="cg")  # an SVD for each bootstrap run takes far longer
        return solve(piece.problem, piece.monitor, own, linear.prior_of(piece))

    parameters = {"variant": variant, "nonnegative": nonnegative}
    plan = Plan("tikhonov", solve_piece, parameters, linear.prior_guide(prior))
    return run(data, response, Options(**shared), plan)
