"""`deconvcli.tikhonov`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from deconvcli.methods.arguments import PRIORS, check_select, prior_guide, prior_of
from deconvcli.methods.method import Arguments, Method, TileRules, taken
from deconvcli.problem import Outcome
from deconvcli.run import checks
from deconvcli.run.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.run.procedure import Procedure, SliceTask
from deconvcli.run.result import Result
from deconvcli.run.solve import run
from deconvcli.solvers.tikhonov import BOUNDED, VARIANTS, TikhonovSettings, solve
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
    values = [checks.squared_weight("lambda", value) for value in each]
    lambdas = tuple(value for value in values if value is not None)
    check_select(select, is_chosen=not lambdas)
    checks.one_of("variant", variant, VARIANTS)
    solver = "auto" if nonnegative and solver == BOUNDED else solver  # as a run record has it
    checks.one_of("solver", solver, ("auto", *NAMES))
    if iterations is not None:
        checks.whole_number("iterations", iterations)
        checks.refuse("without --solver embedding", iterations=solver != "embedding")
    if order is not None:
        checks.one_of("order", order, (0, 1, 2))
    if variant != "standard":
        checks.refuse(f"with --variant {variant}", order=bool(order), nonnegative=bool(nonnegative))
    settings = TikhonovSettings(lambdas, order, variant, solver, select, nonnegative, iterations)

    def solve_slice(task: SliceTask) -> Outcome:
        own = task.settle(settings, order="order")
        if task.settled and not lambdas:
            own = replace(own, lambdas=(task.settled["lambda"],))
        is_plain = (solver, variant) == ("auto", "standard") and own.lambdas != (0,)
        if is_plain and task.settled.get("solver") == "svd":
            own = replace(own, solver="cg")  # an SVD for each bootstrap run takes far longer
        return solve(task.problem, task.monitor, own, prior_of(task))

    parameters = {"variant": variant, "nonnegative": nonnegative}
    procedure = Procedure(
        "tikhonov",
        solve_slice,
        parameters,
        prior_guide(prior),
        chooses=_chooses({"lambda_": lambda_}),
    )
    return run(data, response, Options(**shared), procedure)


def _chooses(arguments: Arguments) -> bool:
    return arguments.get("lambda_", "auto") in ("auto", ["auto"], ("auto",))


METHOD = Method(
    tikhonov,
    regularisers=("lambda",),
    chooses=_chooses,
    peak_bytes=lambda arguments: 255 if _chooses(arguments) else 245,
    tiles=TileRules(lambda chosen: taken(chosen, "lambda_", "order"), damping={"lambda_": 2}),
    reported=("lambda", "order", "select", "solver"),
    file_arguments={"prior": PRIORS},
)
