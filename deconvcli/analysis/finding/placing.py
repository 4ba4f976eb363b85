"""Copies of one small array at many places in a field, each to a fraction of a sample."""

import numpy as np

from deconvcli.arrays import Array, Shape, lanczos_taps

_LOBES = 5


def _shifters(size: int, shifts: Array) -> Array:
    """For each shift, the matrix of Lanczos's interpolation."""
    apart = np.arange(-_LOBES, _LOBES + 1) - shifts[:, None]
    taps = np.pad(lanczos_taps(apart, _LOBES), ((0, 0), (size, size)))
    lags = np.arange(size)[:, None] - np.arange(size)
    return np.ascontiguousarray(taps.astype(np.float32)[:, lags + size + _LOBES])


def _through(matrices: list[Array], values: Array) -> Array:
    """Each axis of `values` through its matrix."""
    *first, down, across = matrices
    if first:
        values = (first[0] @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
    lines = values.reshape(-1, values.shape[-1]) @ across.T
    return np.asarray(down @ lines.reshape(*values.shape[:-1], -1))


class Placing:
    def __init__(self, places: Array, shape: Shape, field: Shape) -> None:
        """`shape` is the small array's, whose middle goes to each place."""
        self._shape, self._field, self._reach = shape, field, np.array(shape) // 2
        self._nearest = np.rint(places).astype(int).clip(0, np.array(field) - 1)
        self.shifts: Array = places - self._nearest
        self._shifters = [_shifters(size, self.shifts[:, axis]) for axis, size in enumerate(shape)]
        corners = self._nearest - self._reach
        low, high = corners.clip(0), (corners + shape).clip(None, field)
        self._where, self._parts = (
            [
                tuple(map(slice, a, b))
                for a, b in zip((low - start).tolist(), (high - start).tolist(), strict=True)
            ]
            for start in (0, corners)
        )
        self._matrices = [
            [each[number, span] for each, span in zip(self._shifters, part, strict=True)]
            for number, part in enumerate(self._parts)
        ]

    def spread(self, values: Array, factors: Array) -> Array:
        """The field with a multiple of `values` at each place."""
        field = np.zeros(self._field, np.float32)
        for where, (*others, last), factor in zip(
            self._where, self._matrices, factors.tolist(), strict=True
        ):
            field[where] += _through([*others, factor * last], values)
        return field

    def gathered(self, field: Array, factors: Array) -> Array:
        """The adjoint of `spread`."""
        total = np.zeros(self._shape, np.float32)
        for where, (*others, last), factor in zip(
            self._where, self._matrices, factors.tolist(), strict=True
        ):
            total += _through([*(each.T for each in others), factor * last.T], field[where])
        return total

    def gathered_roughly(self, field: Array, factors: Array) -> Array:
        """The same, to the nearest sample."""
        total = np.zeros(self._shape, np.float32)
        for where, part, factor in zip(self._where, self._parts, factors.tolist(), strict=True):
            total[part] += factor * field[where]
        return total

    def moved(self, values: Array) -> Array:
        """`values` moved by each place's fraction of a sample."""
        *first, down, across = self._shifters
        if first:
            values = (first[0] @ values.reshape(len(values), -1)).reshape(-1, *values.shape)
            down, across = down[:, None], across[:, None]
        return np.asarray(down @ values @ across.mT)

    def summed(self, boxes: Array, factors: Array) -> Array:
        """The field with a multiple of each place's own box at its nearest sample."""
        field = np.zeros(self._field, np.float32)
        for where, part, box, factor in zip(
            self._where, self._parts, boxes, factors.tolist(), strict=True
        ):
            field[where] += factor * box[part]
        return field

    def boxes(self, field: Array) -> Array:
        """A row of the samples around each place, with zeros beyond the field."""
        boxes = np.zeros((len(self._where), *self._shape), np.float32)
        for where, part, box in zip(self._where, self._parts, boxes, strict=True):
            box[part] = field[where]
        return boxes.reshape(len(boxes), -1)
