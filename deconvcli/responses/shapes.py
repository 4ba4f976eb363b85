"""Line shapes and blur patches, sampled at the bins' centres. Each peaks at zero shift.

In several dimensions a line shape is the product of one factor an axis, and a Moffat is round.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from deconvcli.arrays import Array, describe_shape
from deconvcli.operators.window import outer
from deconvcli.responses.spec import Spec

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
# A Gaussian is cut here, at 4e-6 of its peak, so that a strong line leaves no step in its wings.
GAUSSIAN_REACH = 5.0
_EXPONENTIAL_REACH = 12.0
MOFFAT_BETA = 2.5
# A Moffat is cut at this share of its peak, or at this many FWHMs.
_MOFFAT_FLOOR, _MOFFAT_REACH = 1e-5, 12.0
_MOST_SAMPLES = 2**27
_SUBSAMPLES = 16


def offsets(spec: Spec, reach: Sequence[float], *, causal: bool = False) -> list[Array]:
    """On each axis the offsets from zero shift, out to `reach` or to the user's `size`."""
    if "size" in spec.values:
        sizes = [max(round(size), 1) for size in spec.lengths("size")]
    else:
        sizes = [(1 if causal else 2) * math.ceil(length - 1e-9) + 1 for length in reach]
    if math.prod(sizes) > _MOST_SAMPLES:
        raise spec.error(f"it would have {describe_shape(sizes)} samples; check its width's unit")
    return [np.arange(size, dtype=float) - (0 if causal else size // 2) for size in sizes]


def _product(
    spec: Spec,
    profile: Callable[[Array], Array],
    widths: Sequence[float],
    reach: float,
    *,
    causal: bool = False,
) -> Array:
    """`profile` of the offset in widths, on each axis, out to `reach` widths."""
    lines = offsets(spec, [reach * width for width in widths], causal=causal)
    return outer([profile(t / max(w, 1e-30)) for t, w in zip(lines, widths, strict=True)])


def _slow_tail_reach(spec: Spec) -> float:
    """A Lorentzian is down to 1e-4 at 100 half widths, but that is too large in several axes."""
    return 100.0 if len(spec.axes) == 1 else 20.0


def _squared_radii(spec: Spec, widths: Sequence[float], reach: float) -> Array:
    """In widths, out to `reach`. An angle turns the last two axes, as `motion`'s does."""
    sizes, turn = np.maximum(widths, 1e-30), np.eye(len(widths))
    if angle := math.radians(spec.number("angle", 0)):
        if len(widths) < 2 or not all(widths[-2:]):
            raise spec.error("an angle needs a width along both y and x")
        cos, sin, aspect = math.cos(angle), math.sin(angle), spec.aspect()
        turn[-2:, -2:] = [[cos, sin * aspect], [-sin / aspect, cos]]
    spans = np.linalg.norm(np.linalg.inv(turn) * widths, axis=1)
    lines = np.ix_(*offsets(spec, (reach * spans).tolist()))
    turned = (sum(w * t for w, t in zip(row, lines, strict=True) if w) for row in turn)
    return np.asarray(sum((t / size) ** 2 for t, size in zip(turned, sizes, strict=True)))


def gaussian(spec: Spec) -> Array:
    sigmas = spec.width(sigma=1, fwhm=1 / FWHM_PER_SIGMA)
    if spec.number("angle", 0):
        return np.exp(-0.5 * _squared_radii(spec, sigmas, GAUSSIAN_REACH))
    return _product(spec, lambda t: np.exp(-0.5 * t**2), sigmas, GAUSSIAN_REACH)


def moffat(spec: Spec) -> Array:
    """(1 + r²/α²)^-β, a star through the atmosphere."""
    beta = spec.positive("beta", MOFFAT_BETA)
    if beta < 0.5:
        raise spec.error("beta must be at least 0.5")
    steepness = 4 * math.expm1(math.log(2) / beta)
    reach = min(math.sqrt(math.expm1(-math.log(_MOFFAT_FLOOR) / beta) / steepness), _MOFFAT_REACH)
    squares = _squared_radii(spec, spec.lengths("fwhm"), reach)
    return np.exp(-beta * np.log1p(steepness * squares))


def lorentzian(spec: Spec) -> Array:
    gammas = spec.width(gamma=1, fwhm=0.5)
    return _product(spec, lambda t: 1 / (1 + t**2), gammas, _slow_tail_reach(spec))


def voigt(spec: Spec) -> Array:
    from scipy.special import voigt_profile

    widths = list(zip(spec.lengths("sigma"), spec.lengths("gamma"), strict=True))
    reach = [max(GAUSSIAN_REACH * sigma, _slow_tail_reach(spec) * gamma) for sigma, gamma in widths]
    return outer(
        [
            voigt_profile(t, sigma, gamma) if sigma or gamma else 1.0 * (t == 0)
            for t, (sigma, gamma) in zip(offsets(spec, reach), widths, strict=True)
        ]
    )


def sinc(spec: Spec) -> Array:
    """sin(πt) / πt with t in widths (Hansen, §6.1), or its square."""
    power = spec.number("power", 1)
    if power not in (1, 2):
        raise spec.error("power must be 1 or 2")
    reach = _slow_tail_reach(spec) / 5
    return _product(spec, lambda t: np.sinc(t) ** int(power), spec.lengths("width"), reach)


def exponential(spec: Spec) -> Array:
    """A one-sided decay, towards larger positions."""
    return _product(
        spec, lambda t: np.exp(-t), spec.lengths("tau"), _EXPONENTIAL_REACH, causal=True
    )


def box(spec: Spec) -> Array:
    return _boxes(spec, spec.lengths("width"))


def _boxes(spec: Spec, widths: Sequence[float]) -> Array:
    """A whole width gives that many equal samples; any other, partly filled end samples."""
    lines = offsets(spec, [max(width - 1, 0) / 2 for width in widths])
    return outer(
        [
            np.ones(max(round(width), 1))
            if abs(width - round(width)) < 1e-9
            else np.clip(width / 2 + 0.5 - np.abs(t), 0, 1)
            for t, width in zip(lines, widths, strict=True)
        ]
    )


def disk(spec: Spec) -> Array:
    """Defocus (Hansen, eq. 37): the share of each pixel that the disk covers."""
    spec.keep_last_axes(2)
    radii = spec.lengths("radius")
    if len(radii) == 1 or not all(radii):
        return _boxes(spec, [2 * radius for radius in radii])
    rows, columns = offsets(spec, [max(radius - 0.5, 0) for radius in radii])
    cover = np.zeros((len(rows), len(columns)))
    for shift in (np.arange(_SUBSAMPLES) + 0.5) / _SUBSAMPLES - 0.5:
        chord = radii[1] * np.sqrt(np.maximum(1 - ((rows[:, None] + shift) / radii[0]) ** 2, 0))
        cover += np.maximum(np.minimum(columns + 0.5, chord) - np.maximum(columns - 0.5, -chord), 0)
    return cover if cover.any() else np.ones((1, 1))


def motion(spec: Spec) -> Array:
    """The length of a straight path within each pixel. The angle is anticlockwise from +x."""
    spec.keep_last_axes(2)
    lengths, angle = spec.lengths("length"), math.radians(spec.number("angle", 0))
    if len(lengths) == 1:
        return _boxes(spec, lengths)
    travel = np.round([-lengths[0] * math.sin(angle), lengths[1] * math.cos(angle)], 9)
    lines = offsets(spec, np.maximum(np.abs(travel) / 2 - 0.5, 0).tolist())
    # The times, from -1/2 to 1/2, at which the path passes from one pixel to the next.
    crossings = [(t[1:] - 0.5) / way for t, way in zip(lines, travel, strict=True) if way]
    times = np.unique(np.concatenate([[-0.5, 0.5], *crossings]).round(12))
    middles = (times[1:] + times[:-1]) / 2
    pixels = tuple(
        np.rint(middles * way).astype(int) + len(t) // 2
        for t, way in zip(lines, travel, strict=True)
    )
    kernel = np.zeros([len(t) for t in lines])
    np.add.at(kernel, pixels, np.diff(times))
    return kernel


def delta(spec: Spec) -> Array:
    return np.ones((1,) * len(spec.axes))
