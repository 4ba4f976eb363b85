"""From what the user gave to a checked kernel with its origin."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from deconvcli.arrays import Array, Shape, describe_shape
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.operators.window import outer
from deconvcli.responses import detector, measured
from deconvcli.responses.matrix import oriented
from deconvcli.responses.models import sample_model
from deconvcli.responses.origin import find_origin
from deconvcli.responses.spec import Spec
from deconvcli.responses.uneven import uneven_bands
from deconvcli.responses.varying import Band

# Negative samples smaller than this share of the peak are round-off, not worth a warning.
_ROUND_OFF = 1e-6


@dataclass(frozen=True)
class Treatment:
    origin: str | int | Sequence[int] = "peak"
    normalize: bool = True
    pedestal: float | str | None = None
    nonnegative: bool = False
    """Whether the method needs a response with no negative samples."""
    as_in_root: bool = False
    """Whether it is taken bin for bin, with its first maximum as the origin."""
    matrix: str | None = None
    """If it is a full matrix, where its true bins lie: "rows", "columns" or "auto"."""


@dataclass(frozen=True, eq=False)
class Response:
    kernel: Array
    origin: Shape
    area: float
    """The sum that it had as it was given."""
    pedestal: float = 0.0
    warnings: tuple[str, ...] = ()
    bands: tuple[Array, ...] = ()
    """If it varies, each axis's responses; `kernel` is then the narrowest."""
    matrix: Array | None = None
    """If it is a full matrix, that, from true bins to measured ones."""
    true_axis: Axis = field(default_factory=Axis)
    orientation: str = ""


def prepare_response(
    given: Dataset | str, axes: Sequence[Axis], shape: Shape, treatment: Treatment
) -> Response:
    """The response for data of `shape` that are blurred along `axes`, or along the last of them."""
    if treatment.matrix:
        return _matrix(given, shape[-1], treatment)
    if isinstance(given, str):
        if treatment.pedestal is not None:
            raise InputError(f"--pedestal is for a measured response, and {given} is a model.")
        if given.partition(":")[0] == "detector":
            return _detector(given, axes, shape, treatment)
        given = sample_model(given, axes)
    label = f"{given.source.path}: the response" if given.source else "The response"
    given = _with_at_most(len(axes), given, label)
    warnings = list(given.warnings)
    kernel, pedestal = given.values.astype(np.float64), 0.0
    if not np.isfinite(kernel).all():
        raise InputError(f"{label} holds NaN or infinite values. Replace them with numbers.")
    if treatment.pedestal is not None:
        kernel, pedestal = measured.without_pedestal(kernel, treatment.pedestal)
        label += ", less its pedestal,"
    kernel = _checked(kernel, label, treatment, warnings)

    rule = treatment.origin
    if isinstance(rule, str) and rule == "corner":
        kernel, rule = np.fft.fftshift(kernel), "center"
    elif measured.looks_wrapped(kernel):
        warnings.append(
            f"{label} seems to have its origin in the corner and to wrap round, as FFTs store it. "
            "It was used as it stands; if it does wrap, give --origin corner."
        )
    kernel = measured.with_empty_margins_zeroed(kernel)
    if treatment.as_in_root:
        origin = tuple(int(index) for index in np.unravel_index(kernel.argmax(), kernel.shape))
    else:
        origin, axes = find_origin(kernel, rule), axes[-kernel.ndim :]
        if bands := uneven_bands(kernel, origin, given.axes, axes, shape[-kernel.ndim :]):
            return replace(
                _varying(bands, float(kernel.sum()), treatment, warnings), pedestal=pedestal
            )
        kernel, origin, changes = measured.resampled(kernel, origin, given.axes, axes)
        if changes:
            warnings.append(f"{label} was resampled to the data's spacing: {', '.join(changes)}.")
    area = float(kernel.sum())
    return Response(
        kernel / area if treatment.normalize else kernel, origin, area, pedestal, tuple(warnings)
    )


def _varying(
    bands: Sequence[Band], area: float, treatment: Treatment, warnings: list[str]
) -> Response:
    gain = 1.0 if treatment.normalize else area ** (1 / len(bands))
    kernel = outer([gain * band.narrowest() for band in bands])
    rows = tuple(gain * band.rows for band in bands)
    return Response(
        kernel, tuple(band.origin for band in bands), area, warnings=tuple(warnings), bands=rows
    )


def _detector(text: str, axes: Sequence[Axis], shape: Shape, treatment: Treatment) -> Response:
    if treatment.as_in_root or str(treatment.origin) != Treatment.origin:
        raise InputError(
            "A detector response has its own origin; leave out --origin and --tspectrum."
        )
    spec = Spec(text, axes, detector.KEYS, detector.EXAMPLE, words=("fwhm", "unit"))
    return _varying(detector.detector_bands(spec, shape), 1.0, treatment, spec.warnings)


def _matrix(given: Dataset | str, size: int, treatment: Treatment) -> Response:
    if isinstance(given, str):
        raise InputError(f"--matrix is for -r matrix:FILE, and {given} is a model.")
    label = f"{given.source.path}: the matrix" if given.source else "The matrix"
    if not np.isfinite(given.values).all():
        raise InputError(f"{label} holds NaN or infinite values. Replace them with numbers.")
    matrix, true_axis, name, warnings = oriented(given, size, str(treatment.matrix), label)
    matrix = _checked(matrix, label, treatment, warnings)
    found = (*given.warnings, *warnings)
    return Response(
        np.ones(1), (0,), 1.0, warnings=found, matrix=matrix, true_axis=true_axis, orientation=name
    )


def _checked(kernel: Array, label: str, treatment: Treatment, warnings: list[str]) -> Array:
    if not kernel.any():
        raise InputError(f"{label} is zero everywhere. Give the instrument's line shape or PSF.")
    if kernel.sum() <= 1e-9 * np.abs(kernel).sum():
        raise InputError(f"{label} does not have a positive sum. Check its sign and baseline.")
    if not treatment.nonnegative:
        return kernel
    if kernel.min() < -_ROUND_OFF * kernel.max():
        share = -kernel[kernel < 0].sum() / kernel[kernel > 0].sum()
        warnings.append(
            f"{label} has negative samples ({share:.2%} of its area), which this method cannot "
            "use; they were set to zero."
        )
    return np.maximum(kernel, 0)


def _with_at_most(ndim: int, given: Dataset, label: str) -> Dataset:
    """`given` without the axes of length one that the data lack."""
    values, axes = given.values, list(given.axes)
    while values.ndim > ndim and 1 in values.shape:
        del axes[values.shape.index(1)]
        values = values.squeeze(values.shape.index(1))
    if values.ndim > min(ndim, 3):
        raise InputError(
            f"{label} has {values.ndim} dimensions ({describe_shape(given.values.shape)}), but the "
            f"data are blurred along {min(ndim, 3)} at most. Give a response like the data."
        )
    return replace(given, values=values, axes=tuple(axes))
