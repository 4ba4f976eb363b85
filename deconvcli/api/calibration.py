"""Telling data what their file or array does not say: their axes, and their samples' size."""

from dataclasses import replace

import numpy as np

from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.axes import check_letters, relabel
from deconvcli.responses.spec import parse_lengths


def described(data: Dataset, letters: str | None, spacing: str | None) -> Dataset:
    """`data` with the roles that `letters` give, and with the step on its last sample axes."""
    axes = list(data.axes)
    if letters is not None:
        axes = list(map(relabel, axes, check_letters(letters, data.values.shape)))
    data = replace(data, axes=tuple(axes))
    if spacing is None:
        return data
    steps, samples = parse_lengths(str(spacing)), data.sample_axes
    if len(steps) == 1:  # a pixel's size says nothing of the distance between planes
        steps *= min(len(samples), 2)
    if len(steps) > len(samples) or any(step.value <= 0 for step in steps):
        raise InputError(
            f"--spacing is {spacing}. Give a positive step for each of the data's {len(samples)} "
            "axes, in array order, such as 300x130x130nm."
        )
    for number, step in zip(samples[-len(steps) :], steps, strict=True):
        centres = step.value * np.arange(data.values.shape[number])
        axes[number] = replace(
            axes[number], centres=centres, edges=None, unit=step.unit or axes[number].unit
        )
    return replace(data, axes=tuple(axes))
