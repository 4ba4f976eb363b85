"""The response that an image's or a stack's point sources show."""

from collections.abc import Sequence

import numpy as np

from deconvcli.analysis.finding.candidates import noise_in, without_hot_pixels
from deconvcli.analysis.finding.centred import middle_of, reach_of
from deconvcli.analysis.finding.found import FAINT, USED, VERDICTS, FoundResponse, PointMap
from deconvcli.analysis.finding.sources import Sources, find_sources
from deconvcli.analysis.finding.stacking import MOST_USED, stacked_response
from deconvcli.arrays import Array
from deconvcli.choice.trust.saturation import saturation_level
from deconvcli.dataset import Axis, Dataset
from deconvcli.filling import bridged_over
from deconvcli.responses.measured import centred_axes

SMALLEST = (5, 9, 9)
"""The least field in which points can be found, on its last axes."""

# The faintest rim is cut off, since a smaller response is quicker to use.
_LOST = 0.0005
_FEW = 4
# Widths that differ by this factor across the field are warned of, if so many points show it.
_MOST_VARIATION, _LEAST_FOR_VARIATION = 1.15, 10
_LARGEST_PICTURE = 1200


class Field:
    """An image or stack, and the sources in it."""

    def __init__(self, values: Array, saturation: str | float, *, is_slide: bool = False) -> None:
        """NaN marks the samples that do not count."""
        self.sources: Sources | None = None
        is_known = np.isfinite(values)
        if np.less(values.shape, SMALLEST[-values.ndim :]).any() or is_known.mean() < 0.1:
            return
        level = saturation_level(values) if saturation == "auto" else saturation
        is_saturated = values >= (np.inf if level is None or isinstance(level, str) else level)
        low, high = np.nanmin(values), np.nanmax(values)
        scaled = ((values - low) / ((high - low) or 1)).astype(np.float32)
        self._values = bridged_over(scaled, is_known)
        self._noise = noise_in(self._values)
        cleaned, hot = without_hot_pixels(self._values, self._noise)
        # A pipeline often blanks the core of a saturated star.
        self.sources = find_sources(cleaned, is_saturated | ~is_known, is_slide=is_slide)
        self._is_sound, self._is_slide = is_known & ~is_saturated, is_slide
        self._is_sound.flat[hot] = False

    @property
    def has_sure_points(self) -> bool:
        sources = self.sources
        return bool(
            sources
            and sources.points >= _FEW
            and (sources.are_typical or _variation(sources, self._values.shape) > _MOST_VARIATION)
        )

    def response(self, text: str, axes: Sequence[Axis] = ()) -> FoundResponse:
        """`axes` give its calibration, if it is to be used on other data."""
        sources = self.sources
        assert sources is not None
        kernel = stacked_response(
            self._values, self._is_sound, self._noise, sources, self._is_slide
        )
        kernel = middle_of(kernel, reach_of(kernel, _LOST).clip(1))
        verdicts = sources.verdicts.copy()
        verdicts[np.flatnonzero(verdicts == USED)[MOST_USED:]] = FAINT
        used, *others = np.bincount(verdicts, minlength=len(VERDICTS)).tolist()
        report = {
            "points": used,
            "left_out": {name: n for name, n in zip(VERDICTS[1:], others, strict=True) if n},
        }
        warnings = []
        if used < _FEW and not self._is_slide:
            warnings.append(
                f"The response rests on only {used} source{'s' * (used > 1)}. If --plot shows that "
                "they are not stars or beads, it is too wide, and the result too sharp."
            )
        if (variation := _variation(sources, self._values.shape)) > _MOST_VARIATION:
            report["variation"] = round(variation - 1, 2)
            warnings.append(
                f"The points' width changes by {variation - 1:.0%} across the field. One "
                "response, from the narrower ones, was used for all of it. Cut it into parts to "
                "give each its own."
            )
        elif not (sources.are_typical or warnings):
            warnings.append(
                "Most sources here are wider than those that were taken for points. If those too "
                "have a size of their own, the result is too sharp; -r gaussian:fwhm=auto is safer."
            )
        picture = self._values.max(axis=0) if kernel.ndim == 3 else self._values
        step = max(picture.shape) // _LARGEST_PICTURE + 1
        survey = PointMap(picture[::step, ::step].copy(), sources.places[:, -2:] / step, verdicts)
        response = Dataset(kernel / kernel.sum(), centred_axes(kernel.shape, axes), "response")
        return FoundResponse(response, text, report, tuple(warnings), survey)


def _variation(sources: Sources, shape: Sequence[int]) -> float:
    """The greatest width over the least, on a tilted bowl through them; 1 if that may be chance."""
    is_measured = np.isfinite(sources.sizes)
    if (count := np.count_nonzero(is_measured)) < _LEAST_FOR_VARIATION:
        return 1.0
    logs, places = np.log(sources.sizes[is_measured]), sources.places[is_measured, -2:]
    places = (places - np.array(shape[-2:]) / 2) / max(shape[-2:])
    terms = np.column_stack([np.ones(count), places, (places**2).sum(axis=1)])
    fitted = np.full(count, np.quantile(logs, 0.3))
    for step in range(30):  # galaxies and pairs lie above it, and count for less and less
        left = logs - fitted
        weights = np.where(left > 0, 0.5, 1) / np.hypot(np.abs(left), 0.02) ** (1 + (step > 15))
        fitted = terms @ np.linalg.lstsq(terms * weights[:, None] ** 0.5, logs * weights**0.5)[0]
    scatter, flat = (np.median(np.abs(each)) for each in (logs - fitted, logs - np.median(logs)))
    scatter = max(scatter, np.median(sources.errors[is_measured]) / 2)
    low, high = np.quantile(fitted, (0.03, 0.97))
    return float(np.exp(high - low)) if scatter < flat / (1.3 + 40 / count) else 1.0
