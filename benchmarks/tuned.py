"""Our methods on a case: with no options, and with their parameter tuned on the truth."""

from collections.abc import Callable
from functools import cache
from typing import Protocol

import deconvcli
from deconvcli.arrays import Array

# A tuned run treats the data as the automatic one did, so that only the parameter differs.
_SHARED = ("outliers", "saturation", "speckle", "pedestal")


class Case(Protocol):
    @property
    def data(self) -> Array: ...

    @property
    def kernel(self) -> Array: ...

    @property
    def truth(self) -> Array: ...

    def isnr(self, estimate: Array) -> float: ...


def best_near(case: Case, solve: Callable[[float], Array], start: float, stride: float) -> float:
    """The highest ISNR, by walking uphill from `start` in ever shorter strides of its logarithm."""
    score, at = cache(lambda k: case.isnr(solve(start * stride ** (k / 8)))), 0
    for step in (8, 4, 2, 1):
        while (better := max(at, at - step, at + step, key=score)) != at and abs(at) < 64:
            at = better
    return float(score(at))


def run(method: str, case: Case, **options: object) -> deconvcli.Result:
    return getattr(deconvcli, method)(case.data, case.kernel, threads=1, **options)


def _best_step(method: str, case: Case, chosen: int, **options: object) -> float:
    logged = run(method, case, iterations=3 * chosen + 30, truth=case.truth, **options).history
    steps = int(logged["isnr"].argmax()) + 1
    return case.isnr(run(method, case, iterations=steps, **options).solution)


def best(method: str, case: Case, chosen: dict) -> float:
    """The ISNR at the best parameter, starting from those that an automatic run has `chosen`."""
    shared = {name: chosen[name] for name in _SHARED} | {"trust_response": True}

    def tuned(
        name: str, start: float, stride: float, cast: Callable = float, **more: object
    ) -> float:
        return best_near(
            case,
            lambda v: run(method, case, **{name: cast(v)}, **more, **shared).solution,
            start,
            stride,
        )

    match method:
        case "adaptive":
            scores = (run(method, case, strength=each).solution for each in (0.5, 2))
            return max(map(case.isnr, scores))
        case "hunt":
            return tuned("gamma", chosen["gamma"], 16)
        case "tikhonov":
            return max(tuned("lambda_", chosen["lambda"], 4, order=order) for order in (0, 1, 2))
        case "tsvd":
            return tuned(
                "rank", chosen["rank"], 1.4, lambda rank: max(round(rank), 1), prior=chosen["prior"]
            )
        case "cgls":
            return max(
                _best_step(method, case, chosen["iterations"], start=s, **shared)
                for s in ("zero", "smooth")
            )
    return _best_step(method, case, chosen["iterations"], accelerate=True, start="smooth", **shared)
