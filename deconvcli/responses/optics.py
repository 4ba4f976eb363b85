"""A microscope's point spread function from its optics, by scalar diffraction.

Each sample is the mean over its pixel, since a camera's pixels are often as wide as the peak.
"""

import math
from collections.abc import Sequence

import numpy as np

from deconvcli.arrays import Array
from deconvcli.responses.shapes import offsets
from deconvcli.responses.spec import Spec
from deconvcli.responses.units import conversion, step_of

_FIRST_DARK_RING = 0.6098  # in wavelengths over the aperture
# How far the models reach, in first dark rings and in first axial minima.
_AIRY_RINGS, _WIDEFIELD_RINGS, _AXIAL_LOBES = 10, 14, 4
_POINTS_PER_RING = 32
# In first dark rings. A wider pixel holds all of the light, and is most likely a wrong unit.
_COARSEST = 20


def _voxel(spec: Spec) -> list[float]:
    """The size of a sample on each axis, in nanometres."""
    sizes = []
    for axis, fine in zip(spec.axes, spec.fineness(), strict=True):
        step, factor = step_of(axis), conversion(axis.unit, "nm")
        if step is None or factor is None:
            example = "x".join(["300", "130", "130nm"][-len(spec.axes) :])
            raise spec.error(
                f"it needs the voxel size in a unit of length; add --spacing {example}"
            )
        sizes.append(abs(step) * factor / fine)
    return sizes


def _in_pixels(spec: Spec, radius: float, pixel: Sequence[float]) -> list[float]:
    if max(pixel) > _COARSEST * radius:
        raise spec.error(
            f"a pixel of {max(pixel):g} nm is far wider than the spot's radius of {radius:.0f} nm; "
            "check the units of the wavelength and of the voxel size, which --spacing overrides"
        )
    return [radius / size for size in pixel]


def _nanometres(spec: Spec, key: str) -> float:
    (length, *more) = spec.given(key)
    # No one gives a wavelength in pixels, and a bare 520 can only be nanometres.
    is_plain_wavelength = key == "wavelength" and not length.unit and length.value >= 100
    factor = 1.0 if is_plain_wavelength or not length.value else conversion(length.unit, "nm")
    if more or factor is None or length.value < 0 or (key == "wavelength" and not length.value):
        raise spec.error(f"{key} must be one positive length with its unit, such as 520nm")
    return length.value * factor


def _over_pixels(
    radii: Array, profiles: Array, lines: Sequence[Array], ring: Sequence[float]
) -> Array:
    """Radial `profiles`, one a plane, averaged over each pixel. Radii are in first dark rings."""
    counts = [min(2 * math.ceil(4 / size) + 1, 15) for size in ring]
    fine = [
        (line[:, None] + (np.arange(count) - count // 2) / count).ravel() / size
        for line, count, size in zip(lines, counts, ring, strict=True)
    ]
    distance = np.sqrt(sum(line**2 for line in np.ix_(*fine)))
    blocks = [
        size for line, count in zip(lines, counts, strict=True) for size in (len(line), count)
    ]
    within = tuple(range(1, len(blocks), 2))
    return np.array(
        [np.interp(distance, radii, p).reshape(blocks).mean(axis=within) for p in profiles]
    )


def _radii(lines: Sequence[Array], ring: Sequence[float]) -> Array:
    farthest = math.hypot(
        *[(len(line) / 2 + 1) / size for line, size in zip(lines, ring, strict=True)]
    )
    return np.linspace(0, farthest, math.ceil(farthest * _POINTS_PER_RING) + 2)


def airy(spec: Spec) -> Array:
    """(2 J1(v) / v)², the image of a point in focus."""
    from scipy.special import j1

    spec.keep_last_axes(2)
    if "radius" in spec.values:
        if {"na", "wavelength"} & set(spec.values):
            raise spec.error("give either radius, or na and wavelength")
        ring = [max(size, 1e-3) for size in spec.lengths("radius")]
    else:
        radius = _FIRST_DARK_RING * _nanometres(spec, "wavelength") / spec.positive("na")
        ring = _in_pixels(spec, radius, _voxel(spec))
    lines = offsets(spec, [_AIRY_RINGS * size for size in ring])
    radii = _radii(lines, ring)
    v = np.maximum(2 * np.pi * _FIRST_DARK_RING * radii, 1e-9)
    kernel: Array = _over_pixels(radii, (2 * j1(v[None]) / v) ** 2, lines, ring)[0]
    return kernel


def widefield(spec: Spec) -> Array:
    """|∫ J0(k NA r ρ) exp(i k path(ρ, z)) ρ dρ|² over the pupil.

    The path is that of defocus in the immersion medium, without the paraxial approximation, plus
    Gibson and Lanni's term for a point at `depth` in a specimen of another index.
    """
    from scipy.special import j0

    if len(spec.axes) != 3:
        raise spec.error("it needs a stack with a z axis; for one plane use airy")
    na, n, wavelength = spec.positive("na"), spec.positive("n"), _nanometres(spec, "wavelength")
    ns = spec.positive("ns", n)
    depth = _nanometres(spec, "depth") if "depth" in spec.values else 0.0
    if na > n:
        raise spec.error("na cannot exceed n, the immersion medium's refractive index")
    if ns != n and "depth" not in spec.values:
        raise spec.error("ns needs depth, the distance from the coverslip, such as 5um")
    dz, *pixel = _voxel(spec)
    ring = _in_pixels(spec, _FIRST_DARK_RING * wavelength / na, pixel)
    lobe = wavelength / (n - math.sqrt(n**2 - na**2))
    planes = spec.axes[0].centres
    assert planes is not None
    reach = min(_AXIAL_LOBES * max(lobe, 2 * n * wavelength / na**2) / dz, len(planes) - 1)
    z, *lines = offsets(spec, [reach, *(_WIDEFIELD_RINGS * size for size in ring)])

    radii, k = _radii(lines, ring), 2 * np.pi / wavelength
    turns = radii[-1] + (len(z) * dz + depth) * n / wavelength
    rho = (np.arange(count := math.ceil(20 * turns)) + 0.5) / count
    # Beyond the critical angle the root is imaginary, and the light dies away with depth.
    immersed, inside = (np.sqrt(index**2 - (na * rho) ** 2 + 0j) for index in (n, ns))
    pupil = rho * np.exp(1j * k * depth * (inside - immersed))

    def fields(defocus: Array) -> Array:
        return np.asarray(pupil * np.exp(1j * k * defocus[:, None] * immersed))

    # A mismatch of indices moves the focus, which must be the middle plane.
    tried = np.linspace(-1, 1, 801) * depth * abs(n / ns - 1) * 3
    focus = tried[np.abs(fields(tried).sum(axis=1)).argmax()]
    bessel = j0(2 * np.pi * _FIRST_DARK_RING * np.outer(rho, radii))
    # The stack's z rises into the specimen, so the point falls behind the focal plane.
    return _over_pixels(radii, np.abs(fields(focus - z * dz) @ bessel) ** 2, lines, ring)
