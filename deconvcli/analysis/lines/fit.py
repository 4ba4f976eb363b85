"""Lines and edges as they were fitted in one window, and what follows from that."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dposv

from deconvcli.analysis.lines.spectrum import Part
from deconvcli.arrays import Array
from deconvcli.choice.noise import MEDIAN_SQUARE

SHAPE_ERROR = 0.01
"""No line is true to its model within this share."""
_TERM_PRICE = 6.0


@dataclass(frozen=True, eq=False)
class Fit:
    """The unknowns are the areas, then the model's, then the continuum's terms."""

    parts: tuple[Part, ...]
    widths: Array
    """The parts' FWHMs, with the response's."""
    flaws: Array
    terms: int
    chi_squared: float
    """With that of the flaws' sizes."""
    residual: Array
    """In standard deviations, as are the shapes and the slopes."""
    shapes: Array
    """A row a part, of unit area."""
    slopes: Array
    """A row an unknown."""
    normal: Array
    is_free: Array
    """For each part: whether its place, its variance and its Lorentzian width are unknowns."""
    is_stopped: Array
    """For each unknown, whether it lies at a bound."""

    @property
    def has_tails(self) -> bool:
        return len(self.flaws) > 1

    @cached_property
    def is_line(self) -> Array:
        return np.array([part.kind != "edge" for part in self.parts], bool)

    @cached_property
    def places(self) -> Array:
        return np.array([part.place for part in self.parts])

    @cached_property
    def separations(self) -> Array:
        """Between each two parts, in the mean of their widths."""
        apart = np.abs(self.places - self.places[:, None])
        return np.asarray(2 * apart / (self.widths + self.widths[:, None]))

    @cached_property
    def areas(self) -> Array:
        return np.array([part.area for part in self.parts])

    @cached_property
    def scatter(self) -> float:
        """The variance of what is left over, in units of the noise's, if that is more."""
        freedom = int(np.count_nonzero(self.residual)) - len(self.slopes)
        return max(self.chi_squared / max(freedom, 1), 1)

    @cached_property
    def crowding(self) -> float:
        """1, or more once the unknowns are over a third of the samples."""
        samples = max(int(np.count_nonzero(self.residual)), 1)
        return max(2 / 3 * samples / max(samples - len(self.slopes), 1), 1)

    @cached_property
    def markup(self) -> float:
        """What prices are multiplied by. Noise that is larger than was thought makes gains cheap,
        but a misfit in a few samples is rather a sign that something is missing."""
        if self.scatter < 1.5:
            return self.scatter
        squares = self.residual[self.residual != 0] ** 2
        share = min(float(np.median(squares) / MEDIAN_SQUARE / squares.mean()), 1)
        return math.sqrt(max(self.scatter * share, math.sqrt(self.scatter)) * min(self.scatter, 10))

    @cached_property
    def significances(self) -> Array:
        """Of each line, were nothing else unknown. An edge has none."""
        return np.asarray(np.abs(self.areas) * np.sqrt((self.shapes**2).sum(axis=1)) * self.is_line)

    @cached_property
    def term_price(self) -> float:
        """The χ² that each term of the continuum must take away. It is not to mend a line."""
        mending = (SHAPE_ERROR * self.significances.max(initial=0)) ** 2 / 2
        return float(_TERM_PRICE + mending / self.scatter)

    @cached_property
    def covariance(self) -> Array:
        """With the unknowns at their bounds held there."""
        return self._covariance_without(self.is_stopped)

    @cached_property
    def numbers(self) -> Array:
        """For each part, the numbers that its three settings have among the unknowns, if free."""
        return np.asarray(len(self.parts) - 1 + self.is_free.cumsum().reshape(-1, 3))

    @cached_property
    def evidence(self) -> Array:
        """The rise in χ² without each part, if no width could change to make up for it."""
        is_held = self.is_stopped.copy()
        is_held[self.numbers[:, 1:][self.is_free[:, 1:]]] = True
        variances = self._covariance_without(is_held).diagonal()[: len(self.parts)]
        return np.asarray(self.areas**2 / (variances + 1e-300))

    def _covariance_without(self, is_held: Array) -> Array:
        return solved(self.normal, np.eye(len(self.normal)), ~is_held)

    def gains_of(self, shapes: Array) -> Array:
        """The χ² that each would take away if the model were linear, with its multiple's sign."""
        shared = shapes @ self.slopes.T
        squares = np.einsum("ij,ij->i", shapes, shapes)
        new = squares - np.einsum("ij,ij->i", shared @ self.covariance, shared)
        along = shapes @ self.residual
        return np.asarray(along * np.abs(along) / (np.maximum(new, 1e-6 * squares) + 1e-300))


def solved(normal: Array, wanted: Array, is_moving: Array | float = 1.0) -> Array:
    """Of normal equations that may be singular; zero for the unknowns that are not moving."""
    if not len(normal):
        return np.zeros(wanted.shape)
    scales = is_moving / np.sqrt(normal.diagonal() + 1e-300)
    scaled = normal * scales * scales[:, None]
    scaled.flat[:: len(normal) + 1] = 1 + 1e-10
    found: Array = dposv(scaled.T, (wanted.T * scales).T, overwrite_a=True)[1]
    return (found.T * scales).T
