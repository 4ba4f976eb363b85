"""What the matrix A is, for each boundary, apart from how it is applied."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from deconvcli.arrays import Array, Region, Shape, describe_shape, profiles, region
from deconvcli.errors import InputError
from deconvcli.operators.window import Edge, Window, outer, support

BOUNDARIES = ("open", "reflect", "zero", "periodic", "full")
_EDGES: dict[str, Edge] = {"periodic": "wrap", "reflect": "mirror"}
# A matrix passes a component whose singular value is above this share of the largest.
_FEW_BINS, _MOST_EXAMINED_BINS, _PASSED = 40, 1000, 1e-2


@dataclass(frozen=True, eq=False)
class Blur:
    """Convolution with `kernel`, whose sample `origin` is at zero shift, giving `data_shape`."""

    kernel: Array
    origin: Shape
    data_shape: Shape
    boundary: str

    is_convolution: ClassVar[bool] = True

    @cached_property
    def passes_all(self) -> bool:
        """Whether it is a matrix so well conditioned that a fit can absorb all of the noise."""
        return False

    @property
    def hides_noise(self) -> bool:
        """Whether the data cannot show their own noise. A convolution's neighbours always do."""
        return False

    def __post_init__(self) -> None:
        if self.boundary != "full":  # there the response's length sets the result's
            self._drop_empty_margins()
        elif min(self.unknown_shape) < 1:
            raise InputError(
                "With --boundary full the data must be at least as large as the response, but they "
                f"are {describe_shape(self.data_shape)} and it is "
                f"{describe_shape(self.kernel.shape)}. Choose another boundary."
            )

    def _drop_empty_margins(self) -> None:
        box = tuple(
            slice(min(span.start, centre), max(span.stop, centre + 1))
            for span, centre in zip(support(self.kernel), self.origin, strict=True)
        )
        origin = tuple(centre - span.start for centre, span in zip(self.origin, box, strict=True))
        object.__setattr__(self, "kernel", self.kernel[box])
        object.__setattr__(self, "origin", origin)

    @property
    def margin(self) -> Shape:
        """How many samples before the data's first one contribute to it."""
        return tuple(m - 1 - o for m, o in zip(self.kernel.shape, self.origin, strict=True))

    @property
    def seen_shape(self) -> Shape:
        """The shape of all that contributes to the data."""
        return tuple(n + m - 1 for n, m in zip(self.data_shape, self.kernel.shape, strict=True))

    @property
    def unknown_shape(self) -> Shape:
        """The shape of x."""
        if self.boundary == "full":
            return tuple(n - m + 1 for n, m in zip(self.data_shape, self.kernel.shape, strict=True))
        return self.seen_shape if self.boundary == "open" else self.data_shape

    @property
    def result_shape(self) -> Shape:
        return self.unknown_shape if self.boundary == "full" else self.data_shape

    @property
    def result_region(self) -> Region:
        """The part of x that is returned."""
        return region(self.result_shape, self.margin if self.boundary == "open" else None)

    @property
    def data_region(self) -> Region:
        """The samples of the data that lie where the result's do."""
        return region(self.result_shape, self.origin if self.boundary == "full" else None)

    def on_result_grid(self, data: Array) -> Array:
        return data[self.data_region]

    def line_shape(self, index: Shape) -> Array:
        """The response to a line at `index` of the result, with its origin at `origin`."""
        return self.kernel

    def line_widths(self) -> list[Array]:
        """On each axis, the response's full width at half maximum at each sample of the data."""
        pairs = zip(profiles(self.kernel), self.data_shape, strict=True)
        return [np.full(size, _half_maximum_widths(profile[None])[0]) for profile, size in pairs]

    def widths_through_peak(self) -> list[float]:
        """FWHMs that stay finite for a widefield microscope, whose planes all hold equal light."""
        peak = np.unravel_index(self.kernel.argmax(), self.kernel.shape)
        cuts = (
            np.moveaxis(self.kernel, axis, -1)[peak[:axis] + peak[axis + 1 :]]
            for axis in range(len(peak))
        )
        return [float(_half_maximum_widths(cut[None])[0]) for cut in cuts]

    def width_and_reach(self) -> tuple[float, float]:
        """The FWHM at the first sample, on the widest axis, and half the response in such widths.

        A Gaussian reaches two widths, and a Lorentzian fifty.
        """
        width = max(float(widths[0]) for widths in self.line_widths())
        return width, max(self.kernel.shape) / 2 / width

    def window(self) -> Window:
        """A itself, as a Toeplitz matrix."""
        offsets = {"full": (0,) * self.kernel.ndim, "open": tuple(m - 1 for m in self.kernel.shape)}
        offset, edge = offsets.get(self.boundary, self.origin), _EDGES.get(self.boundary, "zero")
        return Window(self.kernel, offset, self.unknown_shape, self.data_shape, edge).trimmed()

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the response is its own mirror image about its origin, on each axis."""
        if not self.is_convolution or self.margin != tuple(self.origin):
            return False
        tolerance = 1e-12 * np.abs(self.kernel).max()
        mirrored = (np.flip(self.kernel, axis) for axis in range(self.kernel.ndim))
        return all(np.abs(self.kernel - image).max() <= tolerance for image in mirrored)


@dataclass(frozen=True, eq=False)
class VaryingBlur(Blur):
    """A product of one blur an axis, each of which changes along it.

    `kernel` is the response at its narrowest, for the estimates that need a convolution.
    """

    bands: tuple[Array, ...]
    """On each axis, a row for each sample that the data see, holding that sample's response."""

    is_convolution = False

    def __post_init__(self) -> None:
        if self.boundary == "full":
            raise InputError(
                "--boundary full needs a response of one length, and this one varies along the "
                "axis. Choose another boundary."
            )

    def line_shape(self, index: Shape) -> Array:
        rows = zip(self.bands, index, self.margin, strict=True)
        return outer([band[at + lead] for band, at, lead in rows])

    def line_widths(self) -> list[Array]:
        return self._line_widths

    @cached_property
    def _line_widths(self) -> list[Array]:
        rows = zip(self.bands, self.margin, self.data_shape, strict=True)
        return [_half_maximum_widths(band[lead : lead + size]) for band, lead, size in rows]


@dataclass(frozen=True, eq=False)
class MatrixBlur(Blur):
    """Any matrix, from true bins to measured ones. `kernel` holds only its mean efficiency."""

    matrix: Array

    is_convolution = False

    @classmethod
    def of(cls, matrix: Array) -> "MatrixBlur":
        efficiency = np.array([matrix.sum() / np.count_nonzero(matrix.any(axis=0))])
        return cls(efficiency, (0,), matrix.shape[:1], "matrix", matrix)

    @cached_property
    def passes_all(self) -> bool:
        if min(self.matrix.shape) > _MOST_EXAMINED_BINS:
            return False
        values = np.linalg.svd(self.matrix, compute_uv=False)
        return bool(
            np.count_nonzero(values > _PASSED * values[0]) > 0.95 * self.matrix.any(axis=1).sum()
        )

    @property
    def hides_noise(self) -> bool:
        return len(self.matrix) <= _FEW_BINS or self.passes_all

    @property
    def seen_shape(self) -> Shape:
        return (max(self.matrix.shape),)

    @property
    def unknown_shape(self) -> Shape:
        return self.matrix.shape[1:]

    @property
    def result_shape(self) -> Shape:
        return self.unknown_shape

    def on_result_grid(self, data: Array) -> Array:
        """The two grids are taken to span the same range."""
        measured, true = self.matrix.shape
        nearest: Array = data[((np.arange(true) + 0.5) * measured / true).astype(int)]
        return nearest


def _half_maximum_widths(rows: Array) -> Array:
    """How much of each row, joined by straight lines, lies above half its peak."""
    peaks = rows.max(axis=1, keepdims=True)
    reached = np.flatnonzero((rows >= peaks / 2).any(axis=0))
    rows = rows[:, max(reached[0] - 1, 0) : reached[-1] + 2]
    excess = np.pad(rows, ((0, 0), (1, 1))) - peaks / 2
    high, low = np.maximum(excess[:, 1:], excess[:, :-1]), np.minimum(excess[:, 1:], excess[:, :-1])
    above = np.clip(high / np.maximum(high - low, 1e-30 * np.abs(high) + 1e-300), 0, 1)
    return np.asarray(np.maximum(above.sum(axis=1), 1))
