"""The boundaries that add something to a plain Toeplitz product."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from deconvcli.arrays import Array, along, region
from deconvcli.operators.base import Operator
from deconvcli.operators.blur import Blur
from deconvcli.operators.stages import Stage, through
from deconvcli.operators.window import Window


class Mirrored(Operator):
    """`reflect`. Unless the response is symmetric, the transpose must fold the margins back in."""

    def __init__(self, own: Operator, blur: Blur, toeplitz: Callable[[Window], Operator]) -> None:
        self.form, self._own, self._blur, self._toeplitz = own.form, own, blur, toeplitz

    def forward(self, x: Array, *stages: Stage) -> Array:
        return self._own.forward(x, *stages)

    @cached_property
    def _open(self) -> Operator:
        return self._toeplitz(replace(self._blur, boundary="open").window())

    def adjoint(self, y: Array, *stages: Stage) -> Array:
        blur = self._blur
        if blur.is_symmetric:
            return self._own.forward(y, *stages)
        extended = self._open.adjoint(y)
        for axis, sizes in enumerate(
            zip(blur.data_shape, blur.margin, extended.shape, strict=True)
        ):
            for margin, source in _reflections(*sizes):
                extended[along(axis, source)] += extended[along(axis, margin)]
        inside = np.ascontiguousarray(extended[region(blur.data_shape, blur.margin)])
        return through(inside, *stages)


def _reflections(size: int, lead: int, total: int) -> Iterator[tuple[slice, slice]]:
    """Each piece of a line's margins, with the piece of its interior that it repeats."""
    for copy in range(-lead // size, (total - lead - 1) // size + 1):
        begin = lead + copy * size
        start, stop = max(begin, 0), min(begin + size, total)
        if copy % 2:
            last = lead + size - 1 + begin
            yield slice(start, stop), slice(last - start, last - stop if last >= stop else None, -1)
        elif copy:
            yield slice(start, stop), slice(start - copy * size, stop - copy * size)


class WithGram(Operator):
    """`full` and `periodic`: A'A is itself Toeplitz, and takes one product (Morháč and Matoušek,
    §3)."""

    has_quick_normal = True

    def __init__(self, blur: Operator, gram: Callable[[], Operator]) -> None:
        self.form, self._blur, self._make_gram = blur.form, blur, gram

    @cached_property
    def _gram(self) -> Operator:
        return self._make_gram()

    def forward(self, x: Array, *stages: Stage) -> Array:
        return self._blur.forward(x, *stages)

    def adjoint(self, y: Array, *stages: Stage) -> Array:
        return self._blur.adjoint(y, *stages)

    def normal(self, x: Array, *stages: Stage) -> Array:
        return self._gram.forward(x, *stages)
