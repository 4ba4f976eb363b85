"""Names with units, as in `energy (keV)`."""

import re

from deconvcli.formats.messages import printable

_UNIT = (
    r"[kMGTm]?eV|[pnuµμmck]?m|[pnuµμm]?s|sec|min|[kMGT]?Hz|ppm|deg|degrees?|°|m?rad|Å|"
    r"1/cm|cm-1|cm\^-1|cm⁻¹|cps|a\.u\.|arcsec|microns?|kev|KeV|KEV"
)
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_SUFFIXED = re.compile(rf"(.+?)(?:\s+in\s+|\s*[/_,]\s*|\s+)({_UNIT})")
_CASES = {unit.lower(): unit for unit in ("eV", "keV", "nm", "Hz", "ppm", "1/cm")}
_SPELLINGS = {
    **_CASES,
    **dict.fromkeys(("um", "μm", "micron", "microns", "micrometer", "micrometre"), "µm"),
    **dict.fromkeys(("nanometer", "nanometers", "nanometre"), "nm"),
    **dict.fromkeys(("pixel", "pixels"), ""),
    "micrometers": "µm",
    "sec": "s",
}


def split_label(label: str) -> tuple[str, str]:
    """The name and the unit in a column header or an axis title."""
    name, unit = _split(printable(label)[:200])
    return name, _CASES.get(unit.lower().replace(" ", ""), unit)


def _split(label: str) -> tuple[str, str]:
    if match := _BRACKETED.fullmatch(label):
        return match[1], (match[2] or match[3] or "").strip()
    if is_unit(label) and len(label) > 1:
        return "", label
    if match := re.fullmatch(r"(?i)(counts?|cts|events|photons) ?/ ?(s|sec|min)", label):
        return match[1], f"1/{match[2]}"  # a rate, unlike "time/s"
    if match := _SUFFIXED.fullmatch(label):
        return match[1], match[2]
    return label, ""


def join_label(name: str, unit: str) -> str:
    if not unit:
        return name
    return (f"{name} [{unit}]" if "(" in unit or ")" in unit else f"{name} ({unit})").strip()


def is_unit(text: str) -> bool:
    return re.fullmatch(_UNIT, text) is not None


def usual_spelling(unit: str) -> str:
    """One spelling for units that formats write in several; a pixel is no unit."""
    return _SPELLINGS.get(unit.strip().lower(), printable(unit))
