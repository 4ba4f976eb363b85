"""Point sources, known by their spectrum: a window that holds one shows the response's own gain."""

import math
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.trust.windows import LocalSpectra, boxes_at

# A window is judged where it is this far above the noise, if its power falls this far there.
_CLEAR, _LEAST_FALL = 20.0, 15.0
_LEAST_FREQUENCIES, _MOST_JUDGED = 6, 80
# The scatter of a window's log power about a point's: for one point, for one of another shape, and
# for a few.
_ONE_POINT, _OTHER_SHAPE, _FEW = 0.15, 0.45, 0.55
# The power of the slope in a window's weakest direction, over that in its strongest.
_ROUND = 0.5
_STOPPED = 1e-5


class Points(NamedTuple):
    scatter: float = math.inf
    """Of the log power about a point's, in the windows that are most like one."""
    width: float = math.inf
    """Of the narrowest that stand alone, over the response's; infinite if none does."""
    rough_width: float = math.inf
    """The same, of those that are only roughly of the response's shape."""

    @property
    def are_there(self) -> bool:
        return self.scatter < _FEW

    @property
    def are_of_other_shape(self) -> bool:
        return 1.25 * _ONE_POINT < self.scatter < _FEW


def is_round(spectra: LocalSpectra) -> bool:
    """Whether the strongest windows have detail in all directions, as a crowd of points has. A
    fibre or an edge has it all in one."""
    power, axes = spectra.power.sum(axis=1), np.flatnonzero(np.array(spectra.window.shape) > 1)
    strongest = np.argsort(-power)[: min(max(len(power) // 3, 8), _MOST_JUDGED)]
    boxes = spectra.boxes.values[strongest]
    slopes = np.stack([np.gradient(boxes, axis=axis + 1) for axis in axes], axis=1)
    slopes = slopes.reshape(len(boxes), len(axes), -1)
    moments = slopes @ slopes.transpose(0, 2, 1)
    # In units of their mean, since a response may be longer one way than another.
    sizes, turn = np.linalg.eigh(moments.mean(axis=0))
    turn /= np.sqrt(sizes.clip(1e-6 * sizes.max() + 1e-300))
    strengths = np.linalg.eigvalsh(turn.T @ moments @ turn)
    return bool(np.average(strengths[:, 0] / strengths[:, -1], weights=power[strongest]) > _ROUND)


def _centred_on_peaks(data: Array, spectra: LocalSpectra, chosen: Array) -> Array:
    """The chosen boxes, each moved to have its strongest detail in the middle, where the taper
    does not distort it."""
    window, (values, _, corners) = spectra.window, spectra.boxes
    strongest = np.abs(values[chosen]).reshape(len(chosen), -1).argmax(axis=1)
    sizes = np.array(window.shape)
    moved = corners[chosen] + np.transpose(np.unravel_index(strongest, window.shape)) - sizes // 2
    inside = moved.clip(0, data.shape - sizes)
    is_near = (np.abs(moved - inside) <= sizes / 5).all(axis=1)
    return boxes_at(data, window, np.unique(inside[is_near], axis=0)).values


def find_points(data: Array, spectra: LocalSpectra, kernel: Array, noise: Array) -> Points:
    """In the windows with the most fine detail. `noise` is its mean power at each frequency."""
    window, power = spectra.window, spectra.power
    gain = window.expected(None, window.gain(kernel))[0]
    gain /= gain.max()
    detail = (power / noise) @ ((gain < 0.5) & (power.mean(axis=0) > 2 * noise))
    if not len(boxes := _centred_on_peaks(data, spectra, np.argsort(-detail)[:_MOST_JUDGED])):
        return Points()
    power = window.power(boxes)
    if (stopped := gain < _STOPPED).mean() > 0.2:  # a bright source brings noise of its own
        noise = noise * np.median((power / noise)[:, stopped], axis=1, keepdims=True).clip(1)
    clear = (power > _CLEAR * noise) & (gain < 0.9)
    judged = clear.sum(axis=1) >= _LEAST_FREQUENCIES
    judged &= (clear & (power > _LEAST_FALL * _CLEAR * noise)).any(axis=1)
    if not judged.any():
        return Points()

    weights = clear[judged] / clear[judged].sum(axis=1, keepdims=True)

    def centred_log(values: Array) -> Array:
        logs = np.log(values + 1e-300)
        return np.asarray(logs - (weights * logs).sum(axis=1, keepdims=True))

    # The log of a bell's gain goes with the square of its width.
    seen, own = centred_log(power[judged]), centred_log(gain)
    slopes = (weights * seen * own).sum(axis=1) / ((weights * own**2).sum(axis=1) + 1e-300)
    scatter = np.sqrt((weights * (seen - slopes[:, None] * own) ** 2).sum(axis=1))
    is_telling = (weights * own**2).sum(axis=1) > (4 * _ONE_POINT) ** 2

    def width(most_scatter: float) -> float:
        alone = np.sort(slopes[(scatter < most_scatter) & is_telling & (slopes > 0)])
        return math.sqrt(alone[len(alone) // 4]) if alone.size else math.inf

    return Points(float(np.quantile(scatter, 0.25)), width(_ONE_POINT), width(_OTHER_SHAPE))
