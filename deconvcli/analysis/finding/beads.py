"""The response from a separate image of beads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deconvcli.analysis.finding.centred import middle_of
from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.operators import transforms
from deconvcli.operators.torus import frequencies
from deconvcli.responses.traits import half_maximum_widths
from deconvcli.responses.units import Length, is_physical, step_of

# A bead's blur is undone where it has left at least this share, as it has everywhere if the bead is
# no wider than the response.
_LEAST_GAIN = 0.3
# A bead's diameter over its image's FWHM: where it hides much of the response, and all of it.
_LARGE, _IMPOSSIBLE = 0.85, 1.2


def fitted_to(found: FoundResponse, axes: Sequence[Axis]) -> FoundResponse:
    """For data with these axes: without the bead's own size, and only in focus for one plane."""
    assert isinstance(found.response, Dataset)
    response, warnings = found.response, list(found.warnings)
    if len(axes) < 2:
        raise InputError(f"{found.text}: beads give the response of an image or a stack only.")
    if found.bead:
        sizes = _in_samples(found.bead, response.axes, axes, found.text)
        share = (sizes / half_maximum_widths(response.values))[-2:].max()
        if share > _IMPOSSIBLE:
            raise InputError(
                f"{found.text}: the beads' images are only {1 / share:.0%} as wide as that "
                "diameter. Check it, and the voxel's size."
            )
        if share > _LARGE:
            warnings.append(
                "The beads are nearly as wide as their images, so they show little of the "
                "response, and it may be too wide. Smaller beads would do better."
            )
        response = replace(response, values=_without_sphere(response.values, sizes))
    if len(axes) < response.values.ndim:
        focus = response.values[len(response.values) // 2]
        response = replace(response, values=focus, axes=response.axes[1:])
    return replace(found, response=response, warnings=tuple(warnings), bead=None)


def _in_samples(diameter: Length, own: Sequence[Axis], axes: Sequence[Axis], text: str) -> Array:
    """On each of the slide's axes. Where it has no calibration, it has the data's."""
    theirs = ([Axis()] * 3 + list(axes))[-len(own) :]
    known = [a if is_physical(a.unit) else b for a, b in zip(own, theirs, strict=True)]
    is_calibrated = all(is_physical(axis.unit) and step_of(axis) for axis in known)
    if is_physical(diameter.unit) and not is_calibrated:
        raise InputError(
            f"{text}: the diameter needs the voxel's size, which neither file holds. "
            f"Add --spacing, such as {'300x' * (len(known) > 2)}130x130nm."
        )
    if is_calibrated and not is_physical(diameter.unit):  # pixels, which are not as long along z
        diameter = Length(diameter.value * abs(step_of(known[-1]) or 1), known[-1].unit)
    return np.array([diameter.in_samples(axis, []) for axis in known])


def _without_sphere(kernel: Array, diameters: Array) -> Array:
    """In a plane, a bead's light is summed over its depth, which has the same transform."""
    padded = np.pad(kernel, [(n, n) for n in np.ceil(diameters).astype(int) + 2], "edge")
    lines = (
        line * size / 2 for line, size in zip(frequencies(padded.shape), diameters, strict=True)
    )
    x = np.sqrt(sum(line**2 for line in lines)).clip(1e-2)
    gain = 3 * (np.sin(x) - x * np.cos(x)) / x**3
    spectrum = transforms.rfftn(padded) * gain / np.maximum(gain**2, _LEAST_GAIN**2)
    sharp = middle_of(transforms.irfftn(spectrum, padded.shape), np.array(kernel.shape) // 2)
    sharp = sharp.clip(0) * (kernel > 0)
    return np.asarray(sharp / sharp.sum())
