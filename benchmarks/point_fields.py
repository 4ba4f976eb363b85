"""Star fields and bead slides whose response is known, drawn without the product's help."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import signal, special

from deconvcli.arrays import Array

Profile = Callable[..., Array]
"""The response at offsets along each axis, in samples."""


@dataclass(frozen=True)
class Field:
    data: Array
    response: Array
    scene: Array
    """What lies behind the data, with each point shared among the samples around it."""


def moffat(wide: float, narrow: float, angle: float, beta: float) -> Profile:
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))

    def profile(y: Array, x: Array) -> Array:
        squares = ((x * cos - y * sin) / wide) ** 2 + ((x * sin + y * cos) / narrow) ** 2
        return (1 + 4 * (2 ** (1 / beta) - 1) * squares) ** -beta

    return profile


def gaussian(*sigmas: float) -> Profile:
    return lambda *at: np.exp(-0.5 * sum((t / s) ** 2 for t, s in zip(at, sigmas, strict=True)))


def widefield(na: float, plane: float, pixel: float, aberration: float = 0) -> Profile:
    """In water, with the voxel and the spherical aberration in wavelengths."""
    rho, radii = (np.arange(200) + 0.5) / 200, np.arange(0, 80, 0.1)
    bessel = special.j0(2 * np.pi * na * pixel * np.outer(rho, radii))

    def profile(z: Array, y: Array, x: Array) -> Array:
        path = plane * z.reshape(-1, 1) * np.sqrt(1.33**2 - (na * rho) ** 2)
        path = path + aberration * (rho**4 - rho**2)
        planes = np.abs(rho * np.exp(2j * np.pi * path) @ bessel) ** 2
        return np.array([np.interp(np.hypot(y, x)[0], radii, each) for each in planes])

    return profile


def _sampled(profile: Profile, reach: tuple[int, ...], shift: Array) -> Array:
    return profile(*np.ix_(*[np.arange(-n, n + 1) - s for n, s in zip(reach, shift, strict=True)]))


def _drawn(
    shape: tuple[int, ...], profile: Profile, reach: tuple[int, ...], places: Array, fluxes: Array
) -> tuple[Array, Array, Array]:
    """The blurred points, the points themselves, and the response."""
    response = _sampled(profile, reach, np.zeros(len(shape)))
    light, scene = np.zeros(np.add(shape, np.multiply(reach, 2))), np.zeros(shape)
    for place, flux in zip(places, fluxes, strict=True):
        at = np.rint(place).astype(int).clip(0, np.subtract(shape, 1))
        box = tuple(slice(a, a + 2 * n + 1) for a, n in zip(at, reach, strict=True))
        light[box] += flux / response.sum() * _sampled(profile, reach, place - at)
        shares = [
            np.maximum(1 - np.abs(np.arange(n) - p), 0) for n, p in zip(shape, place, strict=True)
        ]
        scene += flux * reduce(np.multiply.outer, shares)
    return light[tuple(slice(n, -n) for n in reach)], scene, response / response.sum()


def star_field(
    seed: int, profile: Profile | None = None, size: int = 512, stars: int = 150
) -> Field:
    """With a galaxy, small galaxies, a sloping sky, hot pixels and saturated stars."""
    rng = np.random.default_rng(seed)
    wide = rng.uniform(2.5, 6)
    drawn = moffat(wide, wide * rng.uniform(0.65, 0.95), rng.uniform(0, 180), rng.uniform(2.3, 4.5))
    fluxes = np.append(10 ** rng.uniform(2.7, 5.2, stars), 10 ** rng.uniform(6.5, 7.3, 4))
    places = rng.uniform(0, size - 1, (len(fluxes), 2))
    light, scene, response = _drawn((size, size), profile or drawn, (40, 40), places, fluxes)
    y, x = np.ogrid[:size, :size]
    smooth = np.zeros(scene.shape)
    for radius, height in [
        (size / 20, 3000),
        *rng.uniform((1.5, 100), (4, 1500), (stars // 15, 2)),
    ]:
        down, across = y - rng.uniform(0.1, 0.9) * size, x - rng.uniform(0.1, 0.9) * size
        smooth += height * np.exp(-np.hypot(1.5 * down + 0.4 * across, across) / radius)
    sky = 200 + 40 * x / size
    light += signal.fftconvolve(smooth, response, "same").clip(0) + sky
    data = rng.poisson(light) + rng.normal(0, 5, light.shape)
    data.flat[rng.choice(data.size, data.size // 2000)] += 10 ** rng.uniform(
        2.5, 4.7, data.size // 2000
    )
    return Field(data.round().clip(0, 60_000), response, scene + smooth + sky)


def bead_slide(
    seed: int,
    profile: Profile,
    reach: tuple[int, int, int],
    shape: tuple[int, int, int] = (48, 160, 160),
    beads: int = 16,
    photons: float = 3e5,
) -> Field:
    """On a tilted coverslip and a camera's offset. A quarter of the beads touch another."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0.06, 0.94, (beads, 3)) * shape
    places[:, 0] = shape[0] / 2 + 3 * (places[:, 1] / shape[1] - 0.5) + rng.normal(0, 0.5, beads)
    turns = rng.uniform(0, 2 * np.pi, beads // 4)
    apart = rng.uniform(1.5, 5, len(turns)) * np.array([0 * turns, np.cos(turns), np.sin(turns)])
    places = np.vstack([places, places[: len(turns)] + apart.T])
    fluxes = photons * rng.uniform(0.6, 1.4, len(places))
    light, scene, response = _drawn(shape, profile, reach, places, fluxes)
    data = rng.poisson(light + 5) + rng.normal(100, 2, shape)
    return Field(data.round(), response, scene + 105)


def misplaced(found: Array, truth: Array) -> float:
    """Half the summed difference of two responses of odd sizes, about their middles."""
    shape = np.maximum(found.shape, truth.shape)
    a, b = (np.pad(k / k.sum(), [(n, n) for n in (shape - k.shape) // 2]) for k in (found, truth))
    return float(np.abs(a - b).sum() / 2)
