"""The boundaries that add something to a plain Toeplitz product."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from deconvcli.arrays import Array, along, region
from deconvcli.operators.base import Operator
from deconvcli.operators.blur import Blur


class Extended(Operator):
    """`reflect` and `periodic`: x is continued over the margins, then blurred."""

    def __init__(self, valid: Operator, blur: Blur, dtype: np.dtype[Any]) -> None:
        self.form = valid.form
        self._valid = valid
        self._extended = np.zeros(blur.seen_shape, dtype)
        self._interior = region(blur.data_shape, blur.margin)
        # Axis by axis, so that the corners are copies of copies.
        self._copies = [
            (along(axis, margin), along(axis, source))
            for axis, sizes in enumerate(
                zip(blur.data_shape, blur.margin, blur.seen_shape, strict=True)
            )
            for margin, source in _repeats(*sizes, mirror=blur.boundary == "reflect")
        ]

    def forward(self, x: Array) -> Array:
        extended = self._extended
        extended[self._interior] = x
        for margin, source in self._copies:
            extended[margin] = extended[source]
        return self._valid.forward(extended)

    def adjoint(self, y: Array) -> Array:
        extended = self._valid.adjoint(y)
        for margin, source in self._copies:
            extended[source] += extended[margin]
        return extended[self._interior]


def _repeats(size: int, lead: int, total: int, *, mirror: bool) -> Iterator[tuple[slice, slice]]:
    """Each piece of a line's margins, with the piece of its interior that it repeats."""
    for copy in range(-lead // size, (total - lead - 1) // size + 1):
        begin = lead + copy * size
        start, stop = max(begin, 0), min(begin + size, total)
        if copy == 0:
            continue
        if mirror and copy % 2:
            last = lead + size - 1 + begin
            yield slice(start, stop), slice(last - start, last - stop if last >= stop else None, -1)
        else:
            yield slice(start, stop), slice(start - copy * size, stop - copy * size)


class Whole(Operator):
    """`full`: A'A is itself Toeplitz, so it takes one product (Morháč and Matoušek, §3)."""

    has_quick_normal = True

    def __init__(self, blur: Operator, gram: Operator) -> None:
        self.form = gram.form
        self._blur = blur
        self._gram = gram

    def forward(self, x: Array) -> Array:
        return self._blur.forward(x)

    def adjoint(self, y: Array) -> Array:
        return self._blur.adjoint(y)

    def normal(self, x: Array) -> Array:
        return self._gram.forward(x)
