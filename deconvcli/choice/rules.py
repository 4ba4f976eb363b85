"""The rules that choose a regularisation parameter from a table of trials.

A table's rows run from the smoothest solution to the roughest.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.noise import local_variance
from deconvcli.errors import InputError
from deconvcli.flaws import Support
from deconvcli.operators import transforms
from deconvcli.operators.torus import frequencies, squared
from deconvcli.problem import Problem
from deconvcli.responses.traits import is_mild

_MOST_UNEVEN_NOISE = 10
if TYPE_CHECKING:  # it loads SciPy, which the multiplicative methods do without
    from deconvcli.choice.wiener import WienerFit

RULES = ("risk", "gcv", "discrepancy", "lcurve", "ncp")


class Pick(NamedTuple):
    row: int
    warnings: tuple[str, ...] = ()


def gcv(misfit: Array | float, freedom: Array | float, samples: float) -> Array:
    """Generalised cross-validation, ‖r‖² / (1 - freedom / samples)².

    A fit that leaves next to no freedom makes it zero over zero, so it is not allowed to win.
    """
    left = samples - np.asarray(freedom)
    enough = left >= max(0.02 * samples, 1)
    return np.where(enough, misfit * (samples / np.maximum(left, 1)) ** 2, np.inf)


def ncp_distance(residual: Array) -> float:
    """How far the residual's normalised cumulative periodogram is from white noise's line."""
    radius = np.sqrt(sum(line**2 for line in frequencies(residual.shape)))
    rings = np.ceil(radius.ravel() * max(residual.shape) / (2 * np.pi) - 1e-9).astype(np.intp)
    # The mean, which is ring 0, is left out, since any solution fits it.
    power = np.cumsum(np.bincount(rings, squared(transforms.rfftn(residual)).ravel())[1:])
    white = np.cumsum(np.bincount(rings)[1:])
    if not power.size or not power[-1]:
        return 1.0
    return float(np.sqrt(np.mean((power / power[-1] - white / white[-1]) ** 2)))


def pick(table: Mapping[str, Array], rule: str, noise_norm: float, name: str) -> Pick:
    """The row that `rule` chooses. `name` is the parameter's, for the warnings."""
    residuals, warnings = table["residual_norm"], []
    if rule == "discrepancy":
        row = int(np.argmax(np.append(residuals[:-1] <= noise_norm, True)))
    elif rule == "lcurve":
        turn = corner(residuals, table["solution_norm"])
        row = int(np.argmin(table["gcv"])) if turn is None else turn
        if turn is None:
            warnings.append(f"The L-curve has no corner, so cross-validation chose the {name}.")
    else:
        row = int(np.argmin(table[rule]))
    if row in (0, len(residuals) - 1) and len(residuals) > 1 and residuals.any():
        warnings.append(end_of_range(name, smoothest=row == 0))
    return Pick(row, tuple(warnings))


def end_of_range(name: str, *, smoothest: bool) -> str:
    finding = "nothing but noise" if smoothest else "no noise worth suppressing"
    return (
        f"The chosen {name} is at the end of its range: the data seem to hold {finding}. "
        "If that is wrong, give --noise, another --select, or the value itself."
    )


def worth_saying(
    warnings: tuple[str, ...], name: str, problem: Problem, sigma: float
) -> tuple[str, ...]:
    """Under a mild blur, to undo all of it is an ordinary choice, if the noise was seen at all."""
    needless = end_of_range(name, smoothest=False)
    is_seen = sigma > 1e-6 * problem.scale
    if (
        needless in warnings
        and is_seen
        and (
            is_mild(problem.blur.kernel) if problem.blur.is_convolution else problem.blur.passes_all
        )
    ):
        return tuple(text for text in warnings if text != needless)
    return warnings


def corner(residual_norms: Array, solution_norms: Array) -> int | None:
    """Where the L-curve turns from flat to steep: the deepest dip of ‖r‖ ‖L x‖ (Regińska)."""
    with np.errstate(divide="ignore"):
        product = np.log(residual_norms) + np.log(solution_norms)
    product[~np.isfinite(product)] = -1e300
    before, after = np.maximum.accumulate(product), np.maximum.accumulate(product[::-1])[::-1]
    depth = np.where(product > -1e300, np.minimum(before, after) - product, 0)
    return int(depth.argmax()) if depth.max() > 1e-3 else None


@dataclass(frozen=True)
class Selection:
    """A rule for the parameter, with the noise that it goes by."""

    rule: str
    sigma: float
    samples: float

    @classmethod
    def for_problem(cls, problem: Problem, wiener: "WienerFit", rule: str | None) -> "Selection":
        """The least expected error, unless the fit is too rough to tell it."""
        if not isinstance(problem.noise, str):
            sigma = problem.noise
        elif wiener.is_rough_for(problem):
            sigma = math.sqrt(local_variance(problem).mean())
        else:
            sigma = math.sqrt(wiener.power.variance)
        rule = rule or ("gcv" if wiener.is_rough_for(problem) and _suits_gcv(problem) else "risk")
        if rule == "risk" and problem.blur.boundary == "matrix" and wiener.complete is not None:
            raise InputError("--select risk cannot judge this response matrix. Give --select gcv.")
        return cls(rule, sigma, wiener.expansion.samples)

    @property
    def noise_norm(self) -> float:
        return self.sigma * math.sqrt(self.samples)

    def parameters(self, problem: Problem) -> dict[str, Any]:
        return {"select": self.rule, "noise": self.sigma * problem.scale}


def _suits_gcv(problem: Problem) -> bool:
    """It takes the noise to be white and even and the response to be right, and would fit any
    departure from that, such as the noise of a few strong peaks, at any cost."""
    if problem.colour or (problem.flaws.response or Support()).width != 1:
        return False
    if problem.is_weighted or problem.blur.boundary == "matrix":
        return True
    variance = local_variance(problem)
    return bool(variance.max() <= _MOST_UNEVEN_NOISE * variance.mean())
