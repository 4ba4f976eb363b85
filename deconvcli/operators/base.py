"""The one interface behind which every form of the blur stands."""

from abc import ABC, abstractmethod

from deconvcli.arrays import Array


class Operator(ABC):
    """A linear map A and its transpose.

    A product never changes an array of the caller's. It returns a view of one of the operator's
    own buffers, which the caller may overwrite or pass to the next product, but must copy to keep
    past it.
    """

    form: str
    """The name under which the run record reports how A was applied."""

    has_quick_normal: bool = False
    """Whether `normal` costs one product rather than two."""

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """A x."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """A'y."""

    def normal(self, x: Array) -> Array:
        """A'A x."""
        return self.adjoint(self.forward(x))

    def normal_band(self, weights: Array | None, width: int) -> Array | None:
        """The diagonal of A'WA and the `width` below it, if that is quicker than by products."""
        return None
