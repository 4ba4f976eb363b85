"""Which of an image's sources are points.

Points are round, stand alone and all have one shape. Nothing real is narrower, so of several
families of like sources they are the narrowest.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deconvcli.analysis.finding.bells import Bells, fit_bells, offsets_in
from deconvcli.analysis.finding.candidates import (
    Candidates,
    binned,
    boxes_around,
    find_candidates,
    noise_in,
)
from deconvcli.analysis.finding.found import CROWDED, CUT_OFF, EXTENDED, FAINT, SATURATED, USED
from deconvcli.arrays import Array
from deconvcli.responses.shapes import FWHM_PER_SIGMA

# In samples at the binning in use. Wider sources are left to the next one.
_NARROWEST, _WIDEST, _SMALLEST_IMAGE = 1.1, 6.0, 9
_MOST_FITTED = {2: 200, 3: 80}
# In FWHMs: how far a fit reaches, and how near a neighbour of some share of the height crowds.
_FITTED_REACH, _CROWDING, _CROWDING_SHARE = 1.4, 2.2, 0.1
# Shares of a source's height: the most by which a Gaussian may miss it, and its ground be uneven.
_MOST_MISFIT, _MOST_UNEVENNESS = 0.06, 0.06
_LONGEST, _MOST_WIDTH_ERROR = 3.0, 0.14
# Points' widths agree to this share, beside their errors. Those of undersampled ones also change
# with their place in the pixel, by this over the FWHM squared.
_ALIKE, _BY_PHASE = 0.06, 0.45
# So many precisely measured sources make a family, however many wider ones there are.
_FAMILY = 2.5
# Fewer like sources than this may be chance, unless many of the others are round and alone too.
_CONVINCING = 6
# They are no points if several other sources are narrower by this share.
_CLEARLY = 0.12
# A lobe at one FWHM would be this share of its source's height. It falls as the distance squared.
_LOBES = {2: 0.15, 3: 0.8}


class Sources(NamedTuple):
    """The highest first, in the data's own samples."""

    places: Array
    heights: Array
    verdicts: Array
    sizes: Array
    """The width along y and x over the points', where a source is round and alone; else NaN."""
    errors: Array
    """Of the sizes."""
    is_compact: Array
    """Whether it is no larger than a few points together."""
    covariance: Array
    """Of the Gaussian that fits the points."""

    @property
    def points(self) -> int:
        return int(np.count_nonzero(self.verdicts == USED))

    @property
    def are_typical(self) -> bool:
        """Whether the points are alike and half of the round sources, or else closely alike. If
        not, they may be no more than the smallest of galaxies or vesicles."""
        is_used = self.verdicts == USED
        spread = np.median(np.abs(self.sizes[is_used] - 1))
        by_phase = _BY_PHASE / FWHM_PER_SIGMA**2 / self.covariance.diagonal()[-2:].min()
        if spread > 0.7 * np.linalg.norm([_ALIKE, by_phase, 2 * np.median(self.errors[is_used])]):
            return False
        is_tight = self.points >= _CONVINCING and spread < _ALIKE / 4
        return bool(is_tight or self.points > 0.45 * np.isfinite(self.sizes).sum())


def find_sources(values: Array, is_saturated: Array, *, is_slide: bool) -> Sources | None:
    """At the finest binning that shows about as many points as any.

    A slide is known to hold points, so one is enough, and it may be of an odder shape.
    """
    found, factor = [], 1
    while min(values.shape[-2:]) >= _SMALLEST_IMAGE:
        sources = _sources_in(values, is_saturated, 2.5 if is_slide else 1)
        if sources and (is_slide or _is_convincing(sources, is_binned=factor > 1)):
            scale = np.array([1] * (values.ndim - 2) + [factor] * 2)
            covariance = sources.covariance * np.outer(scale, scale) - np.diag(scale**2 - 1) / 12
            places = (sources.places + 0.5) * scale - 0.5
            found.append(sources._replace(places=places, covariance=covariance))
            if sources.points >= 10 and sources.are_typical:
                break
        values, is_saturated = (binned(values), binned(is_saturated))
        factor *= 2
    most = max((sources.points for sources in found if sources.are_typical), default=0)
    return next((sources for sources in found if 2 * sources.points > most), None)


def _is_convincing(sources: Sources, *, is_binned: bool) -> bool:
    judged = np.isin(sources.verdicts, (USED, CROWDED, EXTENDED)).sum()
    narrower = np.count_nonzero(sources.sizes < 1 - _CLEARLY - 2.5 * sources.errors)
    if narrower >= max(sources.points / 3, 2) and not sources.are_typical:
        return False
    if sources.points >= 3:
        sizes = sources.sizes[sources.verdicts == USED]
        are_equal = sources.points > 3 and np.ptp(sizes) < _ALIKE / 2
        are_many = are_equal or (sources.points >= _CONVINCING and sources.are_typical)
        return bool(are_many or np.isfinite(sources.sizes).sum() > judged / 3)
    return bool(2 * sources.points >= judged and (sources.points == 2 or not is_binned))


def _sources_in(values: Array, is_saturated: Array, leniency: float) -> Sources | None:
    candidates = find_candidates(values)
    if not len(candidates.places):
        return None
    widths = candidates.widths[: _MOST_FITTED[values.ndim]]
    heights = candidates.heights[: len(widths)]
    around = boxes_around(is_saturated, candidates.places[: len(widths)], np.full(values.ndim, 2))
    is_compact = np.isfinite(widths).all(axis=1) & ~around.any(axis=tuple(range(1, around.ndim)))
    if not is_compact.any():
        return None
    is_high = is_compact & (heights > np.quantile(heights[is_compact], 0.9) / 8)
    typical = np.quantile(widths[is_high], 0.35, axis=0)
    if typical[-2:].prod() > _WIDEST**2:
        return None
    candidates, is_clipped = _one_to_a_plateau(
        _without_lobes(candidates, typical), is_saturated, typical
    )
    places, heights = candidates.places, candidates.heights
    reach = np.maximum(np.ceil(_FITTED_REACH * typical), 3).astype(int)
    verdicts = np.full(len(places), FAINT)
    apart = np.linalg.norm((places[: len(widths), None] - places) / typical, axis=2)
    is_near = (apart > 0) & (apart < _CROWDING)
    verdicts[: len(apart)][
        (is_near & (heights > _CROWDING_SHARE * heights[: len(apart), None])).any(axis=1)
    ] = CROWDED
    is_inside = (places >= typical * 0.8) & (places < values.shape - typical * 0.8 - 1)
    verdicts[~is_inside.all(axis=1)] = CUT_OFF
    verdicts[is_clipped] = SATURATED
    if not (tried := np.flatnonzero(verdicts[: len(apart)] == FAINT)).size:
        return None

    bells, errors, is_round = _fitted(values, places[tried], typical, reach, leniency)
    places = places.astype(float)
    is_centred = (np.abs(bells.centre) < typical / 2 + 0.5).all(axis=1)
    places[tried[is_centred]] += bells.centre[is_centred]
    is_measured = errors < _MOST_WIDTH_ERROR
    verdicts[tried[is_measured]] = EXTENDED
    if not (is_clean := is_round & is_centred & is_measured).any():
        return None
    clean, errors = tried[is_clean], errors[is_clean]
    covariances = np.linalg.inv(bells.precision[is_clean])
    is_point = _narrowest_family(covariances, errors)
    verdicts[clean[is_point]] = USED
    verdicts[: clean[is_point][0]][verdicts[: clean[is_point][0]] == FAINT] = EXTENDED
    covariance = np.median(covariances[is_point], axis=0)
    sizes, size_errors = np.full((2, len(places)), np.nan)
    areas = np.linalg.det(covariances[:, -2:, -2:]) / np.linalg.det(covariance[-2:, -2:])
    sizes[clean], size_errors[clean] = areas**0.25, errors
    is_compact = (candidates.widths < 2.2 * typical + 1).all(axis=1)
    return Sources(places, heights, verdicts, sizes, size_errors, is_compact, covariance)


def _without_lobes(candidates: Candidates, typical: Array) -> Candidates:
    """Without the peaks that may be a brighter source's rings, spikes or flat top."""
    places, heights = candidates.places / typical, candidates.heights
    is_own = np.ones(len(places), bool)
    for number in range(min(len(places), _MOST_FITTED[len(typical)])):
        if is_own[number]:
            squares = ((places[number + 1 :] - places[number]) ** 2).sum(axis=1)
            lobe = np.where(squares < 0.6, 1, _LOBES[len(typical)] / np.maximum(squares, 2))
            is_own[number + 1 :] &= heights[number + 1 :] > lobe * heights[number]
    return Candidates(*(field[is_own] for field in candidates))


def _one_to_a_plateau(
    candidates: Candidates, is_saturated: Array, typical: Array
) -> tuple[Candidates, Array]:
    """A saturated source has peaks all round its rim. It also returns which are saturated."""
    if not is_saturated.any():
        return candidates, np.zeros(len(candidates.places), bool)
    cores = boxes_around(
        ndimage.label(is_saturated)[0], candidates.places, np.ceil(0.7 * typical).astype(int)
    )
    plateaus = cores.reshape(len(cores), -1).max(axis=1)
    is_kept = plateaus == 0
    is_kept[np.unique(plateaus, return_index=True)[1]] = True
    return Candidates(*(field[is_kept] for field in candidates)), plateaus[is_kept] > 0


def _fitted(
    values: Array, places: Array, typical: Array, reach: Array, leniency: float
) -> tuple[Bells, Array, Array]:
    """A Gaussian for each, its width's error, and whether it is a round spot on even ground."""
    count, noise = len(places), noise_in(values)
    boxes = boxes_around(values, places, reach).astype(np.float64)
    at = places[:, :, None] + offsets_in(boxes.shape[1:])
    weights = ((at >= 0) & (at < np.array(values.shape)[:, None])).all(axis=1)
    flat = boxes.reshape(count, -1)
    level = np.quantile(flat, 0.25, axis=1)
    precision = np.tile(np.diag((FWHM_PER_SIGMA / typical) ** 2), (count, 1, 1))
    start = Bells(
        flat[:, flat.shape[1] // 2] - level, level, 0.0 * places, precision, np.zeros(count)
    )
    bells, misfit, errors = fit_bells(boxes, np.asarray(weights, float), start)

    plane = boxes_around(values, places, 2 * reach * (np.arange(values.ndim) >= values.ndim - 2))
    offsets = offsets_in(plane.shape[-2:])
    is_outside = np.linalg.norm(offsets / reach[-2:, None], axis=0) > 1.2
    ground = plane.reshape(count, -1)[:, is_outside]
    trends = np.linalg.qr(offsets[:, is_outside].T)[0]
    low, high = np.quantile(ground - ground @ trends @ trends.T, (0.16, 0.84), axis=1)

    widths = FWHM_PER_SIGMA / np.sqrt(np.linalg.eigvalsh(bells.precision[:, -2:, -2:]))
    is_round = (
        (bells.height > 0) & (widths[:, 1] > _NARROWEST) & (widths[:, 0] < _LONGEST * widths[:, 1])
    )
    if values.ndim == 3:  # what lasts through all the planes is a star in a series of frames
        is_round &= bells.precision[:, 0, 0] > (FWHM_PER_SIGMA / (0.8 * len(values))) ** 2
    is_round &= widths.prod(axis=1) < reach[-2:].prod() * 1.5
    is_round &= misfit < np.hypot(
        leniency * _MOST_MISFIT * bells.height, 1.5 * noise.variance(flat.mean(axis=1)) ** 0.5
    )
    is_round &= (high - low) / 2 < np.hypot(
        leniency * _MOST_UNEVENNESS * bells.height, 1.5 * noise.variance(level) ** 0.5
    )
    return bells, errors, is_round


def _narrowest_family(covariances: Array, errors: Array) -> Array:
    """Which sources share the narrowest shape that a fair part of them have."""
    sizes = np.sqrt(np.median(covariances.diagonal(axis1=1, axis2=2), axis=0))
    squares, turns = np.linalg.eigh(covariances / np.outer(sizes, sizes))
    shapes = (turns * np.log(squares)[:, None] / 2) @ turns.mT
    alike = np.hypot(_ALIKE, _BY_PHASE / (FWHM_PER_SIGMA * sizes[-2:].min()) ** 2)
    allowed = np.hypot(alike, 2.5 * errors)

    def agree_with(centres: Array) -> Array:
        apart = np.linalg.norm(shapes - centres[:, None], axis=(2, 3))
        return np.asarray(apart < allowed * np.sqrt(len(sizes)))

    support = agree_with(shapes) @ allowed**-2
    is_family = support > min(support.max() / 3, _FAMILY / alike**2)
    widths = np.where(is_family, np.trace(shapes, axis1=1, axis2=2), np.inf)
    centre = shapes[widths.argmin()]
    for _ in range(4):
        centre = np.average(shapes, axis=0, weights=agree_with(centre[None])[0] / allowed**2)
    return np.asarray(agree_with(centre[None])[0])
