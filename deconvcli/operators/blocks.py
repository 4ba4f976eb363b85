"""What the forms that work block by block have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from numpy.lib.stride_tricks import sliding_window_view

from deconvcli.arrays import Array, along
from deconvcli.operators.base import Operator
from deconvcli.operators.window import Window

Product = Callable[[Array], Array]


@dataclass(frozen=True)
class Blocking:
    """One axis of a window, cut into `count` blocks of `block` outputs.

    The input lies in a zero-padded line, from which each block reads `span` samples.
    """

    taps: int
    offset: int
    inputs: int
    block: int
    count: int

    @property
    def span(self) -> int:
        return self.block + self.taps - 1

    @property
    def interior(self) -> slice:
        """Where the input lies in the padded line."""
        lead = max(self.taps - 1 - self.offset, 0)
        return slice(lead, lead + self.inputs)

    @property
    def _read(self) -> slice:
        first = max(self.offset - self.taps + 1, 0)
        return slice(first, first + self.block * self.count + self.taps - 1)

    @property
    def padded(self) -> int:
        """The length of the padded line."""
        return int(max(self.interior.stop, self._read.stop))

    def spans(self, padded: Array, axis: int) -> Array:
        """A view with the blocks on `axis` and each one's input on a new last axis."""
        every: Array = sliding_window_view(padded[along(axis, self._read)], self.span, axis)
        spans: Array = every[along(axis, slice(None, None, self.block))]
        return spans


class Blocked(Operator):
    """An operator whose transpose is the same kind of product on the transposed window."""

    def __init__(self, form: str, window: Window, plan: Callable[[Window], Product]) -> None:
        self.form = form
        self._window = window
        self._plan = plan

    @cached_property
    def _forward(self) -> Product:
        return self._plan(self._window)

    @cached_property
    def _adjoint(self) -> Product:
        return self._plan(self._window.transposed())

    def forward(self, x: Array) -> Array:
        return self._forward(x)

    def adjoint(self, y: Array) -> Array:
        return self._adjoint(y)
