"""Values with their axes and calibration: what every format is read into and written from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from deconvcli.arrays import Array
from deconvcli.errors import InputError

Role = Literal["sample", "channel", "colour", "time", "position", "record"]


@dataclass(frozen=True, eq=False)
class Axis:
    """One axis of a dataset.

    Blur acts along axes whose role is "sample" (energy, wavelength, x, y, z). Along the others
    lie separate measurements; "record" is the axis that counts the spectra of a table.
    """

    name: str = ""
    unit: str = ""
    centres: Array | None = None
    """The position of each sample, in the file's order; None where the file gives none."""
    edges: Array | None = None
    """The bins' edges, one more than the samples, where the file gives them."""
    role: Role = "sample"
    labels: tuple[str, ...] = ()
    """A name for each index, such as a table's column headers; empty where there are none."""

    def part(self, span: slice) -> "Axis":
        """The axis of the samples from `span.start` up to `span.stop`."""
        return replace(
            self,
            centres=None if self.centres is None else self.centres[span],
            edges=None if self.edges is None else self.edges[span.start : span.stop + 1],
            labels=self.labels[span],
        )


@dataclass(frozen=True)
class LinkedFile:
    """A further file that a dataset's own draws on, such as the target of an HDF5 link."""

    path: str
    sha256: str = ""


@dataclass(frozen=True)
class Source:
    """Where a dataset was read from."""

    path: str
    format: str
    sha256: str
    member: str = ""
    """The object or record that was read, in a file of several."""
    linked: tuple[LinkedFile, ...] = ()


@dataclass(frozen=True, eq=False)
class Dataset:
    """Real values in their stored type, with one `Axis` for each dimension."""

    values: Array
    axes: tuple[Axis, ...] = ()
    name: str = ""
    unit: str = ""
    live_time: float | None = None
    """Seconds."""
    real_time: float | None = None
    """Seconds."""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """What only a format's own writer understands, such as a FITS header."""
    source: Source | None = None
    notes: tuple[str, ...] = ()
    """How the file was read."""
    warnings: tuple[str, ...] = ()
    """What about the file should reach the user on every run."""

    def __post_init__(self) -> None:
        if not isinstance(self.values, np.ndarray):
            object.__setattr__(self, "values", np.asarray(self.values))
        object.__setattr__(self, "axes", tuple(self.axes))
        if not self.axes:
            object.__setattr__(self, "axes", (Axis(),) * self.values.ndim)
        if len(self.axes) != self.values.ndim:
            raise InputError(
                f"{len(self.axes)} axes for {self.values.ndim} dimensions. Give one for each."
            )

    @property
    def sample_axes(self) -> list[int]:
        """The axes along which a blur can act."""
        return [number for number, axis in enumerate(self.axes) if axis.role == "sample"]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)
