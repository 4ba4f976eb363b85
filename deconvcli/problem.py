"""What a solver is given, and what it gives back."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.flaws import Colour, Flaws
from deconvcli.operators import Blur, Operator
from deconvcli.operators.stages import inner


@dataclass(frozen=True, eq=False)
class Problem:
    """data = A x + background + noise, to be fitted in the norm Σ weights · residual².

    The data, background, noise and x are in units of `scale`, a power of two near the data's peak,
    so that no guard or tolerance depends on the user's units.
    """

    blur: Blur
    operator: Operator
    data: Array
    scale: float = 1.0
    background: Array | None = None
    weights: Array | None = None
    noise: str | float = "auto"
    seed: int = 0
    threads: int = 1
    flaws: Flaws = field(default_factory=Flaws)
    variance: Array | None = None
    """Each sample's, if the file states it. The noise "errors" means this."""

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.data.dtype

    @property
    def colour(self) -> Colour | None:
        """Of the noise, if it is correlated. Counts are independent by definition."""
        return self.flaws.noise.colour if self.flaws.noise and self.noise != "poisson" else None

    def weighted(self, values: Array) -> Array:
        """W times `values`; without weights, the same array."""
        return values if self.weights is None else values * self.weights

    @property
    def used(self) -> Array | None:
        """Which samples count; None if all do."""
        return None if self.weights is None else self.weights > 0

    @property
    def samples(self) -> int:
        """How many samples count."""
        return self.data.size if self.weights is None else int(np.count_nonzero(self.weights))

    @property
    def is_weighted(self) -> bool:
        """Whether the weights do more than mask."""
        return self.weights is not None and not np.isin(self.weights, (0, 1)).all()

    @property
    def is_irregular(self) -> bool:
        """Whether the noise or the blur differs from place to place."""
        return self.is_weighted or not self.blur.is_convolution

    def net_data(self) -> Array:
        """What is left of the data for A x to explain."""
        return self.data if self.background is None else self.data - self.background

    def residual(self, x: Array) -> Array:
        """data - background - A x, in the operator's buffer."""
        fitted = self.operator.forward(x)
        return np.subtract(self.net_data(), fitted, out=fitted)

    def misfit(self, residual: Array) -> float:
        """The weighted sum of squares."""
        return inner(residual, self.weighted(residual))


@dataclass(frozen=True)
class Monitor:
    """What watches a run without steering it."""

    progress: Callable[[int, int | None, float], None] | None = None
    """Told the step, the number of steps if it is known, and the residual norm."""
    measure: Callable[[Array], Mapping[str, float]] | None = None
    """Gives more columns for the log from an estimate, such as its error."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solver's answer, over all of x and in the problem's units."""

    estimate: Array
    history: dict[str, Array]
    stop_reason: str
    iterations: int = 0
    parameters: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    residual: Array | None = None
    """data - background - A x in an array of its own, if the solver has it already."""
    design: Any = None
    """What a repeat or a tile needs of the solver's choices, where parameters cannot hold it."""


class Step(NamedTuple):
    """The state after a step. The estimate may be overwritten by the next one."""

    estimate: Array
    residual_norm: float
    details: Mapping[str, float] = {}
    """More columns for the log."""


Stepper = Callable[[Problem], Iterator[Step]]
"""Yields at least one step, and ends only when it has converged. It must not hold an operator's
buffer across a yield, since a second run may share the operator."""
