"""Elliptical Gaussians and Moffats, fitted to many small boxes at once."""

from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array, Shape

_STEPS = 12
# 1/β, for the longest wings that are fitted.
_SLOWEST_FALL = 0.7


class Bells(NamedTuple):
    """level + height (1 + t s / 2)^(-1 / t), where s = (x - centre)' precision (x - centre).

    The tail t is a Moffat's 1/β, and zero gives a Gaussian. Each field has a row for each bell.
    """

    height: Array
    level: Array
    centre: Array
    """From the middle of its box."""
    precision: Array
    tail: Array


class BellFit(NamedTuple):
    bells: Bells
    misfit: Array
    """The weighted rms of the residuals."""
    width_error: Array
    """Relative, if that misfit is noise."""


def offsets_in(shape: Shape) -> Array:
    """Each sample's from the middle, a row for each axis."""
    middle: Array = np.array(shape)[:, None] // 2.0
    return np.indices(shape).reshape(len(shape), -1) - middle


def falloff(squares: Array, tail: Array | float) -> Array:
    tail = np.maximum(tail, 1e-4)
    return np.asarray(np.exp(-np.log1p(tail * squares / 2) / tail))


def fit_bells(boxes: Array, weights: Array, start: Bells, *, frees_tail: bool = False) -> BellFit:
    """By Levenberg and Marquardt's method. A precision is held as R'R, so it stays positive."""
    count, ndim = start.centre.shape
    offsets, upper = offsets_in(boxes.shape[1:]), np.triu_indices(ndim)
    values, roots = boxes.reshape(count, -1), np.sqrt(weights.reshape(count, -1))
    factor = np.linalg.cholesky(start.precision).mT
    x = np.column_stack([start.height, start.level, start.centre, factor[:, *upper], start.tail])

    def factors(x: Array) -> Array:
        matrices = np.zeros((len(x), ndim, ndim))
        matrices[:, *upper] = x[:, 2 + ndim : -1]
        return matrices

    def linearised(x: Array, rows: Array) -> tuple[Array, Array, Array]:
        apart, tail = offsets - x[:, 2 : 2 + ndim, None], np.maximum(x[:, -1:], 1e-4)
        scaled = factors(x) @ apart
        squares = (scaled * scaled).sum(axis=1)
        shape = falloff(squares, tail)
        slope = (x[:, :1] * shape / (1 + tail * squares / 2))[:, None]
        columns = [shape[:, None], np.ones_like(slope), slope * (factors(x).mT @ scaled)]
        columns.append(-slope * scaled[:, upper[0]] * apart[:, upper[1]])
        if frees_tail:
            bend = (
                x[:, :1] * shape * np.log1p(tail * squares / 2) / tail - slope[:, 0] * squares / 2
            )
            columns.append((bend / tail)[:, None])
        jacobian = np.concatenate(columns, axis=1) * roots[rows, None]
        left = (values[rows] - x[:, 1:2] - x[:, :1] * shape) * roots[rows]
        return np.vecdot(left, left), jacobian @ jacobian.mT, np.vecdot(jacobian, left[:, None])

    rows, damping = np.arange(count), np.full(count, 1e-3)
    cost, normal, gradient = linearised(x, rows)
    unit = np.eye(normal.shape[1])
    for _ in range(_STEPS):
        damped = normal[rows] * (1 + damping[rows, None, None] * unit) + 1e-30 * unit
        tried = x[rows]
        tried[:, : len(unit)] += np.linalg.solve(damped, gradient[rows, :, None])[..., 0]
        tried[:, -1] = tried[:, -1].clip(0, _SLOWEST_FALL)
        new = linearised(tried, rows)
        is_better, is_settled = new[0] < cost[rows], np.abs(new[0] - cost[rows]) < 1e-3 * cost[rows]
        for old, values_now in zip((x, cost, normal, gradient), (tried, *new), strict=True):
            old[rows[is_better]] = values_now[is_better]
        damping[rows] *= np.where(is_better, 0.3, 20)
        if not (rows := rows[~is_settled]).size:
            break
    freedom = np.maximum(np.count_nonzero(roots, axis=1) - len(unit), 1)
    variances = np.linalg.inv(normal * (1 + 1e-9 * unit) + 1e-30 * unit).diagonal(axis1=1, axis2=2)
    own = 2 + ndim + np.flatnonzero(upper[0] == upper[1])
    relative = (np.abs(variances[:, own]) / np.maximum(x[:, own] ** 2, 1e-30)).mean(axis=1)
    precision = factors(x).mT @ factors(x) + 1e-9 * np.eye(ndim)
    return BellFit(
        Bells(x[:, 0], x[:, 1], x[:, 2 : 2 + ndim], precision, x[:, -1]),
        np.sqrt(cost / np.maximum((roots**2).sum(axis=1), 1e-30)),
        np.sqrt(relative * cost / freedom),
    )
