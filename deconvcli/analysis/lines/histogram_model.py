"""A histogram as lines of the response's shape on a smooth continuum, fitted by least squares."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse
from scipy.interpolate import BSpline
from scipy.ndimage import convolve1d
from scipy.sparse.linalg import splu

from deconvcli.arrays import Array, lanczos_taps
from deconvcli.operators import Blur
from deconvcli.operators.window import support

# The continuum's knots are this many line widths apart: too far for it to follow a line.
_KNOT_SPACING = 8.0
# In line widths.
_UNCORRELATED = {2: 6.0, 3: 4.0}
_LANCZOS, _NUDGE = 4, 1e-4
_LAGS = np.arange(-_LANCZOS, _LANCZOS + 1) - np.array([[0], [_NUDGE], [-_NUDGE]])
_FAINT = {2: 3e-4, 3: 1e-3}


@dataclass(frozen=True, eq=False)
class Lines:
    positions: Array
    """A row a line, in the data's samples."""
    areas: Array

    def only(self, kept: Array) -> "Lines":
        return Lines(self.positions[kept], self.areas[kept])


@dataclass(frozen=True, eq=False)
class Solution:
    """One Gauss-Newton step from a set of lines."""

    areas: Array
    moves: Array
    fitted: Array
    profiles: Any
    """A sparse column for each line, of unit area."""
    factorised: Any
    diagonal: Array
    """Of the normal equations that were factorised."""

    def sigmas(self, separations: Array) -> Array:
        """A row a line: the standard deviation of its area, then of its position on each axis.

        Lines far apart are uncorrelated, so one solve gives the variances of a whole group.
        """
        count, ndim = self.moves.shape
        groups = np.full(count, -1)
        for line, is_near in enumerate(separations < _UNCORRELATED[ndim]):
            groups[line] = np.bincount(groups[is_near] + 1, minlength=count + 2)[1:].argmin()
        size = groups.max(initial=0) + 1
        rows = np.arange(count * (1 + ndim))
        columns = (groups + size * np.arange(1 + ndim)[:, None]).ravel()
        # In units of each one's own scale, or faint lines would swamp strong ones.
        scales = np.sqrt(self.diagonal[rows])
        wanted = np.zeros((len(self.diagonal), size * (1 + ndim)), order="F")
        wanted[rows, columns] = scales
        variances = self.factorised.solve(wanted)[rows, columns] / scales
        return np.asarray(np.sqrt(np.abs(variances)).reshape(1 + ndim, count).T)


class LineModel:
    def __init__(self, blur: Blur) -> None:
        self._blur, self._widths = blur, blur.line_widths()
        bases = [_spline_basis(_KNOT_SPACING * width) for width in self._widths]
        self._continuum = reduce(scipy.sparse.kron, bases).tocsc()
        self._forms: dict[bytes, tuple[Array, Array]] = {}
        self._offset = np.array([span.start for span in blur.data_region])

    def widths_at(self, positions: Array) -> Array:
        """The response's FWHM in samples, a row a line."""
        columns = zip(positions.T, self._widths, strict=True)
        return np.column_stack([np.interp(at, np.arange(len(w)), w) for at, w in columns])

    def solve(self, lines: Lines, data: Array, weights: Array) -> Solution:
        count, ndim = lines.positions.shape
        profiles, *slopes = self._columns(lines.positions)
        by_area = scipy.sparse.diags_array(lines.areas)
        design = scipy.sparse.hstack(
            [profiles, *(s @ by_area for s in slopes), self._continuum]
        ).tocsc()
        weighted = scipy.sparse.diags_array(weights.ravel()) @ design
        normal = design.T @ weighted
        # A faint line's position is held to within its width, and what nothing sees to zero.
        hold = 1e-12 * normal.diagonal() + 1e-30 * normal.diagonal().max()
        hold[count : count * (1 + ndim)] += self.widths_at(lines.positions).T.ravel() ** -2.0
        factorised = splu(
            (normal + scipy.sparse.diags_array(hold)).tocsc(),
            diag_pivot_thresh=0,
            permc_spec="MMD_AT_PLUS_A",
        )
        found = factorised.solve(weighted.T @ data.ravel())
        moves = found[count : count * (1 + ndim)].reshape(ndim, count).T
        return Solution(
            found[:count],
            moves,
            (design @ found).reshape(data.shape),
            profiles,
            factorised,
            normal.diagonal() + hold,
        )

    def _columns(self, positions: Array) -> list[Any]:
        """The lines' shapes, and their derivatives by position on each axis."""
        known = self._forms
        self._forms = {at.tobytes(): known.get(at.tobytes()) or self._form(at) for at in positions}
        empty = np.zeros(0, int), np.zeros((1 + positions.shape[1], 0))
        rows, values = zip(empty, *(self._forms[at.tobytes()] for at in positions), strict=True)
        layout = np.concatenate(rows), np.cumsum([len(part) for part in rows])
        size = (int(np.prod(self._blur.data_shape)), len(positions))
        return [scipy.sparse.csc_array((part, *layout), size) for part in np.hstack(values)]

    def _form(self, position: Array) -> tuple[Array, Array]:
        """The samples that one line reaches, and its shape and derivatives there."""
        shape, ndim = self._blur.data_shape, len(position)
        nearest = np.clip(np.rint(position).astype(int), 0, np.subtract(shape, 1))
        kernel = self._blur.line_shape(tuple(nearest - self._offset))
        faint = _FAINT[ndim] * kernel.max()
        box = support(np.abs(kernel) > faint)
        forms = _shifted(kernel[box], position - nearest)
        corner = nearest - self._blur.origin + [span.start for span in box] - _LANCZOS
        low = np.maximum(corner, 0)
        forms = forms[(slice(None), *map(slice, low - corner, np.maximum(shape - corner, 0)))]
        kept = np.abs(forms).max(axis=0) > faint
        index = np.ravel_multi_index(tuple(map(np.add, kept.nonzero(), low)), shape)
        return np.asarray(index), forms[:, kept]


def _shifted(kernel: Array, shifts: Array) -> Array:
    """`kernel` moved by less than a sample on each axis, then its derivatives by those shifts.

    It grows by the interpolation's reach to each side."""
    taps = lanczos_taps(_LAGS - shifts[:, None, None], _LANCZOS)
    forms = [kernel]
    for axis, (own, ahead, behind) in enumerate(taps):
        slope = _convolved(forms[0], (ahead - behind) / (2 * _NUDGE), axis)
        forms = [*(_convolved(form, own, axis) for form in forms), slope]
    return np.array(forms)


def _convolved(values: Array, taps: Array, axis: int) -> Array:
    roomy = np.pad(values, [(_LANCZOS * (other == axis),) * 2 for other in range(values.ndim)])
    return np.asarray(convolve1d(roomy, taps, axis, mode="constant"))


def _spline_basis(spacings: Array) -> Any:
    """Straight B-splines with their knots about `spacings` apart at each sample."""
    along = np.cumsum(1 / spacings) - 1 / spacings[0]
    spans = max(round(along[-1]), 1)
    place = np.clip(along / (along[-1] or 1) * spans, 0, spans)
    return BSpline.design_matrix(place, np.arange(-1, spans + 2.0), 1)
