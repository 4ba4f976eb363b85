"""The keywords of FITS world coordinates, with the standard's defaults and older spellings."""

import re
from typing import Any

PIXEL_SCALES = ("PIXELSCL", "PIXSCALE", "SECPIX")
_WORLD = re.compile(
    r"(C(TYPE|UNIT|RVAL|RPIX|DELT|ROTA|NAME)\d+|(PC|CD|PV|PS)\d+_\d+|WCS(AXES|NAME)|L..POLE)[A-Z]?"
    r"|(PC|CD)\d{6}|[AB]P?_(ORDER|\d+_\d+)|LTV\d|LTM\d_\d|DC-FLAG|WAT\d_\d+"
)
_SAMPLING = re.compile(
    "|".join((*PIXEL_SCALES, r"PIXSCAL\d|SECPIX\d|OVERSAMP|OSAMP|OVERSMPL|PSF_SAMP"))
)


def number(header: Any, key: str, default: float) -> float:
    try:
        return float(header.get(key, default))
    except (TypeError, ValueError):
        return default


def matrix(header: Any, world: int, pixel: int) -> float:
    """How far a world coordinate moves for one pixel; 0 if the header does not say."""
    rotation, whole = _elements(header, "PC"), _elements(header, "CD")
    # As in WCSLIB, PC wins over CD. An axis that CD leaves out, as a cube's third, has its CDELT.
    has_scale = f"CDELT{world}" in header
    if any(world in pair for pair in whole) and not (rotation and has_scale):
        return whole.get((world, pixel), 0.0)
    scale = number(header, f"CDELT{world}", float(any(world == row for row, _ in rotation)))
    return scale * rotation.get((world, pixel), float(world == pixel))


def _elements(header: Any, prefix: str) -> dict[tuple[int, int], float]:
    """PC1_2, which was PC001002 before the standard."""
    pattern = re.compile(rf"{prefix}(?:(\d\d?)_(\d\d?)|(\d{{3}})(\d{{3}}))")
    return {
        (int(match[1] or match[3]), int(match[2] or match[4])): number(header, match[0], 0)
        for match in map(pattern.fullmatch, header)
        if match
    }


def inherited(header: Any, primary: Any) -> Any:
    """An extension's header with the primary's cards, but for those that place other pixels."""
    has_image = primary.get("NAXIS", 0) > 0
    sizes = ["NAXIS", *(f"NAXIS{n}" for n in range(1, header["NAXIS"] + 1))]
    is_apart = header.get("INHERIT") is False or (
        has_image and any(header[key] != primary.get(key) for key in sizes)
    )
    is_placed = any(map(_WORLD.fullmatch, header))
    foreign = [_WORLD] * (is_apart or is_placed)
    foreign += [_SAMPLING] * (is_apart or (is_placed and has_image))
    merged = header.copy()
    cards = [c for c in primary.cards if not any(each.fullmatch(c.keyword) for each in foreign)]
    merged.extend(cards, unique=True)
    return merged
