"""The level that a measured response sits on, such as a camera's offset, and its noise."""

from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array, along, region

# A pedestal matters if it and its noise add this share to the response's own area.
_LEAST_SHARE = 0.03
# It is level to this share; wings are not.
_LEVEL = 0.1
# Haze may leave nothing level, but no wings put this share of the light below their darkest part.
_MOST_BELOW_WINGS = 0.5
_SHORTEST = 11
# Once smoothed, the response stands this many standard deviations above it.
_SIGNIFICANCE = 4.0


class Pedestal(NamedTuple):
    level: float
    noise: float


def without_pedestal(kernel: Array, pedestal: float | str) -> tuple[Array, float]:
    """The response less a level, which "auto" takes from its border.

    What is left within the border's noise goes too: over a large field it would outweigh the peak.
    """
    if isinstance(pedestal, str):
        border = kernel[_within(kernel, 10)]
        level = float(np.median(border)) if border.size else 0.0
        noise = 1.4826 * np.median(np.abs(border - level)) if border.size else 0.0
        return np.where(kernel - level > 3 * noise, kernel - level, 0), level
    if not pedestal:
        return kernel, 0.0
    found = find_pedestal(kernel)
    if found is None or found.level != pedestal:
        return np.maximum(kernel - pedestal, 0), pedestal
    # This very level was found by a run, or is given back from its record.
    lifted = kernel - pedestal
    smooth, impulse = _smoothed(lifted), _smoothed(np.pad(np.ones((1,) * kernel.ndim), 3))
    stands_out = smooth > _SIGNIFICANCE * found.noise * np.linalg.norm(impulse)
    return np.where(_smoothed(stands_out * 1.0) > 0.1, lifted, 0).clip(0), pedestal


def find_pedestal(kernel: Array) -> Pedestal | None:
    """A floor under a compact peak, if it is high or noisy enough to matter."""
    if max(kernel.shape) < _SHORTEST or np.ptp(kernel) <= 1e-9 * kernel.max():
        return None
    # A streak may reach the border, and another bead may lie in it.
    is_dark = _smoothed(1.0 * (kernel >= 0.75 * kernel.min() + 0.25 * kernel.max())) == 0
    outer = _within(kernel, 10)
    border, parts = outer & is_dark, [_within(kernel, 4) & ~outer & is_dark]
    for axis in np.flatnonzero(np.array(kernel.shape) >= _SHORTEST).tolist():
        depth = kernel.shape[axis] // 10
        for end in (along(axis, slice(depth)), along(axis, slice(-depth, None))):
            parts.append(np.zeros_like(is_dark))
            parts[-1][end] = is_dark[end]
    if not all(part.any() for part in parts):
        return None
    noise = _noise_in(kernel, border)

    def floor_of(part: Array) -> float:
        """Its mean, without the flanks of other beads."""
        values = kernel[part]
        return float(values[values <= np.median(values) + 5 * noise].mean())

    level = floor_of(border)
    if any(
        abs(floor_of(part) - level) > _LEVEL * abs(level) + noise * (4 / part.sum() ** 0.5 + 0.1)
        for part in parts
    ):
        level = _darkest(kernel)
        if level < _MOST_BELOW_WINGS * kernel.mean():
            return None
    height, area = kernel.max() - level, kernel.sum() - level * kernel.size
    is_compact = height > 8 * noise and np.mean(kernel > level + height / 2) < 0.25
    matters = (abs(level) + 0.4 * noise) * kernel.size > _LEAST_SHARE * area > 0
    return Pedestal(level or 1e-300, noise) if is_compact and matters else None


def _noise_in(kernel: Array, part: Array) -> float:
    """From second differences, which a tail's slope hardly shows in."""
    axis = int(np.argmax(kernel.shape))
    bends = np.diff(kernel, 2, axis)[part[along(axis, slice(1, -1))]]
    if not bends.size or abs(np.sign(bends).sum()) > bends.size / 2 + 4:
        return 0.0  # they curve one way
    bends = np.abs(bends)
    # Among whole counts that are few, most bends are zero.
    return float(0.605 * np.median(bends) or 0.512 * bends[bends <= 6 * bends.mean()].mean())


def _darkest(kernel: Array) -> float:
    """The lowest mean of a block that is an eighth of its size on each axis."""
    for axis, size in enumerate(kernel.shape):
        starts = np.unique(np.arange(8) * size // 8)
        lengths = np.diff(starts, append=size).reshape(-1, *[1] * (kernel.ndim - axis - 1))
        kernel = np.add.reduceat(kernel, starts, axis) / lengths
    return float(kernel.min())


def _within(kernel: Array, part: int) -> Array:
    """Which samples lie within this part of its size from an edge."""
    rim = [max(size // part, 1) if size > 2 else 0 for size in kernel.shape]
    near = np.ones(kernel.shape, bool)
    near[region([n - 2 * r for n, r in zip(kernel.shape, rim, strict=True)], rim)] = False
    return near


def _smoothed(values: Array) -> Array:
    for axis in 2 * list(range(values.ndim)):
        padded = np.pad(values, [(int(a == axis),) * 2 for a in range(values.ndim)])
        values = (padded[along(axis, slice(2, None))] + padded[along(axis, slice(-2))] + values) / 3
    return values
