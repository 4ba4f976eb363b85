"""From what the user gave to a checked kernel with its origin."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deconvcli.arrays import Array, Shape, describe_shape
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.responses.models import sample_model
from deconvcli.responses.origin import find_origin

# Negative samples smaller than this share of the peak are round-off, not worth a warning.
_ROUND_OFF = 1e-6


@dataclass(frozen=True)
class Treatment:
    origin: str | int | Sequence[int] = "peak"
    normalize: bool = True
    nonnegative: bool = False
    """Whether the method needs a response with no negative samples."""
    first_peak: bool = False
    """Whether the first maximum is the origin, as it is in ROOT."""


@dataclass(frozen=True, eq=False)
class Response:
    kernel: Array
    origin: Shape
    area: float
    """The sum that it had as it was given."""
    warnings: tuple[str, ...] = ()


def prepare_response(given: Dataset | str, axes: Sequence[Axis], treatment: Treatment) -> Response:
    """The response for data that are blurred along `axes`, or along the last of them."""
    origin = treatment.origin
    if isinstance(given, str):
        given = sample_model(given, axes)
    label = f"{given.source.path}: the response" if given.source else "The response"
    kernel = _with_at_most(len(axes), given.values.astype(np.float64), label)
    warnings = list(given.warnings)

    if not np.isfinite(kernel).all():
        raise InputError(f"{label} holds NaN or infinite values. Replace them with numbers.")
    if not kernel.any():
        raise InputError(f"{label} is zero everywhere. Give the instrument's line shape or PSF.")
    if kernel.sum() <= 1e-9 * np.abs(kernel).sum():
        raise InputError(f"{label} does not have a positive sum. Check its sign and baseline.")
    if treatment.nonnegative and kernel.min() < 0:
        if kernel.min() < -_ROUND_OFF * kernel.max():
            share = -kernel[kernel < 0].sum() / kernel[kernel > 0].sum()
            warnings.append(
                f"{label} has negative samples ({share:.2%} of its area), which this method "
                "cannot use; they were set to zero."
            )
        kernel = np.maximum(kernel, 0)
    if treatment.first_peak:
        origin = [int(index) for index in np.unravel_index(kernel.argmax(), kernel.shape)]
    area = float(kernel.sum())
    if treatment.normalize:
        kernel = kernel / area
    return Response(kernel, find_origin(kernel, origin), area, tuple(warnings))


def _with_at_most(ndim: int, kernel: Array, label: str) -> Array:
    """`kernel` without the axes of length one that the data lack."""
    shape = kernel.shape
    while kernel.ndim > ndim and 1 in kernel.shape:
        kernel = kernel.squeeze(kernel.shape.index(1))
    if kernel.ndim > min(ndim, 3):
        raise InputError(
            f"{label} has {kernel.ndim} dimensions ({describe_shape(shape)}), but the data are "
            f"blurred along {min(ndim, 3)} at most. Give a response of the data's dimensions."
        )
    return kernel
