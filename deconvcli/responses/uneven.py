"""A response in physical units, placed rightly at every sample of an uneven axis."""

from collections.abc import Sequence

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.dataset import Axis
from deconvcli.errors import InputError
from deconvcli.operators.window import separate
from deconvcli.responses.measured import positions_on
from deconvcli.responses.origin import nearest_sample
from deconvcli.responses.units import is_even, step_of
from deconvcli.responses.varying import Band, band_from_samples


def uneven_bands(
    kernel: Array, origin: Sequence[float], own: Sequence[Axis], axes: Sequence[Axis], shape: Shape
) -> list[Band] | None:
    """None where the response is the same at every sample: in bins, or on an even axis."""
    places = [
        None if is_even(axis) else positions_on(mine, axis)
        for mine, axis in zip(own, axes, strict=True)
    ]
    if all(positions is None for positions in places):
        return None
    factors = separate(kernel, np.float32)
    if factors is None:
        raise InputError(
            "The data have an uneven axis, on which only a response that separates by axis can be "
            "placed. Give its size in samples, or resample the data."
        )
    bands = []
    for factor, centre, positions, axis, size in zip(
        factors, origin, places, axes, shape, strict=True
    ):
        if positions is None:
            bands.append(Band.fixed(factor, nearest_sample([centre])[0], size))
        else:
            shifts = positions - np.interp(centre, np.arange(len(positions)), positions)
            shifts *= step_of(axis) or 1
            bands.append(band_from_samples(axis, shifts, factor / factor.sum()))
    return bands
