"""What the matrix A is, for each boundary, apart from how it is applied."""

from dataclasses import dataclass

from deconvcli.arrays import Array, Region, Shape, describe_shape, region
from deconvcli.errors import InputError
from deconvcli.operators.window import Window, support

BOUNDARIES = ("open", "reflect", "zero", "periodic", "full")


@dataclass(frozen=True, eq=False)
class Blur:
    """Convolution with `kernel`, whose sample `origin` is at zero shift, giving `data_shape`."""

    kernel: Array
    origin: Shape
    data_shape: Shape
    boundary: str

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

    def window(self) -> Window:
        """The Toeplitz part of A. Under `reflect` and `periodic` it acts on x as extended."""
        if self.boundary == "full":
            offset, inputs = (0,) * self.kernel.ndim, self.unknown_shape
        elif self.boundary == "zero":
            offset, inputs = self.origin, self.data_shape
        else:
            offset, inputs = tuple(m - 1 for m in self.kernel.shape), self.seen_shape
        return Window(self.kernel, offset, inputs, self.data_shape).trimmed()
