"""A microscope's point spread function from its optics, by scalar diffraction.

Each sample is the mean over its pixel, since a camera's pixels are often as wide as the peak.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from deconvcli.arrays import Array
from deconvcli.responses.shapes import FWHM_PER_SIGMA, offsets
from deconvcli.responses.spec import Spec
from deconvcli.responses.units import Length, conversion, step_of

_FIRST_DARK_RING = 0.6098  # in wavelengths over the aperture
# How far the models reach, in first dark rings and in first axial minima.
_AIRY_RINGS, _WIDEFIELD_RINGS, _AXIAL_LOBES = 10, 14, 4
_CONFOCAL_RINGS, _CONFOCAL_LOBES, _SHEET_SIGMAS = 4, 2.5, 4
# In Airy units. A narrower one changes nothing more, and a wider one is most likely a wrong unit.
_NARROWEST_PINHOLE, _WIDEST_PINHOLE = 0.05, 20
_WAVELENGTHS = ("wavelength", "excitation", "emission")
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
                f"it needs the voxel's size on each axis, as a length; add --spacing {example}"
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
    is_plain_wavelength = key in _WAVELENGTHS and not length.unit and length.value >= 100
    factor = 1.0 if is_plain_wavelength or not length.value else conversion(length.unit, "nm")
    if more or factor is None or length.value < 0 or (key != "depth" and not length.value):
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


class _Objective:
    """The images of a point at each defocus, along the radius in first dark rings."""

    def __init__(self, spec: Spec, wavelength_key: str) -> None:
        if len(spec.axes) < 2:
            raise spec.error("it needs an image or a stack; for one line use airy")
        self._spec = spec
        self.na, self.n = spec.positive("na"), spec.positive("n")
        self.wavelength = _nanometres(spec, wavelength_key)
        self._ns = spec.positive("ns", self.n)
        self._depth = _nanometres(spec, "depth") if "depth" in spec.values else 0.0
        if self.na > self.n:
            raise spec.error("na cannot exceed n, the immersion medium's refractive index")
        if self._ns != self.n and "depth" not in spec.values:
            raise spec.error("ns needs depth, the distance from the coverslip, such as 5um")
        self.ring = _FIRST_DARK_RING * self.wavelength / self.na
        """In nanometres, as are `lobe` and the defocus."""
        exact = self.wavelength / (self.n - math.sqrt(self.n**2 - self.na**2))
        self.lobe = max(exact, 2 * self.n * self.wavelength / self.na**2)

    def sampled(
        self, depth: float, rings: float, profiles: Callable[[Array, Array], Array]
    ) -> Array:
        """`profiles` of the defocus and the radius, on the data's voxels. One plane is in focus."""
        spec, voxel = self._spec, _voxel(self._spec)
        # A scan of z and x alone is the one row of a stack that passes through the focus.
        is_section = len(voxel) == 2 and spec.axes[0].name == "z"
        voxel += voxel[1:] * is_section
        ring = _in_pixels(spec, self.ring, voxel[-2:])
        reach = [rings * size for size in ring]
        if len(voxel) == 3:
            planes = spec.axes[0].centres
            assert planes is not None
            reach.insert(0, min(depth / voxel[0], len(planes) - 1))
        lines = offsets(spec, reach[::2] if is_section else reach)
        lines += lines[1:] * is_section
        defocus = lines[0] * voxel[0] if len(voxel) == 3 else np.zeros(1)
        radii = _radii(lines[-2:], ring)
        kernel = _over_pixels(radii, profiles(defocus, radii), lines[-2:], ring)
        if is_section:
            return kernel[:, kernel.shape[1] // 2]
        return kernel if len(voxel) == 3 else kernel[0]

    def intensity(self, defocus: Array, radii: Array, wavelength: float | None = None) -> Array:
        """|∫ J0(k NA r ρ) exp(i k path(ρ, z)) ρ dρ|² over the pupil.

        The path is that of defocus in the immersion medium, without the paraxial approximation,
        plus Gibson and Lanni's term for a point at `depth` in a specimen of another index.
        """
        from scipy.special import j0

        na, n, ns, depth = self.na, self.n, self._ns, self._depth
        wavelength = wavelength or self.wavelength
        radii, k = radii * (self.wavelength / wavelength), 2 * np.pi / wavelength
        span = len(defocus) * np.diff(defocus).max(initial=0)
        turns = radii[-1] + (span + depth) * n / wavelength
        rho = (np.arange(count := math.ceil(20 * turns)) + 0.5) / count
        # Beyond the critical angle the root is imaginary, and the light dies away with depth.
        immersed, inside = (np.sqrt(index**2 - (na * rho) ** 2 + 0j) for index in (n, ns))
        pupil = rho * np.exp(1j * k * depth * (inside - immersed))

        def fields(shifts: Array) -> Array:
            return np.asarray(pupil * np.exp(1j * k * shifts[:, None] * immersed))

        # A mismatch of indices moves the focus, which must be the middle plane.
        tried = np.linspace(-1, 1, 801) * depth * abs(n / ns - 1) * 3
        focus = tried[np.abs(fields(tried).sum(axis=1)).argmax()]
        bessel = j0(2 * np.pi * _FIRST_DARK_RING * np.outer(rho, radii))
        # The stack's z rises into the specimen, so the point falls behind the focal plane.
        return np.asarray(np.abs(fields(focus - defocus) @ bessel) ** 2)


def widefield(spec: Spec) -> Array:
    lens = _Objective(spec, "wavelength")
    return lens.sampled(_AXIAL_LOBES * lens.lobe, _WIDEFIELD_RINGS, lens.intensity)


def lightsheet(spec: Spec) -> Array:
    """A widefield image of a point, times the Gaussian sheet that lights it."""
    lens = _Objective(spec, "wavelength")
    sigma = _nanometres(spec, "thickness") / FWHM_PER_SIGMA

    def profiles(defocus: Array, radii: Array) -> Array:
        return np.asarray(
            lens.intensity(defocus, radii) * np.exp(-0.5 * (defocus[:, None] / sigma) ** 2)
        )

    depth = min(_SHEET_SIGMAS * sigma, _AXIAL_LOBES * lens.lobe)
    return lens.sampled(depth, _WIDEFIELD_RINGS, profiles)


def confocal(spec: Spec) -> Array:
    """The exciting light's focus, times the share of a point's image that passes the pinhole."""
    lens, excitation = _Objective(spec, "emission"), _nanometres(spec, "excitation")
    # Its diameter in Airy units is also its radius in first dark rings.
    given, *more = spec.values.get("pinhole", [Length(1)])
    if given.unit.upper() in ("", "AU") and not more:
        pinhole = given.value
    else:
        pinhole = _nanometres(spec, "pinhole") / (2 * lens.ring)
    if not 0 <= pinhole <= _WIDEST_PINHOLE:
        raise spec.error(
            f"the pinhole would be {pinhole:.3g} Airy units wide. Give it in those, or as its "
            "diameter in the specimen: the real one divided by the whole magnification"
        )

    def profiles(defocus: Array, radii: Array) -> Array:
        pinholes = max(pinhole, _NARROWEST_PINHOLE)
        step = min(1 / _POINTS_PER_RING, pinholes / 8)
        circles = np.arange(step / 2, radii[-1] + pinholes, step)
        apart = np.maximum(radii, 1e-9)[:, None]
        cosines = (apart**2 + circles**2 - pinholes**2) / (2 * apart * circles)
        passed = np.arccos(cosines.clip(-1, 1)) * circles  # each circle's arc within the pinhole
        detected = lens.intensity(defocus, circles) @ passed.T / passed.sum(axis=1)
        return np.asarray(lens.intensity(defocus, radii, excitation) * detected)

    lobes = min(_CONFOCAL_LOBES + pinhole / 2, _AXIAL_LOBES)
    rings = min(_CONFOCAL_RINGS + 1.5 * pinhole, _WIDEFIELD_RINGS)
    return lens.sampled(lobes * lens.lobe, rings, profiles)
