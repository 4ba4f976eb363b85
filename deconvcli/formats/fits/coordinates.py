"""Axes from a FITS header's world coordinates. FITS numbers axes from 1, the fastest first."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from deconvcli.dataset import Axis, Role
from deconvcli.formats.axes import stepped
from deconvcli.formats.labels import usual_spelling
from deconvcli.formats.messages import printable

_CELESTIAL = re.compile(r"(RA--|DEC-|.LON|.LAT|..LN|..LT)(-.*)?|RA|DEC")
_ARCSECONDS = {"": 3600.0, "deg": 3600.0, "degree": 3600.0, "arcmin": 60.0, "arcsec": 1.0}
_PIXEL_SCALES = ("PIXELSCL", "PIXSCALE", "SECPIX")
_ROLES: dict[str, Role] = {"STOKES": "channel", "RGB": "colour", "COLOR": "colour"}


def oversampling(header: Any) -> float | None:
    """How many of a point spread function's samples go to one of its detector's, if it says."""
    factors = [_number(header, key, 0) for key in ("OVERSAMP", "OSAMP", "OVERSMPL")]
    factors.append(1 / (_number(header, "PSF_SAMP", 0) or math.inf))  # PSFEx gives the step
    return next((factor for factor in factors if 0 < factor < math.inf), None)


def read_axes(header: Any, shape: tuple[int, ...]) -> tuple[Axis, ...]:
    return tuple(_axis(header, len(shape) - at, size) for at, size in enumerate(shape))


def _axis(header: Any, number: int, size: int) -> Axis:
    kind = printable(str(header.get(f"CTYPE{number}", "")))
    unit = usual_spelling(str(header.get(f"CUNIT{number}", "")))
    axis = Axis(kind, role=_ROLES.get(kind.upper(), "sample"))
    # Many images, and most point spread functions, state only the size of a pixel.
    if number <= 2 and header.get("NAXIS", 0) >= 2 and _matrix(header, number, number) in (0, 1):
        keys = (f"PIXSCAL{number}", f"SECPIX{number}", *_PIXEL_SCALES)
        size_of_pixel = next(filter(None, (abs(_number(header, key, 0)) for key in keys)), 0)
        if size_of_pixel and not unit and not _matrix(header, 3 - number, number):
            return stepped(replace(axis, name=kind[:4].rstrip("-")), size, size_of_pixel, "arcsec")
    if _CELESTIAL.fullmatch(kind):
        # The sky may be rotated, but blur needs only the size of a pixel.
        step = math.hypot(*(_matrix(header, world, number) for world in (1, 2, 3)))
        scale = _ARCSECONDS.get(unit.lower())
        axis = replace(axis, name=kind[:4].rstrip("-"))
        return stepped(axis, size, step * (scale or 1), "arcsec" if scale else unit)
    step, start = _matrix(header, number, number), _number(header, f"CRVAL{number}", 0)
    offsets = step * (np.arange(size) + 1 - _number(header, f"CRPIX{number}", 1))
    algorithm = kind[5:] if re.fullmatch(r"[A-Z-]{4}-[A-Z2]{3}", kind) else ""
    placeholder = step == 1 and not unit and start + offsets[0] in (0, 1)
    if not step or placeholder or kind == "MULTISPE" or algorithm not in ("", "LOG"):
        return axis
    if algorithm == "LOG" and start:
        centres = start * np.exp(offsets / start)
    elif number == 1 and header.get("DC-FLAG") == 1:  # IRAF's logarithmic dispersion
        centres = 10 ** (start + offsets)
    else:
        centres = start + offsets
    return replace(axis, name=kind[:4] if algorithm else kind, unit=unit, centres=centres)


def _matrix(header: Any, world: int, pixel: int) -> float:
    """How far a world coordinate moves for one pixel; 0 if the header does not say."""
    if any(re.fullmatch(r"CD\d_\d", key) for key in header):
        return _number(header, f"CD{world}_{pixel}", 0)
    key = f"PC{world}_{pixel}"
    scale = _number(header, f"CDELT{world}", float(key in header))
    return scale * _number(header, key, float(world == pixel))


def _number(header: Any, key: str, default: float) -> float:
    try:
        return float(header.get(key, default))
    except (TypeError, ValueError):
        return default
