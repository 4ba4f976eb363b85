"""The pointwise work of a step, as stages through which a product's values pass.

A chain of NumPy operations goes to memory and back for each link. The compiled core runs a stage's
twin on each row of a product while that is still in cache. The arrays that a stage is given must
be contiguous, and of the values' shape and type.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from deconvcli.arrays import Array, dot
from deconvcli.operators import engine
from deconvcli.operators.threads import current_threads


class Stage(ABC):
    kind: ClassVar[str]
    is_last: ClassVar[bool] = False
    """Whether it puts the values to use, so that nobody needs them afterwards."""

    def __init__(self, *arrays: Array | None, numbers: tuple[float, float] = (0, 0)) -> None:
        self._arrays, self._numbers, self._sums = arrays, numbers, (0.0, 0.0)
        self._twin: Any = None

    def twin(self, kernels: Any) -> Any:
        if self._twin is None:
            kind = getattr(engine.core().Kind, self.kind)
            self._twin = kernels.stage(kind, self._arrays, self._numbers)
        return self._twin

    @property
    def sums(self) -> tuple[float, float]:
        """What it added up when it last ran."""
        return self._sums if self._twin is None else self._twin.sums

    @abstractmethod
    def run(self, values: Array) -> None:
        """In NumPy, in place."""


def through(values: Array, *stages: Stage) -> Array:
    """`values` after the stages, which may overwrite them."""
    if not stages:
        return values
    if kernels := engine.kernels(values.dtype):
        values = np.ascontiguousarray(values)
        kernels.run(values, twins(stages, kernels), current_threads())
    else:
        for stage in stages:
            stage.run(values)
    return values


def twins(stages: Sequence[Stage], kernels: Any) -> list[Any]:
    return [stage._twin or stage.twin(kernels) for stage in stages]


def _weighted(values: Array, weights: Array | None) -> Array:
    return values if weights is None else values * weights


class Store(Stage):
    """target <- v."""

    kind, is_last = "store", True

    def __init__(self, target: Array) -> None:
        super().__init__(target)
        self.target = target

    def run(self, values: Array) -> None:
        self.target[...] = values


class Misfit(Stage):
    """Adds up w (data - v)², and then v <- w v. Without data, it adds up w v²."""

    kind = "misfit"

    def __init__(self, data: Array | None, weights: Array | None) -> None:
        super().__init__(data, weights)
        self._data, self._weights = data, weights

    def run(self, values: Array) -> None:
        residual = values if self._data is None else self._data - values
        self._sums = dot(residual, _weighted(residual, self._weights)), 0.0
        if self._weights is not None:
            values *= self._weights


class Inner(Stage):
    """Adds up other · (v + factor · offset)."""

    kind = "inner"

    def __init__(self, other: Array, offset: Array | None = None, factor: float = 0.0) -> None:
        super().__init__(other, offset, numbers=(factor, 0))
        self._other, self._offset = other, offset

    def run(self, values: Array) -> None:
        more = 0.0 if self._offset is None else self._numbers[0] * dot(self._other, self._offset)
        self._sums = dot(self._other, values) + more, 0.0


class Combine(Stage):
    """target <- own · target + factor · v, and adds up w target²."""

    kind, is_last = "combine", True

    def __init__(
        self, target: Array, own: float, factor: float, weights: Array | None = None
    ) -> None:
        super().__init__(target, weights, numbers=(own, factor))
        self._target, self._weights = target, weights

    def run(self, values: Array) -> None:
        (own, factor), target = self._numbers, self._target
        target *= own
        target += factor * values
        self._sums = dot(target, _weighted(target, self._weights)), 0.0


class Ratio(Stage):
    """v <- numerator / max(v + known, floor)."""

    kind = "ratio"

    def __init__(self, numerator: Array, known: Array | None, floor: float) -> None:
        super().__init__(numerator, known, numbers=(floor, 0))
        self._numerator, self._known = numerator, known

    def run(self, values: Array) -> None:
        if self._known is not None:
            values += self._known
        np.divide(self._numerator, np.maximum(values, self._numbers[0], out=values), out=values)


class PoissonExcess(Stage):
    """v <- w (data / m - 1), for the model m = max(v + known, floor).

    It adds up the I-divergence, w (data log(data / m) - data + m), and the misfit, w (data - m)².
    """

    kind = "poisson"

    def __init__(
        self, data: Array, known: Array | float, weights: Array | None, floor: float
    ) -> None:
        each, shift = (known, 0.0) if isinstance(known, np.ndarray) else (None, known)
        super().__init__(data, each, weights, numbers=(floor, shift))
        self._data, self._known, self._weights = data, known, weights

    def run(self, values: Array) -> None:
        data, weights = self._data, self._weights
        values += self._known
        residual = data - np.maximum(values, self._numbers[0], out=values)
        ratio = np.divide(data, values, out=values)
        logs, weighted = np.log(ratio.clip(np.finfo(data.dtype).tiny)), _weighted(residual, weights)
        divergence = dot(logs, _weighted(data, weights)) - float(weighted.sum(dtype=float))
        self._sums = divergence, dot(residual, weighted)
        values -= 1
        if weights is not None:
            values *= weights


class OnePlusRatio(Stage):
    """v <- max(1 + v / divisor, 0)."""

    kind = "one_plus_ratio"

    def __init__(self, divisor: Array) -> None:
        super().__init__(divisor)
        self._divisor = divisor

    def run(self, values: Array) -> None:
        values /= self._divisor
        values += 1
        np.maximum(values, 0, out=values)


class Multiply(Stage):
    """x <- max(x v, least)."""

    kind, is_last = "multiply", True

    def __init__(self, x: Array, least: float) -> None:
        super().__init__(x, numbers=(least, 0))
        self._x = x

    def run(self, values: Array) -> None:
        self._x *= values
        np.maximum(self._x, self._numbers[0], out=self._x)


class Extrapolate(Stage):
    """leap <- (leap v) ^ power, and then x <- max(x v leap, least).

    The power is a Padé approximant, which is bounded, positive and far quicker than the real one.
    """

    kind, is_last = "extrapolate", True

    def __init__(self, x: Array, leap: Array, power: float, least: float) -> None:
        super().__init__(x, leap, numbers=(least, (1 - power) / (1 + power)))
        self._x, self._leap = x, leap

    def run(self, values: Array) -> None:
        (least, bend), ratio = self._numbers, self._leap * values
        np.divide(ratio + bend, ratio * bend + 1, out=self._leap)
        self._x *= values
        self._x *= self._leap
        np.maximum(self._x, least, out=self._x)


def combine(
    target: Array, own: float, factor: float, values: Array, weights: Array | None = None
) -> float:
    """target <- own · target + factor · values. Returns the weighted sum of its squares."""
    return _sum_of(Combine(target, own, factor, weights), values, target)


def inner(a: Array, b: Array) -> float:
    """`dot`, on several threads."""
    return _sum_of(Inner(a), b, a)


def _sum_of(stage: Stage, values: Array, operand: Array) -> float:
    """Of a stage that leaves the values alone, for arrays of any kind."""
    is_alike = (values.dtype, values.shape) == (operand.dtype, operand.shape)
    if is_alike and operand.flags.carray and values.flags.carray and values.dtype.kind == "f":
        through(values, stage)
    else:
        stage.run(values)
    return stage.sums[0]
