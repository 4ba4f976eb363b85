"""A radiation detector's line: a Gaussian that widens with energy, with a tail to low energies."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.dataset import Axis
from deconvcli.responses.shapes import FWHM_PER_SIGMA, GAUSSIAN_REACH
from deconvcli.responses.spec import Spec, parse_lengths
from deconvcli.responses.units import Length, is_physical, step_of
from deconvcli.responses.varying import Band, Profile, band_on, local_steps

KEYS = ("fwhm", "a", "b", "c", "unit", "tail", "decay")
EXAMPLE = "detector:fwhm=1.1keV@122keV/2.2keV@1408keV"
# Where a curve is extended down to nothing, a line is still this many bins wide.
_LEAST_FWHM = 0.5
_TAIL_REACH = 8.0
_LARGEST_EXPONENT = 300.0


def line_profile(distance: Array, fwhm: Array | float, tail: float, decay: float) -> Array:
    """Of unit area. `tail` of it is the Gaussian smeared downwards over `decay` FWHMs."""
    sigma = fwhm / FWHM_PER_SIGMA
    u = distance / sigma
    core = np.exp(-0.5 * u**2) / math.sqrt(2 * math.pi)
    if not tail:
        return np.asarray(core / sigma)
    from scipy.special import log_ndtr, ndtr

    rate = 1 / (decay * FWHM_PER_SIGMA)
    exponent = rate * u + rate**2 / 2
    if np.max(exponent, initial=0) < _LARGEST_EXPONENT:  # which is twice as fast
        smeared = rate * np.exp(exponent) * ndtr(-u - rate)
    else:
        smeared = rate * np.exp(exponent + log_ndtr(-u - rate))
    return np.asarray(((1 - tail) * core + tail * smeared) / sigma)


def detector_bands(spec: Spec, shape: Shape) -> list[Band]:
    bands = []
    for number, (axis, size) in enumerate(zip(spec.axes, shape[-len(spec.axes) :], strict=True)):
        tail, decay = (
            spec.number_on(number, key, value) for key, value in (("tail", 0), ("decay", 0.5))
        )
        if not (0 <= tail < 1 and decay > 0):
            raise spec.error("tail must be a share from 0 to below 1, and decay positive")
        own, squared_fwhm = _width_curve(spec, number, axis, size)
        band = _band(own, squared_fwhm, tail, decay)
        bands.append(replace(band, profile=_converted(band.profile, own, axis)))
    return bands


def _converted(profile: Profile | None, own: Axis, axis: Axis) -> Profile | None:
    """From the unit of the model's `own` axis to that of the data's, unless that is bins."""
    if profile is None or not own.unit:
        return None
    factor = (step_of(own) or 1) / (step_of(axis) or 1)
    return lambda distance, position: profile(distance * factor, position * factor)


def _band(axis: Axis, squared_fwhm: Callable[[Array], Array], tail: float, decay: float) -> Band:
    centres = axis.centres
    assert centres is not None
    least = _LEAST_FWHM * float(local_steps(centres).mean())
    below = GAUSSIAN_REACH / FWHM_PER_SIGMA + (_TAIL_REACH * decay if tail else 0)
    above = GAUSSIAN_REACH / FWHM_PER_SIGMA

    def fwhm(position: Array) -> Array:
        return np.sqrt(
            np.maximum(squared_fwhm(position.clip(centres.min(), centres.max())), least**2)
        )

    def profile(distance: Array, position: Array) -> Array:
        width = fwhm(position)
        inside = (distance >= -below * width) & (distance <= above * width)
        values, widths = np.zeros(inside.shape), np.broadcast_to(width, inside.shape)
        values[inside] = line_profile(distance[inside], widths[inside], tail, decay)
        return values

    # A detector counts events, so its bins share them out whether or not the file gives edges.
    counting = replace(axis, edges=np.zeros(len(centres) + 1))
    return band_on(counting, profile, (below * fwhm(centres), above * fwhm(centres)))


def _width_curve(
    spec: Spec, number: int, axis: Axis, size: int
) -> tuple[Axis, Callable[[Array], Array]]:
    """The axis in the unit that the settings use, and FWHM² along it."""
    if ("fwhm" in spec.texts) == bool({"a", "b", "c"} & set(spec.values)):
        raise spec.error("give either fwhm=WIDTH@POSITION/WIDTH@POSITION..., or a, b and c")
    if "fwhm" not in spec.texts:
        a, b, c = (spec.number_on(number, key, 0) for key in "abc")
        axis = _in_unit(spec, axis, size, spec.text_on(number, "unit"))
        assert axis.centres is not None
        if (a + b * axis.centres + c * axis.centres**2).max() <= 0:
            raise spec.error("a + bE + cE² is nowhere positive")
        return axis, lambda energy: a + b * energy + c * energy**2

    points = [point.partition("@") for point in spec.text_on(number, "fwhm").split("/")]
    lengths = [parse_lengths(text or "0")[0] for width, _, at in points for text in (width, at)]
    unit = next((length.unit for length in lengths if is_physical(length.unit)), "")
    axis = _in_unit(spec, axis, size, unit)
    values = np.array([Length(item.value, item.unit or unit).in_unit(unit) for item in lengths])
    widths, positions = values.reshape(-1, 2)[np.argsort(values[1::2])].T
    if widths.min() <= 0 or (np.diff(positions) == 0).any():
        raise spec.error("each point needs a positive width and a position of its own")
    slopes = np.diff(widths**2) / np.diff(positions) if len(widths) > 1 else np.zeros(1)

    def squared_fwhm(energy: Array) -> Array:
        """Straight between the points, as counting statistics make it, and on past the ends."""
        ends = (
            np.minimum(energy - positions[0], 0) * slopes[0]
            + np.maximum(energy - positions[-1], 0) * slopes[-1]
        )
        return np.asarray(np.interp(energy, positions, widths**2) + ends)

    return axis, squared_fwhm


def _in_unit(spec: Spec, axis: Axis, size: int, unit: str) -> Axis:
    if not is_physical(unit):
        return Axis(centres=np.arange(size, dtype=float))
    factor = Length(1, unit).on_axis(axis, spec.warnings)
    assert axis.centres is not None
    return Axis(unit=unit, centres=axis.centres / factor)
