"""The L of a penalty ‖L x‖²."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from deconvcli.algebra.conjugate import Map
from deconvcli.arrays import Array, Region, along
from deconvcli.operators import Blur
from deconvcli.operators.mirror import Mirror
from deconvcli.operators.slabs import in_parallel, slabs_of
from deconvcli.operators.torus import Torus

Grid = Torus | Mirror


class Penalty(Protocol):
    @property
    def reach(self) -> int | None:
        """How many samples away L'L reaches; None if it has no end."""

    def symbol(self, grid: Grid) -> Array:
        """|L|² at each of a grid's frequencies."""

    def symbol_in_margins(self, grid: Grid, blur: Blur) -> Array:
        """The same, in the margins of the `open` boundary."""

    def normal(self, torus: Torus) -> Map:
        """The product with L'L, for an x of the torus's blur."""


def stiffness(grid: Grid, order: int = 1) -> Array:
    """The squared size of each wave's differences of `order`, summed over the axes."""
    return np.asarray(sum((2 - 2 * np.cos(line)) ** order for line in grid.frequencies))


@dataclass(frozen=True)
class Differences:
    """x itself, or its first or second differences along each axis (Hansen, eq. 13).

    Under `periodic` and `reflect` they continue across the edges, as x does.
    """

    order: int

    @property
    def reach(self) -> int:
        return self.order

    def symbol(self, grid: Grid) -> Array:
        return stiffness(grid, self.order) if self.order else np.ones(())

    def symbol_in_margins(self, grid: Grid, blur: Blur) -> Array:
        return self.symbol(grid)

    def along(self, x: Array, axis: int, boundary: str) -> Array:
        """L x on one axis."""
        if boundary == "periodic":
            x = np.pad(x, _ends(x, axis, (0, self.order)), "wrap")
        elif boundary == "reflect" and self.order == 2:
            x = np.pad(x, _ends(x, axis, (1, 1)), "edge")
        return np.diff(x, self.order, axis)

    def _transposed(self, y: Array, axis: int, boundary: str) -> Array:
        if boundary == "periodic":
            y = np.pad(y, _ends(y, axis, (self.order, 0)), "wrap")
        elif boundary == "reflect" and self.order == 2:
            return self.along(y, axis, boundary)
        else:
            y = np.pad(y, _ends(y, axis, (self.order, self.order)))
        differences = np.diff(y, self.order, axis)
        return np.negative(differences, out=differences) if self.order % 2 else differences

    def roughening(self, x: Array, boundary: str) -> Array:
        """L'L x."""
        if self.order == 0:
            return x
        if boundary == "periodic":
            return self._roughened(x, boundary)
        result = np.empty_like(x)

        def fill(slab: slice) -> None:
            """From the slab and the rows that reach it, which stay in cache."""
            first = max(slab.start - self.order, 0)
            part = self._roughened(x[first : slab.stop + self.order], boundary)
            result[slab] = part[slab.start - first : slab.stop - first]

        in_parallel(fill, slabs_of(x, multiple=4 * self.order))
        return result

    def _roughened(self, x: Array, boundary: str) -> Array:
        total = np.zeros_like(x)
        for axis in range(x.ndim):
            if (differences := self.along(x, axis, boundary)).size:
                total += self._transposed(differences, axis, boundary)
        return total

    def normal(self, torus: Torus) -> Map:
        return lambda x: self.roughening(x, torus.blur.boundary)


def margin_roughening(x: Array, window: Region) -> Array:
    """L'L x for the first differences that lead away from `window`, along each axis."""
    total = np.zeros_like(x)
    for axis, span in enumerate(window):
        for margin in (slice(span.start + 1), slice(span.stop - 1, None)):
            slopes, part = np.diff(x[along(axis, margin)], axis=axis), total[along(axis, margin)]
            part[along(axis, slice(1, None))] += slopes
            part[along(axis, slice(-1))] -= slopes
    return total


def _ends(x: Array, axis: int, widths: tuple[int, int]) -> list[tuple[int, int]]:
    return [widths if other == axis else (0, 0) for other in range(x.ndim)]
