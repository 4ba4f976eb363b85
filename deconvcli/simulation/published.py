"""The one-dimensional problems of Hansen (2002) and Hunt (1970).

Hansen's are on [0, 1] with the midpoint rule, and nothing lies outside that interval.
"""

import math

import numpy as np

from deconvcli.arrays import Array
from deconvcli.responses.spec import Spec
from deconvcli.simulation.stage import Canvas


def _inside(canvas: Canvas) -> tuple[Array, Array]:
    (t,) = canvas.positions()
    return t, (t > 0) & (t < 1)


def _lags(size: int) -> Array:
    return np.arange(1 - size, size) / size


def gravity_mass(canvas: Canvas) -> Array:
    """Hansen, §3.1."""
    t, inside = _inside(canvas)
    return np.where(inside, np.sin(np.pi * t) + 0.5 * np.sin(2 * np.pi * t), 0)


def gravity_kernel(spec: Spec, size: int) -> Array:
    depth = spec.positive("depth", 0.25)
    kernel: Array = depth / (depth**2 + _lags(size) ** 2) ** 1.5 / size
    return kernel


def parallax_distribution(canvas: Canvas) -> Array:
    """The paper gives the kernel alone. This stand-in has many far stars and one near cluster."""
    t, inside = _inside(canvas)
    field = np.maximum(t, 0) ** 2 * np.exp(-np.maximum(t, 0) / 0.07) / (2 * 0.07**3)
    return np.where(inside, field + 2 * np.exp(-0.5 * ((t - 0.55) / 0.025) ** 2), 0)


def parallax_kernel(spec: Spec, size: int) -> Array:
    """Hansen, §1.2."""
    sigma = spec.positive("sigma", 0.03)
    kernel = np.exp(-0.5 * (_lags(size) / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi) * size)
    return np.where(kernel > 1e-16 * kernel.max(), kernel, 0)


def heat_temperature(canvas: Canvas) -> Array:
    """The paper gives the kernel alone. This stand-in heats quickly, then cools."""
    t, inside = _inside(canvas)
    since = np.maximum(t - 0.1, 0) / 0.06
    return np.where(inside, (since / 2) ** 2 * np.exp(2 - since), 0)


def heat_kernel(spec: Spec, size: int) -> Array:
    """Hansen, eq. 4. It is causal: its first sample is at zero shift."""
    kappa, t = spec.positive("kappa", 1.0), (np.arange(size) + 0.5) / size
    return t**-1.5 / (2 * kappa * math.sqrt(math.pi)) * np.exp(-1 / (4 * kappa**2 * t)) / size


def _hunt_peaks(canvas: Canvas, centres: tuple[int, ...], width: int) -> Array:
    j = canvas.indices()[0] * 1024 / canvas.window[0]
    peaks: Array = np.exp(-(((j[:, None] - np.array(centres)) / width) ** 2)).sum(axis=1)
    return peaks


def hunt_single(canvas: Canvas) -> Array:
    return _hunt_peaks(canvas, (500,), 100)


def hunt_double(canvas: Canvas) -> Array:
    return _hunt_peaks(canvas, (400, 600), 75)


def hunt_pulse(spec: Spec, size: int) -> Array:
    return np.ones(max(round(250 * size / 1024), 1))
