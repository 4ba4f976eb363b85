"""A model's `auto` settings, from an image's points or a spectrum's peaks."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from deconvcli.analysis.finding.centred import middle_of
from deconvcli.analysis.finding.found import FoundResponse, found_model
from deconvcli.analysis.finding.unknowns import OpenModel
from deconvcli.analysis.isolated_peaks import Peak
from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.responses.traits import half_maximum_widths

# Relative errors that no number of points or of counts takes away.
_POINT_ERROR, _PEAK_ERROR = 0.01, 0.03
# Widths that differ by this factor are not one width.
_UNLIKE = 1.25
# A model without the points' wings would widen to cover them, so it is fitted above this level.
_CORE = 0.3


def fitted_to_peaks(model: OpenModel, peaks: Sequence[Peak]) -> FoundResponse:
    """A line may have a width of its own, so the narrower ones count."""
    logs, errors = np.transpose([(math.log(peak.fwhm), peak.error) for peak in peaks])
    errors = np.hypot(errors, _PEAK_ERROR)
    narrow = np.quantile(logs, 0.25, weights=errors**-2, method="inverted_cdf")
    weights = (np.abs(logs - narrow) < 2 * errors) / errors**2
    target = np.average(logs, weights=weights)
    settings = model.start(math.exp(target))
    for _ in range(8):
        settings += target - np.log(half_maximum_widths(model.kernel(settings)))
    low, high = (np.median(half) for half in np.array_split(logs, 2))
    warnings: tuple[str, ...] = ()
    if abs(high - low) > math.log(_UNLIKE) and len(peaks) > 3:
        warnings = (
            f"The peaks' widths change by {math.expm1(abs(high - low)):.0%} along the axis, and "
            "that of the narrower ones was used for all. -r auto follows the change.",
        )
    error = np.array([max(weights.sum() ** -0.5, _POINT_ERROR)])
    return found_model(model, settings, error, f"{np.count_nonzero(weights)} peaks", warnings)


def fitted_to_points(model: OpenModel, points: FoundResponse) -> FoundResponse:
    assert isinstance(points.response, Dataset)
    seen = points.response.values / points.response.values.max()
    model, warnings = replace(model, room=seen.shape), points.warnings
    if model.name == "moffat" and "beta" not in model.parts:
        model = model.with_settings(beta="auto")
    settings, errors = _best(model, seen)
    key = next((key for key in ("fwhm", "sigma") if model.parts.get(key) == ["auto"]), None)
    if key and seen.ndim == 2 and model.name in ("gaussian", "moffat"):
        oblong = model.with_settings(**{key: "autoxauto", "angle": "auto"})
        narrow, wide = sorted(oblong.values(_best(oblong, seen)[0])[oblong.is_length])
        if wide > _UNLIKE * narrow:
            warnings += (
                f"The points are {wide / narrow:.1f} times as long as they are wide, which a round "
                f"response misses. Try -r points, or {model.name}:{key}=autoxauto,angle=auto.",
            )
    found = found_model(model, settings, errors, f"{points.report['points']} points", warnings)
    return replace(found, survey=points.survey)


def _best(model: OpenModel, seen: Array) -> tuple[Array, Array]:
    """The settings, and errors that take the misfit for noise."""
    reach = np.array(seen.shape) // 2
    is_fitted = seen >= (0 if model.name == "moffat" else _CORE)
    is_fitted |= middle_of(np.ones((3,) * seen.ndim, bool), reach)

    def misfit(settings: Array) -> Array:
        shape = middle_of(model.kernel(settings), reach)[is_fitted]
        return np.asarray(shape * (shape @ seen[is_fitted]) / (shape @ shape) - seen[is_fitted])

    widths = half_maximum_widths(seen) / model.fwhm_per_length
    starts = (model.start(widths, angle) for angle in (0.5, -0.5))
    start = min(starts, key=lambda settings: float(np.linalg.norm(misfit(settings))))
    fit = least_squares(misfit, start, ftol=1e-4, max_nfev=30)
    scatter = 2 * fit.cost / np.count_nonzero(seen > _CORE)
    variances = np.linalg.pinv(fit.jac.T @ fit.jac).diagonal() * scatter
    return fit.x, np.sqrt(variances + _POINT_ERROR**2).clip(0, 1)
