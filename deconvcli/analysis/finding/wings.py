"""Taking the noise out of a stacked response, in whose wings it would outweigh the light."""

import numpy as np
from scipy import ndimage

from deconvcli.analysis.finding.candidates import box_mean
from deconvcli.analysis.finding.ground import Ground
from deconvcli.arrays import Array

_SCALES = 4
# A star's spikes may stand this many times as high as the rest of their ring.
_SPIKES = 2.5
_FAINTEST = 0.05
# Detail is kept as far as its local power is above this many times its noise's.
_THRESHOLD = 3.0


def on_zero(stack: Array, weights: Array) -> Array:
    """With each plane's rim at zero, since a level under it cannot be told from background."""
    rim = np.ones(stack.shape[-2:], np.float32)
    rim[tuple(slice(size // 10 + 1, -(size // 10 + 1)) for size in stack.shape[-2:])] = 0
    return Ground(stack.shape, np.array(rim.shape)).removed(
        stack, rim * (weights / weights.max())
    ) * (weights > 0)


def denoised(stack: Array, weights: Array, bell: Array, radii: Array) -> Array:
    """`bell`, and as much of the stack's departure from it as stands above the noise.

    `weights` are inverse variances. The departure's mean on each ring of `radii`, along y and x,
    is far less noisy than its samples, so it is taken first.
    """
    rings = np.rint(radii).astype(int).ravel()
    planes = stack.size // rings.size
    members = (rings + (rings.max() + 1) * np.arange(planes)[:, None]).reshape(stack.shape)
    shape = (*stack.shape[:-2], rings.max() + 1)
    ring_weights, sums = (
        np.bincount(members.ravel(), each.ravel(), np.prod(shape)).reshape(shape)
        for each in (weights, weights * (stack - bell))
    )
    profile = _shrunk(sums / np.maximum(ring_weights, 1e-30), ring_weights)
    lines = profile.reshape(planes, -1)
    round_part = np.array([np.interp(radii, np.arange(shape[-1]), line) for line in lines])
    smooth = bell + round_part.reshape(stack.shape).astype(stack.dtype)
    response = smooth + _shrunk(stack - smooth, weights, is_mostly_noise=True)
    return np.asarray(response * weights.any(axis=(-2, -1), keepdims=True))


def _by_ring(values: Array, radii: Array) -> tuple[Array, Array]:
    """Each plane's median on each ring, and each sample's ring."""
    rings = np.rint(radii).astype(int)
    members = (rings == ring for ring in range(rings.max() + 1))
    medians = [
        np.median(values[..., each], axis=-1) if each.any() else 0 * values[..., 0, 0]
        for each in members
    ]
    return np.stack(medians, axis=-1), rings


def ring_medians(values: Array, radii: Array) -> Array:
    medians, rings = _by_ring(values, radii)
    return np.asarray(medians[..., rings])


def ceiling_of(response: Array, radii: Array, core: int) -> Array:
    """A little above what most of each ring has. In an image, it also falls outwards."""
    medians, rings = _by_ring(response, radii)
    most = ndimage.maximum_filter1d(medians, core // 2 | 1).clip(0)
    return np.asarray(
        _SPIKES * (np.minimum.accumulate(most) if most.ndim == 1 else most)[..., rings]
    )


def body_of(response: Array, weights: Array) -> Array:
    """Without the specks and negative samples that noise has left around it."""
    is_lit = box_mean(response, 3) * np.sqrt(weights + np.median(weights)) > _FAINTEST
    parts = ndimage.label(is_lit)[0]
    return np.asarray(response.clip(0) * (parts == parts[tuple(n // 2 for n in parts.shape)]))


def _shrunk(values: Array, weights: Array, *, is_mostly_noise: bool = False) -> Array:
    """The detail between each smoothing and the next, where it is well above its noise."""
    unit = float(weights.max())
    values, weights = values.astype(np.float32), np.maximum(weights / unit, 1e-9).astype(np.float32)
    sums, finer, result = values * weights, values, np.zeros_like(values)
    certainty = weights * unit
    for scale in range(1, _SCALES + 2):
        size, detail = 2**scale + 1, finer
        if scale <= _SCALES:
            sums, weights = box_mean(sums, size), box_mean(weights, size)
            finer = sums / weights
            detail = detail - finer
        power = detail * detail * certainty
        if is_mostly_noise:  # which then shows how far the weights flatter each plane
            power /= np.maximum(
                np.quantile(power[..., ::3, ::3], 0.35, axis=(-2, -1), keepdims=True) / 0.206, 1
            )
        result += detail * (1 - (_THRESHOLD / np.maximum(box_mean(power, size), _THRESHOLD)) ** 2)
        certainty = weights * (unit / _variance_left(scale) ** values.ndim)
    return result


def _variance_left(scales: int) -> float:
    """Of white noise on one axis, after the first so many smoothings."""
    taps = np.ones(1)
    for scale in range(1, scales + 1):
        taps = np.convolve(taps, np.full(2**scale + 1, 1 / (2**scale + 1)))
    return float(taps @ taps)
