"""The background under point sources: a tilted level on each tile of each plane."""

from collections.abc import Callable

import numpy as np

from deconvcli.arrays import Array, Shape


def _trends(size: int, least: float) -> tuple[Array, Array]:
    """A column for each tile along an axis: ones on it, and the offsets from its middle."""
    count = max(int(size / least), 1)
    place = (np.arange(size) + 0.5) * count / size
    ones = (place.astype(int)[:, None] == np.arange(count)).astype(np.float32)
    return ones, (ones * (place % 1 - 0.5)[:, None]).astype(np.float32)


class Ground:
    def __init__(self, shape: Shape, least_tile: Array) -> None:
        self._down, self._across = map(_trends, shape[-2:], least_tile)

    def remover(self, weights: Array) -> Callable[[Array], Array]:
        """What takes its weighted best fit off a field."""
        (rows, y), (columns, x) = self._down, self._across
        terms = (rows, columns), (y, columns), (rows, x)
        moments = [[(a * c).T @ (weights @ (b * d)) for c, d in terms] for a, b in terms]
        normal = np.moveaxis(np.array(moments, np.float64), (0, 1), (-2, -1))
        ridge = (1e-7 * normal[..., :1, :1] + 1e-30) * np.eye(3)
        inverse = np.linalg.inv(normal + ridge)

        def removed(field: Array) -> Array:
            weighted = weights * field
            level, tilt = weighted @ columns, weighted @ x
            sums = np.stack([rows.T @ level, y.T @ level, rows.T @ tilt], axis=-1)
            a, b, c = np.moveaxis(np.vecdot(inverse, sums[..., None, :]).astype(np.float32), -1, 0)
            lines = np.concatenate([rows @ a + y @ b, rows @ c], axis=-1)
            return np.asarray(field - lines @ np.hstack([columns, x]).T)

        return removed

    def removed(self, field: Array, weights: Array) -> Array:
        return self.remover(weights)(field)
