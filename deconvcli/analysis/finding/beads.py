"""The response from a separate image of beads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.analysis.finding.stacking import middle_of
from deconvcli.arrays import Array
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.operators import transforms
from deconvcli.operators.torus import frequencies
from deconvcli.responses.traits import half_maximum_widths
from deconvcli.responses.units import is_physical, step_of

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
        theirs = ([Axis()] * 3 + list(axes))[-len(response.axes) :]
        known = [
            own if is_physical(own.unit) else other
            for own, other in zip(response.axes, theirs, strict=True)
        ]
        if not is_physical(found.bead.unit):  # pixels, which say nothing of z unless calibrated
            is_known = all(is_physical(axis.unit) for axis in known)
            bead = (
                replace(
                    found.bead,
                    value=found.bead.value * abs(step_of(known[-1]) or 1),
                    unit=known[-1].unit,
                )
                if is_known
                else found.bead
            )
        elif not all(is_physical(axis.unit) and step_of(axis) for axis in known):
            raise InputError(
                f"{found.text}: the diameter needs the voxel's size, which neither file holds. "
                f"Add --spacing, such as {'300x' * (len(known) > 2)}130x130nm."
            )
        else:
            bead = found.bead
        sizes = np.array([bead.in_samples(axis, warnings) for axis in known])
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
