"""What kind of thing a response is: how wide, how smooth, and how it looks at another size."""

import math

import numpy as np

from deconvcli.arrays import Array, profiles
from deconvcli.operators.torus import squared

# A response has edges if its gain rises again by this much.
_SIDE_LOBE = 2e-3
_MOST_FINE_GAIN = 0.02


def _gains(kernel: Array) -> list[Array]:
    """Along each axis, from zero frequency to Nyquist's."""
    return [
        squared(np.fft.rfft(profile, 2 ** (8 * max(len(profile), 32) - 1).bit_length()))
        for profile in profiles(kernel / kernel.sum())
    ]


def gaussian_widths(kernel: Array) -> Array:
    """On each axis, the σ of the Gaussian whose gain falls to a tenth where the response's does.

    Wings hardly change that, and it means something for a box or a streak too.
    """
    widths = []
    for gain in _gains(kernel):
        at = int(np.argmax(np.append(gain[:-1] < 0.1, True)))
        frequency = np.pi * at / (len(gain) - 1)
        widths.append(math.sqrt(-math.log(min(max(gain[at], 0.1), 1))) / frequency)
    return np.asarray(np.abs(np.round(widths, 6)))


def half_maximum_widths(kernel: Array) -> Array:
    """On each axis, the FWHM through its peak, read between the samples by a spline."""
    from scipy.interpolate import CubicSpline

    peak, widths = np.unravel_index(kernel.argmax(), kernel.shape), []
    for axis, at in enumerate(peak):
        cut = np.pad(np.moveaxis(kernel, axis, -1)[peak[:axis] + peak[axis + 1 :]], 2)
        spline = CubicSpline(np.arange(len(cut)) - at - 2, cut)
        top = spline(np.linspace(-0.5, 0.5, 21)).max()
        crossings = spline.solve(top / 2, extrapolate=False)
        widths.append(crossings[crossings > 0].min() - crossings[crossings < 0].max())
    return np.array(widths)


def has_edges(kernel: Array) -> bool:
    """Whether, in its last two axes, it is like a box, a disk or a streak rather than a bell."""
    return any((g - np.minimum.accumulate(g)).max() > _SIDE_LOBE for g in _gains(kernel)[-2:])


def stretched(kernel: Array, width: float) -> Array:
    """`kernel` at `width` times its size, about its centre of mass and in the same array."""
    for axis, profile in enumerate(profiles(kernel)):
        places = np.arange(len(profile))
        centre = places @ profile / profile.sum()
        offsets = places[:, None] - centre - width * (places - centre)
        moved = np.sinc(offsets / max(width, 1))
        kernel = np.moveaxis(np.tensordot(moved / moved.sum(axis=0), kernel, (1, axis)), 0, axis)
    return kernel


def is_smooth(profile: Array) -> bool:
    """Whether its samples are close enough to tell what lies between them."""
    (gain,) = _gains(profile)
    is_whole = max(profile[0], profile[-1]) < profile.max() / 4
    return (
        is_whole and not has_edges(profile) and gain[len(gain) * 4 // 5 :].max() < _MOST_FINE_GAIN
    )


def is_mild(kernel: Array) -> bool:
    """Whether undoing it altogether would multiply no frequency by more than about thirty."""
    return math.prod(float(gain.min()) for gain in _gains(kernel)) > 1e-3
