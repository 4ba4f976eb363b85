"""`deconvcli.hunt`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from deconvcli.errors import InputError
from deconvcli.methods.arguments import PRIORS, check_select, prior_guide, prior_of
from deconvcli.methods.method import Arguments, Method, TileRules, taken
from deconvcli.problem import Outcome
from deconvcli.run import checks
from deconvcli.run.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.run.procedure import Procedure, SliceTask
from deconvcli.run.result import Result
from deconvcli.run.solve import run
from deconvcli.solvers import hunt as solver


def hunt(
    data: Values,
    response: Responses,
    *,
    gamma: float | Auto = "auto",
    filter: Values | None = None,
    band: Sequence[float] | Sequence[Sequence[float]] = (),
    second_difference: bool | None = None,
    prior: Values | None = None,
    select: str | None = None,
    **shared: Unpack[SharedOptions],
) -> Result:
    """Hunt's constrained least squares, F = H̄ D / (|H|² + γ |C|²).

    Args:
        data: An array, or what `read` returned.
        response: The same, or a model. "delta" smooths the data.
        gamma: The penalty's weight.
        filter: The taps of a penalty filter W.
        band: (low, high) in cycles a sample, or several such, to be suppressed.
        second_difference: Whether the penalty includes C. It does, but for a filter or prior.
        prior: The shape to which the result is drawn.
        select: The rule for γ: "risk", "gcv", "discrepancy", "lcurve" or "ncp". The default is
            "discrepancy", Hunt's own, if `noise` is a number, and "risk" otherwise.
        shared: As for `gold`.
    """
    if second_difference is None:
        second_difference = filter is None and prior is None
    weight, bands = checks.number_or_auto("gamma", gamma), _bands(band)
    check_select(select, is_chosen=weight is None)
    penalty = solver.Filter(second_difference, bands=bands)
    taps = None if filter is None else checks.as_dataset(filter, "filter").values.astype(float)
    if taps is not None and not (np.isfinite(taps).all() and taps.any()):
        raise InputError("The filter's taps must be finite numbers, and not all zero.")

    def solve(task: SliceTask) -> Outcome:
        if taps is not None and taps.ndim != task.problem.data.ndim:
            raise InputError(
                f"The filter has {taps.ndim} dimensions, but the response has "
                f"{task.problem.data.ndim}. Give taps of the response's dimensions."
            )
        settings = solver.HuntSettings(
            task.settled.get("gamma", weight), replace(penalty, taps=taps), select
        )
        return solver.solve(task.problem, task.monitor, settings, prior_of(task))

    parameters = {"second_difference": second_difference, "band": bands}
    return run(
        data,
        response,
        Options(**shared),
        Procedure(
            "hunt", solve, parameters, prior_guide(prior), chooses=METHOD.chooses({"gamma": gamma})
        ),
    )


def _bands(given: Sequence[float] | Sequence[Sequence[float]]) -> tuple[tuple[float, float], ...]:
    ends = np.asarray(given, float)
    bands = ends.reshape(-1, 2) if ends.size % 2 == 0 else np.full((1, 2), np.nan)
    if not all(0 <= low < high and low < 1 for low, high in bands):
        raise InputError(
            "--band is LOW:HIGH in cycles a sample, with 0 ≤ LOW < HIGH; Nyquist is 0.5."
        )
    return tuple((float(low), float(high)) for low, high in bands)


def _chooses(arguments: Arguments) -> bool:
    return bool(arguments.get("gamma", "auto") == "auto")


METHOD = Method(
    hunt,
    regularisers=("gamma",),
    chooses=_chooses,
    peak_bytes=lambda arguments: 270 if _chooses(arguments) else 205,
    tiles=TileRules(lambda chosen: taken(chosen, "gamma"), damping={"gamma": 1}),
    reported=("gamma", "select", "solver"),
    file_arguments={"prior": PRIORS, "filter": ()},
    small_files=("filter",),
    known_as=("wiener",),
)
