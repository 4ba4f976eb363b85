"""One response from many points: data = Σ flux · response(x - place) + background.

It is solved for every sample of the response at once, by weighted least squares, so light that
neighbours throw on each other is counted once. Fluxes, places and weights are renewed in turn.
"""

import math

import numpy as np
from scipy import ndimage

from deconvcli.algebra.conjugate import conjugate_gradients
from deconvcli.analysis.finding.bells import Bells, falloff, fit_bells, offsets_in
from deconvcli.analysis.finding.centred import middle_of, reach_of
from deconvcli.analysis.finding.found import CROWDED, EXTENDED, FAINT, USED
from deconvcli.analysis.finding.ground import Ground
from deconvcli.analysis.finding.placing import Placing
from deconvcli.analysis.finding.sources import Sources
from deconvcli.analysis.finding.wings import body_of, ceiling_of, denoised, on_zero, ring_medians
from deconvcli.arrays import Array
from deconvcli.choice.noise import NoiseLine
from deconvcli.responses.shapes import FWHM_PER_SIGMA

# In FWHMs, along z and across it: the core's reach, and the response's at first and at most.
_CORE, _FIRST_REACH, _LONGEST_REACH = (2.0, 2.0), (3.0, 5.0), (8.0, 20.0)
# The response grows while more than this share of its light lies in its outer half.
_MOST_OUTSIDE = 0.025
# Part of the field must lie beyond the response, to show the background.
_MOST_OF_FIELD = 0.42
MOST_USED, _MOST_OTHERS = 60, 90
_MOST_ROUNDS, _STEPS, _TOLERANCE = 6, 5, 0.05
# It is done when a round moves less than this share of its light, in an image and in a stack.
_SETTLED = {2: 0.008, 3: 0.06}
# By this share of its light, a sample may differ from the model: near a point, and near any other.
_POINT_DOUBT, _OTHER_DOUBT = 0.02, 0.3


def stacked_response(
    values: Array, is_sound: Array, noise: NoiseLine, sources: Sources, is_slide: bool
) -> Array:
    """Centred, and of unit sum. `values` are in single precision."""
    fit, before = _Fit(values, is_sound, noise, sources, is_slide), np.ones((1,) * values.ndim)
    for _ in range(_MOST_ROUNDS):
        fit.renew_response()
        response = fit.response()
        if not fit.grow():
            moved = np.abs(response - middle_of(before, np.array(response.shape) // 2)).sum() / 2
            if moved < _SETTLED[values.ndim]:
                break
            fit.shrink_to(response)
        before = response
        fit.renew_points()
    return response


class _Fit:
    def __init__(
        self, values: Array, is_sound: Array, noise: NoiseLine, sources: Sources, is_slide: bool
    ) -> None:
        self._values, self._is_sound, self._noise = values, is_sound, noise
        widths = FWHM_PER_SIGMA * np.sqrt(sources.covariance.diagonal())
        self._window = 2 * np.ceil(widths / 2 + 0.5).astype(int) + 1
        used = np.flatnonzero(sources.verdicts == USED)[:MOST_USED]
        shape, places = np.array(values.shape), sources.places[used]
        is_across = np.arange(values.ndim) >= values.ndim - 2
        seen = np.rint(np.maximum(places.max(axis=0), shape - 1 - places.min(axis=0)))
        most = np.where(is_across, _MOST_OF_FIELD * shape, seen)
        self._core, first, self._longest = (
            np.ceil(np.where(is_across, across, along) * widths).clip(least, most).astype(int)
            for (along, across), least in ((_CORE, 3), (_FIRST_REACH, 8), (_LONGEST_REACH, 8))
        )

        # Every bead's cones cross the others', so all are modelled. Galaxies, cells and saturated
        # stars would teach the response their own light, so they count as misfit.
        self._is_flat, self._holds_only_beads = values.ndim == 2, is_slide and values.ndim == 3
        is_modelled = np.isin(sources.verdicts, (USED, FAINT)) | (not self._is_flat)
        is_modelled &= sources.is_compact | self._holds_only_beads
        others = np.setdiff1d(np.flatnonzero(is_modelled), used)
        apart = np.abs(sources.places[others, None] - places) / first
        chosen = np.append(used, others[(apart.max(axis=2) < 4).any(axis=1)][:_MOST_OTHERS])
        self._places, self._fluxes = sources.places[chosen], np.zeros(len(chosen))
        self._is_used = np.isin(chosen, used)
        self._is_single = ~np.isin(sources.verdicts[chosen], (CROWDED, EXTENDED))

        precision, zero = np.linalg.inv(sources.covariance)[None], np.zeros(1)
        self._bell = Bells(np.ones(1), zero, np.zeros((1, values.ndim)), precision, zero)
        self._response = self._bell_at(first)[0]
        self._resize(first)
        self._weights = (is_sound / noise.variance(values)).astype(np.float32)
        for _ in range(3):
            self.renew_points()
        self._predict()
        self._reweigh(self._left)

    def response(self) -> Array:
        body = body_of(self._response, self._certainty()).astype(np.float64)
        return np.asarray(body / body.sum())

    def _resize(self, reach: Array) -> None:
        self._reach, self._response = reach, middle_of(self._response, reach)
        self._ground = Ground(self._values.shape, 2.6 * reach[-2:])

    def grow(self) -> bool:
        outside = 1 - middle_of(self._response, self._reach // 2).sum() / self._response.sum()
        wanted = np.minimum(self._reach * (4 if outside > 0.15 else 2), self._longest)
        if outside < _MOST_OUTSIDE or (wanted == self._reach).all():
            return False
        self._resize(wanted)
        return True

    def shrink_to(self, response: Array) -> None:
        """To its light and a dark rim, for good."""
        wanted = np.ceil(1.25 * reach_of(response, 0.001) + 2).astype(int)
        self._longest = wanted.clip(self._core, self._reach)
        self._resize(self._longest)

    def _bell_at(self, reach: Array, shifts: Array | float = 0.0) -> Array:
        bell, shape = self._bell, tuple(2 * reach + 1)
        apart = (offsets_in(shape) - (shifts + bell.centre)[:, :, None]).astype(np.float32)
        squares = (apart * (bell.precision.astype(np.float32) @ apart)).sum(axis=1)
        heights = np.maximum(falloff(squares, bell.tail.astype(np.float32)), 1e-12)
        return (float(bell.height[0]) * heights).reshape(-1, *shape)

    def _predict(self) -> None:
        shape = self._values.shape
        self._placing = Placing(self._places, self._response.shape, shape)
        self._cores = cores = Placing(self._places, tuple(2 * self._core + 1), shape)
        # No interpolation moves an undersampled core truly, so the bell makes up the difference.
        centred = self._bell_at(self._core)[0]
        self._aliases = self._bell_at(self._core, cores.shifts) - cores.moved(centred)
        self._light = self._placing.spread(self._response, self._fluxes)
        self._light += cores.summed(self._aliases, self._fluxes)
        self._left = self._ground.removed(self._values - self._light, self._weights)

    def renew_points(self) -> None:
        """A Gauss-Newton step for each; but a blend's flux is its share of the light around it."""
        self._predict()
        cores, fluxes = self._cores, self._fluxes
        shapes = cores.moved(middle_of(self._response, self._core)) + self._aliases
        slopes = np.gradient(shapes, axis=tuple(range(1, shapes.ndim)))
        columns = np.stack([shapes, *slopes, np.ones_like(shapes)], axis=1)
        columns = columns.reshape(*columns.shape[:2], -1).astype(np.float64)
        own, left, sound = columns[:, 0], cores.boxes(self._left), cores.boxes(self._is_sound)
        weights = np.where(
            self._is_single[:, None] & fluxes.any(), cores.boxes(self._weights), sound
        )
        weighted = columns * weights[:, None]
        steps = np.vecdot(
            np.linalg.pinv(weighted @ columns.mT), np.vecdot(weighted, left[:, None])[:, None]
        )

        sound *= own > 0.003 * own.max()
        shares = (fluxes[:, None] * own / np.maximum(cores.boxes(self._light), 1e-30)).clip(0, 1)
        blended = np.vecdot(sound * shares, left) / np.maximum(np.vecdot(sound, own), 1e-30)
        change = np.where(self._is_single | (fluxes == 0), steps[:, 0], blended)
        self._fluxes = np.maximum(fluxes + change, fluxes / 4)
        moves = steps[:, 1:-1] / np.maximum(self._fluxes[:, None], 1e-30)
        moves -= np.median(moves[self._is_used], axis=0)
        self._places -= 0.8 * self._is_single[:, None] * moves.clip(-0.5, 0.5)

    def _reweigh(self, misfit: Array) -> None:
        """By the noise, or by the misfit nearby where that is larger."""
        doubts = np.where(self._is_used, _POINT_DOUBT, _OTHER_DOUBT) * self._fluxes
        core = np.broadcast_to(middle_of(self._response, self._core), self._aliases.shape)
        unsure, squares = self._cores.summed(core, doubts), misfit * misfit * self._is_sound
        nearby = ndimage.uniform_filter(np.maximum(squares / 1.5, unsure * unsure), self._window)
        variance = np.maximum(self._noise.variance(self._values - self._left), nearby)
        self._weights = (self._is_sound / np.maximum(variance, squares / 9)).astype(np.float32)

    def _certainty(self) -> Array:
        """About the inverse variance of each of the response's samples."""
        return self._placing.gathered_roughly(self._weights, self._fluxes**2)

    def _best_change(self) -> Array:
        placing, fluxes, weights = self._placing, self._fluxes, self._weights
        without_ground, certainty = self._ground.remover(weights), self._certainty()
        inverse = (certainty > 0) / np.maximum(
            certainty, 1e-3 * np.median(certainty[certainty > 0])
        )

        def gathered(field: Array) -> Array:
            return placing.gathered(weights * without_ground(field), fluxes)

        return conjugate_gradients(
            lambda x: gathered(placing.spread(x, fluxes)),
            gathered(self._left),
            lambda x: inverse * x,
            np.zeros_like(self._response),
            _TOLERANCE,
            _STEPS,
        ).x

    def renew_response(self) -> None:
        self._predict()
        change = own = self._best_change()
        in_core = middle_of(np.ones(2 * self._core + 1, bool), self._reach)
        if not self._holds_only_beads:
            # With few points, the fit explains whatever lies near one. What is neither core nor
            # ring is likelier to be something else, so it counts as misfit.
            rings = ring_medians(self._response + change, self._radii())
            own = np.where(in_core, change, rings - self._response)
        explained = self._placing.spread(own, self._fluxes)
        self._reweigh(self._ground.removed(self._left - explained, self._weights))
        certainty, bell = self._certainty(), self._bell_at(self._reach)[0]
        stack = bell + on_zero(self._response + change - bell, certainty)
        core, sure = (middle_of(each, self._core)[None] for each in (stack, certainty))
        weights = sure / (1 + sure * (0.01 * core.max()) ** 2)
        # A star has a Moffat's wings; a bead's lie on cones, which no bell describes.
        self._bell = fit_bells(core, weights, self._bell, frees_tail=self._is_flat).bells
        self._response = denoised(stack, certainty, self._bell_at(self._reach)[0], self._radii())
        if not self._holds_only_beads:
            most = ceiling_of(self._response, self._radii(), int(self._core[-1]))
            self._response = np.where(in_core, self._response, np.minimum(self._response, most))

    def _radii(self) -> Array:
        """Along y and x, in samples, on the bell's own ellipse."""
        offsets, across = offsets_in(self._response.shape[-2:]), self._bell.precision[0, -2:, -2:]
        squares = (offsets * (across @ offsets)).sum(axis=0) / math.sqrt(np.linalg.det(across))
        return np.asarray(np.sqrt(squares).reshape(self._response.shape[-2:]))
