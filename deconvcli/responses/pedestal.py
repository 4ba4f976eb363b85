"""The level that a measured response sits on, such as a camera's offset, and its noise."""

from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array, along, region

# A pedestal matters if it and its noise add this share to the response's own area.
_LEAST_SHARE = 0.03
# It is level to this share; wings are not.
_LEVEL = 0.1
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
    """A flat floor round a compact peak, if it is high or noisy enough to matter."""
    if max(kernel.shape) < _SHORTEST:
        return None
    outer = _within(kernel, 10)
    border, ring = kernel[outer], kernel[_within(kernel, 4) & ~outer]
    if not ring.size:
        return None
    steps = np.abs(np.diff(border))
    noise = 0.886 * float(steps[steps <= 6 * steps.mean()].mean()) if steps.size else 0.0

    def floor_of(part: Array) -> float:
        """Its mean, without any other bead that lies in it."""
        return float(part[part <= np.median(part) + 5 * noise].mean())

    level = floor_of(border)
    sides = [
        kernel[along(axis, end)]
        for axis, size in enumerate(kernel.shape)
        if size >= _SHORTEST
        for end in (slice(size // 10), slice(-(size // 10), None))
    ]
    height, area = kernel.max() - level, kernel.sum() - level * kernel.size
    is_level = all(
        abs(floor_of(part) - level)
        <= _LEVEL * abs(level) + 4 * noise / part.size**0.5 + 0.1 * noise
        for part in (ring, *sides)
    )
    is_compact = height > 8 * noise and np.mean(kernel > level + height / 2) < 0.25
    matters = (abs(level) + 0.4 * noise) * kernel.size > _LEAST_SHARE * area > 0
    return Pedestal(level or 1e-300, noise) if is_level and is_compact and matters else None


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
