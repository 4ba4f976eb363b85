"""Scenes, as instruments would record them."""

import json
from pathlib import Path

import numpy as np
from astropy.io import fits
from scipy import ndimage, signal

SKY = 200
STARS = [(24, column) for column in (18, 47, 80, 108)]
STAR_FLUX = 2e4
EMPTY = np.s_[92:122, 92:122]


def gaussian(sigma, ndim=1, reach=None, centre=0.0):
    reach = reach or int(np.ceil(4.5 * sigma))
    squares = ((np.indices((2 * reach + 1,) * ndim) - reach - centre) ** 2).sum(axis=0)
    kernel = np.exp(-squares / (2 * sigma**2))
    return kernel / kernel.sum()


def seeing(oversampling=1):
    """Moffat's profile, 3.5 pixels wide."""
    reach = 15 * oversampling
    radius = np.hypot(*(np.indices((2 * reach + 1,) * 2) - reach)) / oversampling
    kernel = (1 + (radius / 3.4) ** 2) ** -3
    return kernel / kernel.sum()


def star_field(more=0, seed=0):
    scene = np.zeros((128, 128))
    scene[tuple(np.transpose(STARS))] = STAR_FLUX
    expected = signal.fftconvolve(scene + more, seeing(), "same") + SKY
    return np.random.default_rng(seed).poisson(expected).astype("f4")


def point(shape, at, flux):
    scene = np.zeros(shape)
    scene[at] = flux
    return scene


def blobs(shape, seed=0):
    """Sources of several sizes on a dark ground, with some of it left empty."""
    rng = np.random.default_rng(seed)
    scene = np.full(shape, 30.0)
    for size in (0.8, 1.5, 3):
        sources = (rng.random(shape) < 0.02 / 4 ** (len(shape) - 1)) * rng.uniform(1, 4, shape)
        sources[: shape[0] // 3] = 0
        scene += ndimage.gaussian_filter(sources, size) * 150 * (2.5 * size) ** len(shape)
    return scene


def smoothed_noise(shape, sigma, seed=1):
    """Of unit variance."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), sigma)
    return noise / noise.std()


def save_fits(name, values, **cards):
    fits.writeto(name, values, fits.Header(cards))


def save_table(name, heading, *columns):
    np.savetxt(name, np.transpose(columns), "%.8g", ",", header=heading, comments="")


def record(path):
    return json.loads(Path(f"{path}.run.json").read_text())


def found(result):
    return result._context.figures["found"]
