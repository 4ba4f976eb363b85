"""Axes from a FITS header's world coordinates. FITS numbers axes from 1, the fastest first."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from deconvcli.dataset import Axis, Role
from deconvcli.formats.axes import stepped
from deconvcli.formats.fits.keywords import PIXEL_SCALES, matrix, number
from deconvcli.formats.labels import usual_spelling
from deconvcli.formats.messages import printable

_CELESTIAL = re.compile(r"(RA--|DEC-|.LON|.LAT|..LN|..LT)(-.*)?|RA|DEC")
_ARCSECONDS = {
    **dict.fromkeys(("", "deg", "degree", "degrees"), 3600.0),
    **{"arcmin": 60.0, "arcsec": 1.0, "mas": 1e-3, "rad": math.degrees(3600)},
}
_ROLES: dict[str, Role] = {"STOKES": "channel", "RGB": "colour", "COLOR": "colour"}


def oversampling(header: Any) -> float | None:
    """How many of a point spread function's samples go to one of its detector's, if it says."""
    factors = [number(header, key, 0) for key in ("OVERSAMP", "OSAMP", "OVERSMPL")]
    factors.append(1 / (number(header, "PSF_SAMP", 0) or math.inf))  # PSFEx gives the step
    return next((factor for factor in factors if 0 < factor < math.inf), None)


def read_axes(header: Any, shape: tuple[int, ...]) -> tuple[Axis, ...]:
    return tuple(_axis(header, len(shape) - at, size) for at, size in enumerate(shape))


def _axis(header: Any, at: int, size: int) -> Axis:
    kind, unit = _kind(header, at), _unit(header, at)
    axis = Axis(kind, role=_ROLES.get(kind.upper(), "sample"))
    step = matrix(header, at, at)
    # Many images, and most point spread functions, state only the size of a pixel.
    if at <= 2 and header.get("NAXIS", 0) >= 2 and step in (0, 1):
        keys = (f"PIXSCAL{at}", f"SECPIX{at}", *PIXEL_SCALES)
        size_of_pixel = next(filter(None, (abs(number(header, key, 0)) for key in keys)), 0)
        if size_of_pixel and not unit and not matrix(header, 3 - at, at):
            return stepped(replace(axis, name=kind[:4].rstrip("-")), size, size_of_pixel, "arcsec")
    # The sky or a stage may be rotated, but blur needs only the size of a pixel.
    others = [n for n in range(1, max(header.get("NAXIS", 0), 3) + 1) if n != at]
    if is_celestial(header, at):
        sky = [at, *(n for n in others if is_celestial(header, n) or not _kind(header, n))]
        scales = [_ARCSECONDS.get(_unit(header, n).lower()) for n in sky]
        moves = (matrix(header, n, at) * (scale or 1) for n, scale in zip(sky, scales, strict=True))
        axis = replace(axis, name=kind[:4].rstrip("-"))
        return stepped(axis, size, math.hypot(*moves), "arcsec" if scales[0] else unit)
    if unit and any(across := [matrix(header, n, at) for n in others if _unit(header, n) == unit]):
        return stepped(axis, size, math.hypot(step, *across), unit)
    start = number(header, f"CRVAL{at}", 0)
    offsets = step * (np.arange(size) + 1 - number(header, f"CRPIX{at}", 0))
    algorithm = kind[5:] if re.fullmatch(r"[A-Z-]{4}-[A-Z2]{3}", kind) else ""
    first = start + offsets[0] if f"CRPIX{at}" in header else start
    placeholder = step == 1 and not unit and first in (0, 1)
    if not step or placeholder or kind == "MULTISPE" or algorithm not in ("", "LOG"):
        return axis
    if algorithm == "LOG" and start:
        centres = start * np.exp(offsets / start)
    elif at == 1 and header.get("DC-FLAG") == 1:  # IRAF's logarithmic dispersion
        centres = 10 ** (start + offsets)
    else:
        centres = start + offsets
    return replace(axis, name=kind[:4] if algorithm else kind, unit=unit, centres=centres)


def is_celestial(header: Any, at: int) -> bool:
    return _CELESTIAL.fullmatch(_kind(header, at)) is not None


def _kind(header: Any, at: int) -> str:
    return printable(str(header.get(f"CTYPE{at}", "")))


def _unit(header: Any, at: int) -> str:
    return usual_spelling(str(header.get(f"CUNIT{at}", "")))
