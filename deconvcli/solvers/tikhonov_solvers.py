"""The ways to compute a Tikhonov solution, what each needs, and which is taken unasked."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from deconvcli.algebra import direct
from deconvcli.algebra.conjugate import Solved
from deconvcli.algebra.expansion import Expansion, cosine_expansion, solve_periodic
from deconvcli.algebra.penalised import PenalisedSystem
from deconvcli.algebra.penalties import Differences
from deconvcli.algebra.svd import dense_expansion, is_small, kronecker_expansion
from deconvcli.arrays import Array
from deconvcli.errors import InputError
from deconvcli.operators.matrices import axis_blurs
from deconvcli.operators.torus import Torus
from deconvcli.problem import Problem

NAMES = ("svd", "kronecker", "fft", "dct", "cg", "elden", "bbh", "levinson", "embedding")

# Each limit is about a minute's work, or a matrix of 600 MB.
_MOST_SVD_UNKNOWNS = 4500
_LONGEST_DENSE_AXIS = 8500
_MOST_LEVINSON_PRODUCTS = 3e11
# Beyond this many samples an axis, conjugate gradients are quicker than Kronecker's SVDs.
_LONGEST_QUICK_AXIS = 1500

Prepared = Callable[[float], Solved]


@dataclass(frozen=True, eq=False)
class Formulation:
    problem: Problem
    order: int = 0
    variant: str = "standard"
    nonnegative: bool = False
    is_unregularised: bool = False

    @property
    def is_franklin(self) -> bool:
        return self.variant.endswith("franklin")


def _needs(name: str, formulation: Formulation) -> Iterator[tuple[bool, str]]:
    """Each thing that a solver needs, after whether the formulation has it."""
    blur = formulation.problem.blur
    ndim, longest = blur.kernel.ndim, max(*blur.unknown_shape, *blur.data_shape)
    size = max(math.prod(blur.unknown_shape), math.prod(blur.data_shape))
    yield name == "cg" or not formulation.nonnegative, "a problem without --nonnegative"
    yield (
        name == "kronecker" or formulation.variant != "per-axis",
        "a --variant other than per-axis",
    )
    if name not in ("svd", "cg"):
        yield (
            formulation.problem.weights is None,
            "data without a mask, gaps, weights or --noise poisson",
        )
    if name not in ("svd", "cg", "kronecker"):
        yield blur.is_convolution, "a response that is the same at every sample"
    if name in ("kronecker", "elden", "bbh"):
        yield longest <= _LONGEST_DENSE_AXIS, f"at most {_LONGEST_DENSE_AXIS} samples an axis"
    if name in ("elden", "bbh"):
        yield ndim == 1, "one-dimensional data"
        yield not formulation.is_franklin, "the standard --variant"
    if name in ("elden", "levinson", "embedding"):
        yield blur.boundary == "zero", "a square Toeplitz matrix, as --boundary zero gives"
    if name in ("levinson", "embedding"):
        yield (
            formulation.is_franklin or formulation.is_unregularised,
            "--variant franklin, or --lambda 0",
        )
    match name:
        case "svd":
            yield size <= _MOST_SVD_UNKNOWNS, f"at most {_MOST_SVD_UNKNOWNS} unknowns, not {size}"
        case "kronecker":
            yield axis_blurs(blur) is not None, "a separable response"
            yield formulation.order == 0, "--order 0"
            yield formulation.variant != "franklin" or blur.is_symmetric, "a symmetric response"
        case "fft":
            yield blur.boundary == "periodic", "--boundary periodic"
        case "dct":
            yield blur.boundary == "reflect", "--boundary reflect"
            yield blur.is_symmetric, "a symmetric response"
        case "elden":
            yield direct.is_triangular(blur), "a one-sided response with its --origin at one end"
        case "bbh":
            yield blur.boundary in ("open", "zero", "full"), "--boundary open, zero or full"
        case "levinson":
            yield ndim <= 2, "data of one or two dimensions"
            products = size**2 * (blur.data_shape[-1] if ndim > 1 else 1)
            yield products <= _MOST_LEVINSON_PRODUCTS, "smaller data"


def obstacle(name: str, formulation: Formulation) -> str | None:
    """The first thing that a solver needs and the formulation lacks, or None if it fits."""
    return next((need for is_met, need in _needs(name, formulation) if not is_met), None)


def pick_solver(asked: str, formulation: Formulation) -> str:
    if asked != "auto" and not (need := obstacle(asked, formulation)):
        return asked
    blur = formulation.problem.blur
    preferred = ["fft", "dct", *["svd"] * is_small(blur)]
    if blur.kernel.ndim > 1 and max(blur.unknown_shape) <= _LONGEST_QUICK_AXIS:
        preferred.append("kronecker")
    best = next(
        (name for name in [*preferred, "cg", "kronecker"] if not obstacle(name, formulation)), None
    )
    if best is None:
        raise InputError(
            f"--variant {formulation.variant} needs {obstacle('kronecker', formulation)}."
        )
    if asked != "auto":
        raise InputError(f"--solver {asked} needs {need}. --solver {best} fits this problem.")
    return best


def prepare(
    name: str,
    problem: Problem,
    order: int,
    tolerance: float | None = None,
    start: Array | None = None,
) -> Prepared:
    """The function from λ to the minimum of ‖A x - b‖² + λ² ‖L x‖² (eqs. 10 and 14)."""
    torus, penalty = Torus(problem.blur, problem.threads), Differences(order)
    if name == "cg":
        system = PenalisedSystem(problem, penalty, torus)
        return lambda lambda_: system.solve(lambda_**2, problem.net_data(), tolerance, start)
    if name == "elden":
        return lambda lambda_: Solved(direct.solve_elden(problem, lambda_, order))
    if name == "bbh":
        normal = PenalisedSystem(problem, penalty, torus).product
        return lambda lambda_: Solved(direct.solve_qr(problem, lambda_, order, normal(lambda_**2)))
    if name == "levinson":
        return lambda _: Solved(direct.solve_levinson(problem))
    if name == "fft":
        symbol = penalty.symbol(torus)
        return lambda lambda_: solve_periodic(torus, problem.net_data(), lambda_**2, symbol)
    expansion, roughness = _expansion(name, problem, penalty, torus)
    return lambda lambda_: Solved(expansion.damped(lambda_**2 * roughness))


def _expansion(
    name: str, problem: Problem, penalty: Differences, torus: Torus
) -> tuple[Expansion, Array]:
    if name == "svd":
        return dense_expansion(problem, penalty.order)
    if name == "kronecker":
        return kronecker_expansion(problem)[0], penalty.symbol(torus)
    expansion = cosine_expansion(problem)
    return expansion, penalty.symbol(expansion.grid or torus)
