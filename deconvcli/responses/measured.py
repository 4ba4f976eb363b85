"""What a measured response needs before it can be used."""

from collections.abc import Sequence

import numpy as np

from deconvcli.arrays import Array, Shape, along, profiles, region
from deconvcli.dataset import Axis
from deconvcli.operators.window import support
from deconvcli.responses.units import conversion, is_physical, step_of

_EMPTY = 1e-14
_SAME_SPACING = 0.01


def without_pedestal(kernel: Array, pedestal: float | str) -> tuple[Array, float]:
    """The response less a level, which "auto" takes from its border.

    What is left within the border's noise goes too: over a large field it would outweigh the peak.
    """
    if not isinstance(pedestal, str):
        return np.maximum(kernel - pedestal, 0), pedestal
    inside = np.zeros(kernel.shape, bool)
    rim = [max(size // 10, 1) if size > 2 else 0 for size in kernel.shape]
    inside[region([n - 2 * r for n, r in zip(kernel.shape, rim, strict=True)], rim)] = True
    border = kernel[~inside] if not inside.all() else np.zeros(1)
    level = float(np.median(border))
    noise = 1.4826 * np.median(np.abs(border - level))
    return np.where(kernel - level > 3 * noise, kernel - level, 0), level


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
    kernel: Array, origin: Shape, own: Sequence[Axis], axes: Sequence[Axis]
) -> tuple[Array, Shape, list[str]]:
    """The response on the data's grid and in its direction, its origin there, and what was done."""
    moved, changes = list(origin), []
    for number, (axis, data_axis) in enumerate(zip(own, axes, strict=True)):
        positions = positions_on(axis, data_axis)
        if positions is None:
            continue
        if positions[-1] < positions[0]:
            kernel, positions = np.flip(kernel, number), positions[::-1]
            moved[number] = len(positions) - 1 - moved[number]
        shifts, whole = (
            positions - positions[moved[number]],
            np.arange(len(positions)) - moved[number],
        )
        if (np.abs(shifts - whole) > _SAME_SPACING * np.abs(whole) + 0.05).any():
            kernel, moved[number] = _rebinned(kernel, number, shifts)
            steps = [abs(step_of(a) or 0) for a in (axis, data_axis)]
            changes.append(
                f"{steps[0]:.4g} {axis.unit} to {steps[1]:.4g} {data_axis.unit}".replace(
                    "  ", " "
                ).strip()
            )
    return kernel, tuple(moved), changes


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
