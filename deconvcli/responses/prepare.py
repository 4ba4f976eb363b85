"""From what the user gave to a checked kernel with its origin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Shape, describe_shape
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.operators.window import outer
from deconvcli.responses import detector, measured
from deconvcli.responses.matrix import oriented
from deconvcli.responses.models import sample_model
from deconvcli.responses.origin import Origin, Rule, find_origin, names, nearest_sample
from deconvcli.responses.pedestal import find_pedestal, without_pedestal
from deconvcli.responses.spec import Spec
from deconvcli.responses.uneven import uneven_bands
from deconvcli.responses.varying import Band, Profile

# Negative samples smaller than this share of the peak are round-off, not worth a warning.
_ROUND_OFF = 1e-6
_CORNER = "its corner"


@dataclass(frozen=True)
class Treatment:
    origin: Rule = "auto"
    oversampling: float | None = None
    normalize: bool = True
    pedestal: float | str | None = None
    nonnegative: bool = False
    """Whether the method needs a response with no negative samples."""
    as_in_root: bool = False
    """Whether it is taken bin for bin, with its first maximum as the origin."""
    matrix: str | None = None
    """If it is a full matrix, where its true bins lie: "rows", "columns" or "auto"."""
    generated: Dataset | None = None
    """If the matrix counts events, how many there were in each true bin."""
    is_judged: bool = False
    """Whether a pedestal that is found is taken off, and not only warned of."""
    is_trusted: bool = False
    keeps_size: bool = False
    """Whether its length sets the result's, so that it is not to be moved unasked."""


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
    taken: Mapping[str, Any] = field(default_factory=dict)
    """How the response as given was read: the options that would read it so again."""
    origin_reason: str = ""
    profile: Profile | None = None
    """If it varies and is known in the unit of the data's last axis, that."""

    @property
    def parameters(self) -> dict[str, Any]:
        """For the run record."""
        own = {"response_shape": self.kernel.shape, "origin": self.origin}
        return {**own, "pedestal": self.pedestal, **self.taken}


def prepare_response(
    given: Dataset | str, axes: Sequence[Axis], shape: Shape, treatment: Treatment
) -> Response:
    """The response for data of `shape` that are blurred along `axes`, or along the last of them."""
    if treatment.matrix:
        return _matrix(given, shape[-1], treatment)
    if isinstance(given, str):
        if treatment.pedestal or (treatment.oversampling or 1) != 1:
            option = "pedestal" if treatment.pedestal else "oversampling"
            raise InputError(f"--{option} is for a measured response, and {given} is a model.")
        if given.partition(":")[0] == "detector":
            return _detector(given, axes, shape, treatment)
        # A model has its peak at zero shift, and no flaws.
        rule = "peak" if str(treatment.origin) == "auto" else treatment.origin
        given, treatment = sample_model(given, axes), replace(treatment, origin=rule, pedestal=0)
    label = f"{given.source.path}: the response" if given.source else "The response"
    given = _with_at_most(len(axes), given, label)
    warnings, kernel = list(given.warnings), given.values.astype(np.float64)
    if not np.isfinite(kernel).all():
        raise InputError(f"{label} holds NaN or infinite values. Replace them with numbers.")
    kernel, pedestal = without_pedestal(kernel, _pedestal(kernel, label, treatment, warnings))
    label += ", less its pedestal," if pedestal else ""
    kernel = _checked(kernel, label, treatment, warnings)
    kernel, origin = _origin(kernel, given.axes, label, treatment, warnings)
    taken: dict[str, Any] = {"origin": "corner" if origin.reason == _CORNER else origin.place}

    axes, shape, samples = axes[-kernel.ndim :], shape[-kernel.ndim :], nearest_sample(origin.place)
    oversampling = _oversampling(given, axes, treatment)
    bands = None
    if not (treatment.as_in_root or oversampling):
        bands = uneven_bands(kernel, origin.place, given.axes, axes, shape)
    if not (treatment.as_in_root or bands):
        kernel, samples, changes = measured.resampled(
            kernel, origin.place, given.axes, axes, oversampling
        )
        taken |= {"oversampling": oversampling} if oversampling else {}
        if changes:
            warnings.append(f"{label} was resampled to the data's spacing: {', '.join(changes)}.")
    area = float(kernel.sum())
    response = (
        _varying(bands, area, treatment, warnings)
        if bands
        else Response(kernel / area if treatment.normalize else kernel, samples, area)
    )
    return replace(
        response,
        pedestal=pedestal,
        warnings=tuple(warnings),
        taken=taken,
        origin_reason=origin.reason,
    )


def _pedestal(kernel: Array, label: str, treatment: Treatment, warnings: list[str]) -> float | str:
    """The one that was given, or else one that is found, where that may be acted on."""
    if treatment.pedestal is not None:
        return treatment.pedestal
    if treatment.is_trusted or not (found := find_pedestal(kernel)):
        return 0.0
    is_high = abs(found.level) > found.noise / 2
    flaw = f"sits on a level of {found.level:.4g}" if is_high else "is surrounded by noise"
    if treatment.is_judged:
        warnings.append(f"{label} {flaw}, which was taken off. --pedestal 0 keeps it.")
        return found.level
    warnings.append(f"{label} {flaw}, which was used as part of it. --pedestal auto takes it off.")
    return 0.0


def _origin(
    kernel: Array, own: Sequence[Axis], label: str, treatment: Treatment, warnings: list[str]
) -> tuple[Array, Origin]:
    """With the kernel unwrapped, if the origin is its corner, and without its empty margins."""
    rule = treatment.origin
    if isinstance(rule, str) and rule == "corner":
        kernel = measured.with_empty_margins_zeroed(np.fft.fftshift(kernel))
        return kernel, find_origin(kernel, "center", own)._replace(reason=_CORNER)
    if measured.looks_wrapped(kernel):
        warnings.append(
            f"{label} seems to have its origin in the corner and to wrap round, as FFTs store it. "
            "It was used as it stands; if it does wrap, give --origin corner."
        )
    kernel = measured.with_empty_margins_zeroed(kernel)
    if treatment.as_in_root:
        first = np.unravel_index(kernel.argmax(), kernel.shape)
        return kernel, Origin(tuple(map(int, first)), "its peak")
    origin = find_origin(kernel, rule, own)
    if treatment.keeps_size and isinstance(rule, str) and rule in ("auto", "centroid"):
        return kernel, Origin(nearest_sample(origin.place), origin.reason)
    warnings += [f"{label} {text}" for text in origin.warnings]
    return kernel, origin


def _oversampling(given: Dataset, axes: Sequence[Axis], treatment: Treatment) -> float | None:
    """The factor that was given, or else the file's own, unless calibrations say more."""
    pairs = zip(given.axes, axes, strict=True)
    if treatment.oversampling or any(measured.positions_on(*pair) is not None for pair in pairs):
        return treatment.oversampling
    factor: float | None = given.metadata.get("oversampling")
    return None if factor == 1 else factor


def _varying(
    bands: Sequence[Band], area: float, treatment: Treatment, warnings: list[str]
) -> Response:
    gain = 1.0 if treatment.normalize else area ** (1 / len(bands))
    kernel = outer([gain * band.narrowest() for band in bands])
    rows = tuple(gain * band.rows for band in bands)
    origin, profile = tuple(band.origin for band in bands), bands[-1].profile
    return Response(kernel, origin, area, warnings=tuple(warnings), bands=rows, profile=profile)


def _detector(text: str, axes: Sequence[Axis], shape: Shape, treatment: Treatment) -> Response:
    spec = Spec(text, axes, detector.KEYS, detector.EXAMPLE, words=("fwhm", "unit"))
    response = _varying(detector.detector_bands(spec, shape), 1.0, treatment, spec.warnings)
    if treatment.as_in_root or not names(treatment.origin, response.origin):
        raise InputError(
            "A detector response has its own origin; leave out --origin and --tspectrum."
        )
    return response


def _matrix(given: Dataset | str, size: int, treatment: Treatment) -> Response:
    if isinstance(given, str):
        raise InputError(f"--matrix is for -r matrix:FILE, and {given} is a model.")
    label = f"{given.source.path}: the matrix" if given.source else "The matrix"
    if not np.isfinite(given.values).all():
        raise InputError(f"{label} holds NaN or infinite values. Replace them with numbers.")
    matrix, true_axis, name, warnings = oriented(
        given, size, str(treatment.matrix), label, treatment.generated
    )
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
        remedy = (
            "\nIf the data's planes were read as colours, channels or times (`deconvcli info` "
            "shows it) but are depths, give --axes ZYX."
        ) * (values.ndim == 3 and ndim == 2)
        raise InputError(
            f"{label} has {values.ndim} dimensions ({describe_shape(given.values.shape)}), but the "
            f"data are blurred along {min(ndim, 3)} at most. Give a response like the data.{remedy}"
        )
    return replace(given, values=values, axes=tuple(axes))
