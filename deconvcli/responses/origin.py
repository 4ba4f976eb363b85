"""Which place in a response stands at zero shift."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from deconvcli.arrays import Array, Shape, describe_shape, profiles
from deconvcli.dataset import Axis
from deconvcli.errors import InputError
from deconvcli.responses.spec import parse_lengths
from deconvcli.responses.traits import has_edges, is_smooth
from deconvcli.responses.units import Length, conversion, is_physical

Rule: TypeAlias = str | float | Sequence[float]
NAMES = ("auto", "peak", "center", "centroid", "start")

# A centre that is nearer than this to a sample is left there, and so is a stated place this near.
_NEAR, _ON = 0.1, 0.01
# Of a symmetric profile, at most this share changes sign in a mirror.
_MOST_ASYMMETRY = 0.08
# The centre is taken from what stands above this share of the peak.
_CORE = 0.1


class Origin(NamedTuple):
    place: tuple[float, ...]
    """On each axis, counted in the response's samples from 0."""
    reason: str
    warnings: tuple[str, ...] = ()


def nearest_sample(place: Sequence[float]) -> Shape:
    """Halves go up, as n // 2 does."""
    return tuple(math.floor(at + 0.5 + 1e-9) for at in place)


def peak_of(kernel: Array) -> Shape:
    """Tied maxima take their middle."""
    tied = np.nonzero(kernel >= kernel.max() - 1e-9 * abs(kernel.max()))
    return nearest_sample([(indices.min() + indices.max()) / 2 for indices in tied])


def names(rule: Rule, origin: Shape) -> bool:
    """Whether `rule` leaves a response's own `origin` as it is."""
    text = rule if isinstance(rule, str) else ",".join(f"{at:g}" for at in np.atleast_1d(rule))
    return text in ("auto", "peak", ",".join(map(str, origin)))


def find_origin(kernel: Array, rule: Rule, axes: Sequence[Axis]) -> Origin:
    """`axes` are the response's own."""
    match rule if isinstance(rule, str) else None:
        case "auto":
            return _likeliest(kernel, axes)
        case "peak":
            return Origin(peak_of(kernel), "its peak")
        case "center":
            return Origin(tuple(size // 2 for size in kernel.shape), "its middle")
        case "start":
            return Origin((0,) * kernel.ndim, "its start")
        case "centroid":
            lines = profiles(np.maximum(kernel, 0))
            place = (_tidied(_mean(p), _ON if is_smooth(p) else 0.5) for p in lines)
            return Origin(tuple(place), "its centre of mass")
    return Origin(_stated(kernel, rule, axes), "as given")


def _likeliest(kernel: Array, axes: Sequence[Axis]) -> Origin:
    """Zero on the response's own axis, or else its centre if it is symmetric, or else its peak."""
    core = np.maximum(kernel - kernel.min().clip(0) - _CORE * np.ptp(kernel), 0)
    core = core if core.any() else np.ones(kernel.shape)
    place, reasons, warnings = list[float](peak_of(kernel)), [], []
    lines = zip(axes, profiles(kernel), profiles(core), profiles(core * core), strict=True)
    for number, (axis, whole, profile, squares) in enumerate(lines):
        peak, centre = place[number], _mean(squares)
        if (zero := _zero_of(axis, profile)) is not None:
            place[number] = zero
            reasons.append(f"0 {axis.unit}".strip() + " on its own axis")
            body = np.flatnonzero(profile)
            if (
                max(body[0] - zero, zero - body[-1]) > 3 * len(body)
                and not whole[round(zero)] > 0.01 * whole.max()
            ):
                warnings.append(
                    f"lies {abs(peak - zero):.0f} samples from the zero of its own axis, so the "
                    "result is shifted by that much. If it should not be, give --origin peak."
                )
        elif abs(centre - peak) < _NEAR or not _is_symmetric(profile, centre):
            reasons.append("its peak")
        elif is_smooth(whole) or abs(centre - peak) > 1:
            place[number] = _tidied(centre, _NEAR if is_smooth(whole) else 0.5)
            reasons.append("its centre")
        else:
            reasons.append("its peak")
            if abs(centre - peak) > 0.4 and not has_edges(whole):
                warnings.append(
                    "has its centre between samples, and is too sharp to be moved without "
                    "blurring it, so the result is shifted by half a sample. An --origin such as "
                    f"{centre:.1f} moves it anyway."
                )
    reason = min(reasons, key=lambda text: (text == "its peak", text == "its centre"))
    return Origin(tuple(place), reason, tuple(dict.fromkeys(warnings[:1])))


def _zero_of(axis: Axis, profile: Array) -> float | None:
    """Most axes start at zero and mean nothing by it, unless a pulse starts there and then."""
    if axis.centres is None or len(profile) < 2:
        return None
    if axis.centres.min() < 0 < axis.centres.max():
        return _index_of(0, axis.centres)
    is_pulse = profile[:2].any() and 3 * profile.argmax() < np.flatnonzero(profile)[-1]
    return 0 if is_pulse and axis.centres[0] == 0 and conversion(axis.unit, "s") else None


def _index_of(position: float, centres: Array) -> float:
    order = np.argsort(centres)
    return _tidied(float(np.interp(position, centres[order], order, np.nan, np.nan)), _ON)


def _mean(profile: Array) -> float:
    return float(np.average(np.arange(len(profile)), weights=profile))


def _tidied(at: float, reach: float) -> float:
    """A whole number where one is within `reach`."""
    if math.isnan(at):
        return at
    (whole,) = nearest_sample([at])
    return whole if abs(at - whole) <= reach + 1e-9 else round(at, 3)


def _is_symmetric(profile: Array, centre: float) -> bool:
    spectrum = np.fft.rfft(profile, 2 * len(profile))
    spectrum *= np.exp(1j * np.pi * np.arange(len(spectrum)) / len(profile) * centre)
    return bool(np.linalg.norm(spectrum.imag) < _MOST_ASYMMETRY * np.linalg.norm(spectrum))


def _stated(kernel: Array, rule: Rule, axes: Sequence[Axis]) -> tuple[float, ...]:
    parts = rule.split(",") if isinstance(rule, str) else np.atleast_1d(rule)
    try:
        lengths = [length for part in parts for length in parse_lengths(str(part))]
    except InputError:
        raise InputError(
            f"--origin is '{rule}'. Give {', '.join(NAMES)}, corner, indices such as 4,7.5, or a "
            "position such as 0eV."
        ) from None
    place = [_index_for(*pair) for pair in zip(lengths, axes, strict=False)]
    if len(lengths) != kernel.ndim or not all(
        0 <= at <= size - 1 for at, size in zip(place, kernel.shape, strict=True)
    ):
        raise InputError(
            f"--origin {rule} is not a sample of the {describe_shape(kernel.shape)} response, nor "
            "between two. Give one index an axis, counted from 0."
        )
    return tuple(place)


def _index_for(length: Length, axis: Axis) -> float:
    if not is_physical(length.unit):
        return int(length.value) if length.value.is_integer() else length.value
    factor = conversion(length.unit, axis.unit or length.unit)
    if axis.centres is None or factor is None:
        raise InputError(
            f"--origin is in {length.unit}, but the response has no axis in such a unit. "
            "Give an index, counted from 0."
        )
    return _index_of(length.value * factor, axis.centres)
