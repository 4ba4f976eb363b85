"""What a measured response needs before it can be used."""

from collections.abc import Sequence

import numpy as np

from deconvcli.arrays import Array, Shape, along, profiles
from deconvcli.dataset import Axis
from deconvcli.operators.window import support
from deconvcli.responses.origin import nearest_sample
from deconvcli.responses.traits import is_smooth
from deconvcli.responses.units import conversion, is_physical, step_of

_EMPTY = 1e-14
_SAME_SPACING = 0.01
_RINGING = 1e-9


def centred_axes(shape: Shape, like: Sequence[Axis]) -> tuple[Axis, ...]:
    """A response's axes, with zero at its middle, and the steps of the axes `like`."""
    axes = []
    for number, size in enumerate(shape):
        axis = like[number] if like else Axis()
        step = step_of(axis) if is_physical(axis.unit) else None
        offsets = np.arange(size) - size // 2
        axes.append(Axis(axis.name, axis.unit if step else "", offsets * (step or 1.0)))
    return tuple(axes)


def with_empty_margins_zeroed(kernel: Array) -> Array:
    """Margins that hold only round-off become zeros, which no operator spends time on."""
    box = support(np.abs(kernel) > _EMPTY * np.abs(kernel).max())
    cleaned = np.zeros_like(kernel)
    cleaned[box] = kernel[box]
    return cleaned


def looks_wrapped(kernel: Array) -> bool:
    """Whether the peak is in the corner with its other half at the far end, as FFTs keep it."""
    for profile in profiles(np.abs(kernel)):
        ends, peak = (profile[0], profile[-1]), profile.max()
        if (
            len(profile) > 3
            and max(ends) == peak
            and min(ends) > 0.02 * peak + 2 * profile[len(profile) // 2]
        ):
            return True
    return False


def positions_on(own: Axis, data: Axis) -> Array | None:
    """The response's positions in the data's samples, if both calibrations mean the same thing."""
    step, own_step = step_of(data), step_of(own)
    if own.centres is None or step is None or own_step is None:
        return None
    if is_physical(own.unit) and is_physical(data.unit):
        factor = conversion(own.unit, data.unit)
    else:
        # A column that counts in ones numbers the bins, unless it has a unit.
        counts = any(
            not is_physical(a.unit) and (a.unit or abs(s) == 1)
            for a, s in ((own, own_step), (data, step))
        )
        factor = None if counts else 1.0
    return None if factor is None else own.centres * (factor / step)


def resampled(
    kernel: Array,
    origin: Sequence[float],
    own: Sequence[Axis],
    axes: Sequence[Axis],
    oversampling: float | None,
) -> tuple[Array, Shape, list[str]]:
    """The response on the data's grid and in its direction, its origin there, and what was done.

    An `oversampling` overrides the calibrations.
    """
    moved, changes = [], []
    for number, (axis, data_axis, at) in enumerate(zip(own, axes, origin, strict=True)):
        index = np.arange(kernel.shape[number])
        positions = positions_on(axis, data_axis)
        if positions is not None and positions[-1] < positions[0]:
            kernel, positions, at = np.flip(kernel, number), positions[::-1], index[-1] - at
        if positions is None or oversampling:
            positions = index / (oversampling or 1)
        shifts, whole = positions - np.interp(at, index, positions), index - at
        (sample,) = nearest_sample([at])
        if (np.abs(shifts - whole) > _SAME_SPACING * np.abs(whole) + 0.05).any():
            kernel, sample = _rebinned(kernel, number, shifts)
            if not oversampling:
                steps = [abs(step_of(a) or 0) for a in (axis, data_axis)]
                change = f"{steps[0]:.4g} {axis.unit} to {steps[1]:.4g} {data_axis.unit}"
                changes.append(" ".join(change.split()))
        elif at != sample and is_smooth(profiles(kernel)[number]):
            kernel, sample = _shifted(kernel, number, sample - at), sample + 1
        elif at != sample:
            kernel, sample = _rebinned(kernel, number, whole)
        moved.append(sample)
    return kernel, tuple(moved), list(dict.fromkeys(changes))


def _shifted(kernel: Array, axis: int, by: float) -> Array:
    """By a fraction of a sample, which does not widen it, into an array one longer at each end."""
    lines = np.moveaxis(kernel, axis, -1)
    size = lines.shape[-1]
    # Mirrored, so that wings which are cut off do not ring.
    spectrum = np.fft.rfft(np.concatenate([lines, lines[..., ::-1]], -1))
    spectrum *= np.exp(-1j * np.pi * by * np.arange(size + 1) / size)
    moved = np.roll(np.fft.irfft(spectrum), 1, -1)[..., : size + 2]
    moved[..., [0, 1, -2, -1]] *= np.clip([-by, 1 - by, 1 + by, by], 0, 1)
    moved[np.abs(moved) < _RINGING * moved.max()] = 0
    return np.moveaxis(moved.clip(0) if kernel.min() >= 0 else moved, -1, axis)


def _rebinned(kernel: Array, axis: int, shifts: Array) -> tuple[Array, int]:
    """Share each sample's area among bins at whole shifts, through a smooth running sum."""
    from scipy.interpolate import PchipInterpolator

    shifts, first = np.unique(shifts, return_index=True)
    kernel = np.take(kernel, first, axis)
    middles = (shifts[1:] + shifts[:-1]) / 2
    edges = np.concatenate([[2 * shifts[0] - middles[0]], middles, [2 * shifts[-1] - middles[-1]]])
    widths = (np.diff(edges) / np.diff(edges).mean()).reshape(-1, *[1] * (kernel.ndim - axis - 1))
    running = np.insert(np.cumsum(kernel * widths, axis), 0, 0, axis)
    low, high = int(np.floor(edges[0] + 0.5)), int(np.ceil(edges[-1] - 0.5))
    wanted = np.clip(np.arange(low, high + 2) - 0.5, edges[0], edges[-1])
    sums = PchipInterpolator(edges, running, axis)(wanted)
    return sums[along(axis, slice(1, None))] - sums[along(axis, slice(-1))], -low
