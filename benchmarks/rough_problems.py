"""Problems that depart from white noise and an exact response, each in one ordinary way.

The automatic choices were developed on the `standard`, `3-D` and `further` sets. The `held-out` set
has other scenes, widths, noise levels and kinds of roughness. Do not tune on it.
"""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from zlib import crc32

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from benchmarks.grid import photograph
from deconvcli.arrays import Array

Random = np.random.Generator


def bell(fwhm: float, ndim: int, reach: int, beta: float | None = None) -> Array:
    """A Gaussian or, with `beta`, Moffat's profile of the same FWHM."""
    squares = (np.indices((2 * reach + 1,) * ndim) - reach) ** 2
    radius = 2 * np.sqrt(squares.sum(axis=0)) / fwhm
    values = (
        0.5 ** (radius**2) if beta is None else (1 + (2 ** (1 / beta) - 1) * radius**2) ** -beta
    )
    return values / values.sum()


def _sprinkled(
    rng: Random, shape: tuple[int, ...], count: int, decades: tuple[float, float]
) -> Array:
    points = np.zeros(shape)
    points.flat[rng.choice(points.size, count, replace=False)] = 10 ** rng.uniform(*decades, count)
    return points


def _clouds(rng: Random, shape: tuple[int, ...], size: float) -> Array:
    field = ndimage.gaussian_filter(rng.standard_normal(shape), size)
    return np.maximum(field / field.std(), 0)


def _curves(rng: Random, shape: tuple[int, ...], count: int, length: int) -> Array:
    """Paths that bend gently and wrap round the edges."""
    drawn = np.zeros(shape)
    for brightness in rng.uniform(30, 300, count):
        heading = rng.standard_normal(len(shape)) + rng.normal(
            0, 0.025, (4 * length, len(shape))
        ).cumsum(0)
        steps = heading / np.linalg.norm(heading, axis=1, keepdims=True) / 4
        places = (rng.uniform(0, shape) + steps.cumsum(axis=0)).astype(int) % shape
        np.add.at(drawn, tuple(places.T), brightness)
    return drawn


def _sky(rng: Random) -> Array:
    rows, columns = np.indices((216, 216))
    galaxy = 400 * np.exp(-np.hypot(1.6 * (rows - 108), columns - 130) / 18)
    return 100 + galaxy + ndimage.gaussian_filter(_sprinkled(rng, galaxy.shape, 60, (3, 5)), 0.6)


def _fibres(rng: Random, shape: tuple[int, ...] = (216, 216), count: int = 25) -> Array:
    fibres = ndimage.gaussian_filter(_curves(rng, shape, count, 150), 0.7)
    return 30 + fibres + 55 * _clouds(rng, shape, min(shape) / 14)


def _lorentzians(rng: Random, size: int, count: int, widths: tuple[float, float]) -> Array:
    offsets = np.arange(size) - rng.uniform(0, size, (count, 1))
    return 10 ** rng.uniform(2, 3.3, count) @ (
        1 / (1 + (offsets / rng.uniform(*widths, (count, 1))) ** 2)
    )


def _bands(rng: Random) -> Array:
    channel = np.arange(1048)
    step = 75 * (1 + np.tanh((channel - rng.uniform(300, 700)) / 2))
    return 200 * np.exp(-channel / 700) + step + _lorentzians(rng, len(channel), 25, (1, 5))


def _chromatogram(rng: Random) -> Array:
    peaks = ndimage.gaussian_filter(_sprinkled(rng, (2400,), 30, (3, 4.5)), 2.0)
    return 50 + signal.lfilter([0.3], [1, -0.7], peaks) + 40 * _clouds(rng, peaks.shape, 150)


def _cells(rng: Random, shape: tuple[int, ...], count: int) -> Array:
    """Bright walls between random seeds, with grains inside."""
    seeds = _sprinkled(rng, shape, count, (0, 0)) == 0
    owner = np.ravel_multi_index(
        tuple(ndimage.distance_transform_edt(seeds, return_indices=True)[1]), shape
    )
    walls = ndimage.maximum_filter(owner, 2) != owner
    return 20 + ndimage.gaussian_filter(
        300.0 * walls + _sprinkled(rng, shape, 2 * count, (2.5, 3.5)), 0.8
    )


def _photograph(name: str, top: int, left: int) -> Callable[[Random], Array]:
    return lambda _: 10 + 255 * photograph(name)[top : top + 216, left : left + 216]


SCENES: dict[str, Callable[[Random], Array]] = {
    "camera": _photograph("camera", 100, 150),
    "sky": _sky,
    "fibres": _fibres,
    "bands": _bands,
    "fibres in depth": lambda rng: _fibres(rng, (48, 72, 72), 12),
    "coffee": _photograph("coffee", 60, 180),
    "retina": _photograph("retina", 500, 150),
    "cluster": lambda rng: (
        50 + ndimage.gaussian_filter(_sprinkled(rng, (216, 216), 400, (2.5, 4.5)), 0.7)
    ),
    "cells": lambda rng: _cells(rng, (216, 216), 50),
    "chromatogram": _chromatogram,
    "cells in depth": lambda rng: _cells(rng, (44, 68, 68), 14),
    "cat": _photograph("chelsea", 40, 120),
    "tissue": _photograph("immunohistochemistry", 150, 150),
    "nebula": lambda rng: (
        20 + 150 * _clouds(rng, (216, 216), 5) ** 2 + _sprinkled(rng, (216, 216), 80, (2.5, 4.3))
    ),
    "absorption": lambda rng: 3000 * np.exp(-_lorentzians(rng, 1800, 40, (1.5, 4)) / 2000),
    "grains in depth": lambda rng: (
        15 + ndimage.gaussian_filter(_sprinkled(rng, (40, 70, 70), 120, (3.5, 4.5)), 1.2)
    ),
}


@dataclass(frozen=True, eq=False)
class _Bench:
    """A scene, blurred as the user believes, with all that is needed to spoil that."""

    scene: Array
    fwhm: float
    bsnr: float
    rng: Random

    @property
    def reach(self) -> int:
        return 12 if self.scene.ndim < 3 else 7

    def response(self, times: float = 1.0, beta: float | None = None) -> Array:
        return bell(times * self.fwhm, self.scene.ndim, self.reach, beta)

    def blurred(self, kernel: Array) -> Array:
        return signal.fftconvolve(self.scene, kernel, "valid")

    @cached_property
    def clean(self) -> Array:
        return self.blurred(self.response())

    @cached_property
    def sigma(self) -> float:
        return float(self.clean.std() / 10 ** (self.bsnr / 20))

    def noise(self, colouring: Callable[[Array], Array] = lambda white: white) -> Array:
        noise = colouring(self.rng.standard_normal(self.clean.shape))
        return self.sigma * noise / noise.std()

    def smoothed(self, sigma: float | tuple[float, ...]) -> Array:
        return self.noise(lambda white: ndimage.gaussian_filter(white, sigma))

    def noisy(self) -> Array:
        return self.clean + self.noise()

    def photons(self) -> Array:
        """The noise of counts, with the usual mean variance."""
        gain = self.sigma**2 / self.clean.mean()
        return gain * self.rng.poisson(self.clean / gain) - self.clean

    def with_spikes(self, share: float, length: int) -> Array:
        hits = self.rng.random(self.clean.shape) < share
        spikes = hits * self.rng.uniform(50, 300, hits.shape) * self.sigma
        return self.noisy() + ndimage.maximum_filter1d(spikes, length, axis=-1)

    def saturated(self, share: float) -> Array:
        return self.noisy().clip(None, np.quantile(self.clean, 1 - share))

    def jpeg(self, quality: int) -> Array:
        step, file = self.clean.max() / 250, io.BytesIO()
        grey = np.rint(self.noisy() / step).clip(0, 255).astype(np.uint8)
        Image.fromarray(grey).save(file, "JPEG", quality=quality)
        return step * np.asarray(Image.open(file))

    def noisy_response(self) -> Array:
        kernel = self.response()
        return kernel + 0.005 * kernel.max() * self.rng.standard_normal(kernel.shape)


def _enlarged(white: Array) -> Array:
    return ndimage.zoom(white, 1.5)[tuple(map(slice, white.shape))]


_Kind = Callable[[_Bench], Array | tuple[Array, Array]]
"""Gives the data, and the response that the user gives too, if that is not the true one."""

STANDARD_KINDS: dict[str, _Kind] = {
    "ideal": _Bench.noisy,
    "camera": lambda b: b.clean + b.photons() + 0.3 * b.noise(),
    "correlated 0.6": lambda b: b.clean + b.smoothed(0.6),
    "correlated 1.2": lambda b: b.clean + b.smoothed(1.2),
    "partly correlated": lambda b: b.clean + 0.95 * b.smoothed(1.0) + 0.3 * b.noise(),
    "given 15% wide": lambda b: (b.noisy(), b.response(1.15)),
    "given 15% narrow": lambda b: (b.noisy(), b.response(0.85)),
    "wings left out": lambda b: b.blurred(b.response(beta=2.5)) + b.noise(),
    "hot samples": lambda b: b.with_spikes(0.004 if b.scene.ndim == 1 else 0.001, 1),
    "saturated": lambda b: b.saturated(0.01 if b.scene.ndim == 1 else 0.003),
    "JPEG": lambda b: b.jpeg(90),
}
FURTHER_KINDS: dict[str, _Kind] = {
    "ideal": _Bench.noisy,
    "interpolated": lambda b: b.clean + b.noise(_enlarged),
    "smoothed along rows": lambda b: b.clean + b.smoothed((0,) * (b.scene.ndim - 1) + (1.0,)),
    "Savitzky-Golay": lambda b: b.clean + b.noise(lambda white: signal.savgol_filter(white, 7, 2)),
    "scintillator": lambda b: (
        b.clean + ndimage.gaussian_filter(2 * b.photons(), 0.7) + 0.2 * b.noise()
    ),
    "given 10% wide": lambda b: (b.noisy(), b.response(1.1)),
    "given 40% wide": lambda b: (b.noisy(), b.response(1.4)),
    "noisy response": lambda b: (b.noisy(), b.noisy_response()),
    "cosmic rays": lambda b: b.with_spikes(0.002 if b.scene.ndim == 1 else 0.0003, 2),
    "much saturated": lambda b: b.saturated(0.02),
    "JPEG 75": lambda b: b.jpeg(75),
}
HELD_OUT_KINDS: dict[str, _Kind] = {
    "ideal": _Bench.noisy,
    "shifted by half a sample": lambda b: (
        b.clean + b.noise(lambda white: ndimage.uniform_filter(white, 2))
    ),
    "time constant": lambda b: b.clean + b.noise(lambda w: signal.lfilter([1], [1, -0.5], w)),
    "few photons": lambda b: b.clean + 3 * b.photons(),
    "photons and correlated": lambda b: b.clean + b.photons() + b.smoothed(0.8),
    "given 25% wide": lambda b: (b.noisy(), b.response(1.25)),
    "given 30% narrow": lambda b: (b.noisy(), b.response(0.7)),
    "wings added": lambda b: (b.noisy(), b.response(beta=4.0)),
    "hot and correlated": lambda b: b.with_spikes(0.002, 1) + 2 * b.smoothed(0.7),
    "JPEG 60": lambda b: b.jpeg(60),
}
KINDS = STANDARD_KINDS | FURTHER_KINDS | HELD_OUT_KINDS


@cache
def _scene(name: str) -> Array:
    return SCENES[name](np.random.default_rng(crc32(name.encode())))


@dataclass(frozen=True)
class RoughCase:
    scene: str
    kind: str
    fwhm: float = 4.0
    bsnr: float = 35.0

    def __str__(self) -> str:
        return f"{self.scene}, {self.kind}"

    @cached_property
    def _made(self) -> tuple[Array, Array, Array]:
        rng = np.random.default_rng(crc32(str(self).encode()))
        bench = _Bench(_scene(self.scene), self.fwhm, self.bsnr, rng)
        made = KINDS[self.kind](bench)
        data, kernel = made if isinstance(made, tuple) else (made, bench.response())
        return data, kernel, bench.scene[(slice(bench.reach, -bench.reach),) * data.ndim]

    @property
    def data(self) -> Array:
        return self._made[0]

    @property
    def kernel(self) -> Array:
        return self._made[1]

    @property
    def truth(self) -> Array:
        return self._made[2]

    def isnr(self, estimate: Array) -> float:
        errors = np.linalg.norm(self.truth - self.data), np.linalg.norm(self.truth - estimate)
        return float(20 * np.log10(errors[0] / errors[1]))


def _cases(scenes: dict[str, tuple[float, float]], kinds: dict[str, _Kind]) -> Iterator[RoughCase]:
    for scene, (fwhm, bsnr) in scenes.items():
        for kind in kinds:
            if not kind.startswith("JPEG") or _scene(scene).ndim == 2:
                yield RoughCase(scene, kind, fwhm, bsnr)


def sets() -> dict[str, list[RoughCase]]:
    standard = dict.fromkeys(("camera", "sky", "fibres", "bands"), (4.0, 35.0))
    further = {"coffee": (5.0, 30.0), "retina": (3.2, 32.0), "cluster": (3.5, 38.0)}
    further |= {"cells": (5.5, 40.0), "chromatogram": (7.0, 40.0), "cells in depth": (3.2, 28.0)}
    held_out = {"cat": (4.5, 33.0), "tissue": (3.6, 28.0), "nebula": (4.2, 36.0)}
    held_out |= {"absorption": (8.0, 37.0), "grains in depth": (3.8, 26.0)}
    return {
        "standard": list(_cases(standard, STANDARD_KINDS)),
        "3-D": list(_cases({"fibres in depth": (3.5, 30.0)}, STANDARD_KINDS)),
        "further": list(_cases(further, FURTHER_KINDS)),
        "held-out": list(_cases(held_out, HELD_OUT_KINDS)),
    }
