"""The one interface behind which every form of the blur stands."""

from abc import ABC, abstractmethod

from deconvcli.arrays import Array
from deconvcli.operators.stages import Stage


class Operator(ABC):
    """A linear map A and its transpose.

    A product's values pass through any `stages` that it is given, none of which may write to its
    input. It returns one of the operator's own buffers, which the caller may overwrite or pass to
    the next product, but must copy to keep past it. After a stage that `is_last`, that buffer
    holds nothing of use.
    """

    form: str
    """The name under which the run record reports how A was applied."""

    has_quick_normal: bool = False
    """Whether `normal` costs one product rather than two."""

    @abstractmethod
    def forward(self, x: Array, *stages: Stage) -> Array:
        """A x."""

    @abstractmethod
    def adjoint(self, y: Array, *stages: Stage) -> Array:
        """A'y."""

    def normal(self, x: Array, *stages: Stage) -> Array:
        """A'A x."""
        return self.adjoint(self.forward(x), *stages)
