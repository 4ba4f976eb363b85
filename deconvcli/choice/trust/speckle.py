"""Keeping the empty parts of an image or a spectrum free of speckle.

One parameter serves all the data, and the brightest sources set it. Where the data hold only
noise there is nothing to sharpen, and that parameter makes speckle. Wherever the result does not
stand out from that speckle, it is blurred again by the response's own width.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.noise import local_variance
from deconvcli.choice.trust.smoothing import Scale, Smoother
from deconvcli.problem import Problem

# A place in the data is empty while the power of its detail stays below these multiples of the
# noise's: at the response's own scale, and at all finer ones. At twice that it is full.
_COARSE, _FINE = 3.0, 2.0
# Speckle is noise that has grown by this much in some of the empty places: in a spectrum, which
# has few places to judge by, in an image, and in a stack, which is viewed in sums of planes.
_MOST_GROWTH, _WORST_PLACES = {1: 6.0, 2: 3.5, 3: 15.0}, 0.03
# With less empty than this, no few sources have set the parameter, and the method is left alone.
_LEAST_EMPTY_SHARE = 0.2
# Detail in the result stands out if fewer than this share of the empty places have as much.
_CHANCE = 0.01
# To be worth sharpening, detail in the data must have this share of the speckle's power.
_WORTH = 0.3
# The blur comes back in two passes of these widths, and a faint source may stop after the first.
_PASSES = (0.6, 0.8)
# The strongest detail is always kept, down to this share of its power.
_STRONG = 0.02
# Shares of the expected noise, and of its mean variance.
_DEAD, _LEAST_VARIANCE = 0.01, 0.01
# An edge is mended as far in as this share of its light comes from the margin.
_FELT = 0.01
# It is left alone if that would multiply the squared residual by this much.
_MOST_WORSE = 2.0
_MOST_RANKED = 50_000


class _Pass(NamedTuple):
    emptiness: Array
    """From 0 to 1."""
    smooth: Smoother

    def applied(self, x: Array) -> Array:
        """Empty places exchange light with each other alone, which keeps the flux and the sign."""
        empty, smooth = self.emptiness, self.smooth
        kept = x * (1 - empty * smooth(empty)).clip(0)
        return np.asarray(kept + empty * smooth(empty * x))


@dataclass(frozen=True, eq=False)
class Calming:
    passes: list[_Pass]
    mends_edges: bool

    @property
    def empty_share(self) -> float:
        return float(self.passes[-1].emptiness.mean())

    def __call__(self, problem: Problem, estimate: Array) -> Array:
        calm, window = estimate.copy(), problem.blur.result_region
        for each in self.passes:
            calm[window] = each.applied(calm[window])
        if self.mends_edges:
            self._mend_edges(problem, calm, is_nonnegative=bool(estimate.min() >= 0))
        return calm

    def _mend_edges(self, problem: Problem, x: Array, *, is_nonnegative: bool) -> None:
        """Speckle in the unseen margins is balanced by a false slope inside them. So an empty edge
        and its margin take the level that the data there ask for."""
        (empty, smooth), window = self.passes[-1], problem.blur.result_region
        sides = [(s.start, size - s.stop) for s, size in zip(window, x.shape, strict=True)]
        share, area = np.pad(empty, sides, "edge"), float(problem.blur.kernel.sum())
        share[window] = 0
        share[window] = empty * np.minimum(problem.operator.forward(share) / (area * _FELT), 1)
        used = 1 if problem.used is None else problem.used
        seen = smooth(problem.operator.forward(share) * used).copy()
        # Where little of it is seen, the level stays as it is.
        least = _FELT * area
        level = smooth(problem.residual(x * (1 - share)) * used) + least * x[window]
        x += share * (np.pad(level / (seen.clip(0) + least), sides, "edge") - x)
        if is_nonnegative:
            np.maximum(x, 0, out=x)


class _Detail(NamedTuple):
    """Of the data, on the result's grid."""

    coarse: Array
    """Its power over the noise's."""
    is_empty: Array
    noise: Array
    """The noise's variance in the fine detail."""


def calming_for(problem: Problem, estimate: Array, *, insist: bool) -> Calming | None:
    """None where `estimate` has no speckle to speak of, unless told to `insist`."""
    blur, scale = problem.blur, Scale(problem)
    if not scale.widths.any() or (scale.widths > problem.data.shape).all():
        return None
    data = _detail_of(problem, scale)
    if data.is_empty.mean() <= (0 if insist else _LEAST_EMPTY_SHARE):
        return None

    def among_empty(values: Array, share: float) -> float:
        """What this share of the empty places exceed."""
        values = values[data.is_empty]
        return float(np.quantile(values[:: values.size // _MOST_RANKED + 1], 1 - share)) + 1e-30

    result, passes = estimate[blur.result_region], list[_Pass]()
    wide, close = (scale.smoother(share, result.shape) for share in (1, 0.5))
    for share in _PASSES:
        power = ((result - wide(result)) * float(blur.kernel.sum())) ** 2 / data.noise
        growth = among_empty(wide(wide(power).copy()), _WORST_PLACES)
        if not (insist or passes) and growth < _MOST_GROWTH[result.ndim] ** 2:
            return None
        power = close(power).copy()
        stands_out = _ramp(power / min(among_empty(power, _CHANCE), _STRONG * power.max() + 1e-30))
        is_shown = _ramp(
            data.coarse
            / max(
                _COARSE,
                min(
                    _WORTH * growth,
                    _STRONG * data.coarse.max(where=np.isfinite(data.coarse), initial=0),
                ),
            )
        )
        # What is kept takes its flanks with it.
        emptiness = 1 - np.minimum(3 * close(np.minimum(stands_out, is_shown)), 1)
        passes.append(_Pass(emptiness, scale.smoother(share, result.shape)))
        result = passes[-1].applied(result)
    plain, mending = Calming(passes, False), Calming(passes, True)
    if blur.boundary != "open":
        return plain
    # A response with long wings carries a margin's light far in, and no one level will do for that.
    before, after = (
        problem.misfit(problem.residual(c(problem, estimate))) for c in (plain, mending)
    )
    return mending if after < _MOST_WORSE * before else plain


def _detail_of(problem: Problem, scale: Scale) -> _Detail:
    smooth = scale.smoother(1, problem.data.shape)
    used = 1 if problem.used is None else problem.used.astype(problem.dtype)
    cover = np.ones(()) if problem.used is None else smooth(np.asarray(used)).clip(1e-3)

    def mean(values: Array) -> Array:
        return np.asarray(smooth(values * used) / cover, problem.dtype)

    # What the user says of the noise is for choosing a parameter; a repeated run must not need it.
    variance = local_variance(replace(problem, noise="auto", weights=problem.used))
    # Where counts are few, the level at one sample says little of its variance.
    least = _LEAST_VARIANCE * float(variance.mean()) + 1e-20
    variance = np.maximum(variance, mean(np.broadcast_to(variance, problem.data.shape)).clip(least))
    coarse_share, fine_share = scale.noise_shares()
    level = mean(problem.data)
    coarse = mean((level - mean(level)) ** 2) / (coarse_share * variance)
    fine = mean(mean((problem.data - level) ** 2)) / (fine_share * variance)
    # A grating may have only fine detail, and a masked core is most likely a saturated source.
    coarse = np.where(cover < 0.5, np.inf, np.maximum(coarse, (fine - 1) * _COARSE / (_FINE - 1)))
    # Dead channels and padding have no noise by which to measure its growth.
    is_empty = smooth(((coarse > _COARSE) | (fine < _DEAD)).astype(problem.dtype)) < 0.1
    parts = coarse.astype(problem.dtype), is_empty, (fine_share * variance).astype(problem.dtype)
    return _Detail(*map(problem.blur.on_result_grid, parts))


def _ramp(ratio: Array) -> Array:
    """From 0 at a ratio of one to 1 at a ratio of two."""
    return np.asarray(np.clip(ratio - 1, 0, 1))
