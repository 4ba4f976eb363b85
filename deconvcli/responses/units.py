"""Lengths in physical units, converted to samples through an axis's calibration."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from deconvcli.dataset import Axis
from deconvcli.errors import InputError

_PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_ARCSECONDS = {"mas": 1e-3, "arcsec": 1.0, "arcmin": 60.0, "deg": 3600.0}
_SPELLINGS = {
    r"micron(s)?|micromet(er|re)s?": "um",
    r"nanomet(er|re)s?": "nm",
    r"millimet(er|re)s?": "mm",
    r"kev": "keV",
    r"ev": "eV",
    r"sec|seconds?": "s",
    r"cm\^?\(?-1\)?|1?/cm|wavenumbers?": "cm-1",
    r"px|pixels?|voxels?|bins?|ch|channels?|samples?": "",
}


@lru_cache(64)
def _canonical(unit: str) -> tuple[str, float]:
    """A unit as its base and the factor to it; the base of a count of samples is empty."""
    unit = unicodedata.normalize("NFKC", unit).strip().replace("μ", "u").replace("−", "-")
    if unit.lower() in ("å", "angstrom", "angstroms"):
        return "m", 1e-10
    for pattern, spelling in _SPELLINGS.items():
        if re.fullmatch(pattern, unit, re.IGNORECASE):
            unit = spelling
    if unit in _ARCSECONDS:
        return "arcsec", _ARCSECONDS[unit]
    if match := re.fullmatch(r"([pnumckMGT]?)(m|eV|s|Hz)", unit):
        return match[2], 10.0 ** _PREFIXES[match[1]]
    return unit, 1.0


def is_physical(unit: str) -> bool:
    """Whether `unit` is anything other than bins or pixels."""
    return bool(_canonical(unit)[0])


def conversion(unit: str, to: str) -> float | None:
    """The factor from one unit to another, or None if they measure different things."""
    (base, factor), (other, divisor) = _canonical(unit), _canonical(to)
    return factor / divisor if base == other else None


def step_of(axis: Axis) -> float | None:
    """The mean step between an axis's samples, negative if it descends; None if it has none."""
    if axis.centres is None or len(axis.centres) < 2:
        return None
    return float(axis.centres[-1] - axis.centres[0]) / (len(axis.centres) - 1) or None


def is_even(axis: Axis) -> bool:
    """Whether one step describes the whole axis to 1%, allowing for rounded positions."""
    step = step_of(axis)
    if axis.centres is None or step is None:
        return True
    knots = np.unique(np.linspace(0, len(axis.centres) - 1, 9).astype(int))
    steps = np.diff(axis.centres[knots]) / np.diff(knots)
    local = axis.centres - np.interp(np.arange(len(axis.centres)), knots, axis.centres[knots])
    return bool(np.abs(steps / step - 1).max() < 0.01 and np.abs(local / step).max() < 0.6)


@dataclass(frozen=True)
class Length:
    value: float
    unit: str = ""

    def in_unit(self, unit: str) -> float:
        if (factor := conversion(self.unit, unit)) is None:
            raise InputError(f"{self.value:g}{self.unit} cannot be converted to {unit or 'bins'}.")
        return self.value * factor

    def in_samples(self, axis: Axis, warnings: list[str]) -> float:
        """At the axis's mean step."""
        if not is_physical(self.unit):
            return self.value
        return self.on_axis(axis, warnings) / abs(step_of(axis) or 1)

    def on_axis(self, axis: Axis, warnings: list[str]) -> float:
        """In the unit of the axis's positions."""
        text, step = f"{self.value:g}{self.unit}", step_of(axis)
        if step is None or (axis.unit and not is_physical(axis.unit)):
            raise InputError(
                f"The data have no calibration through which to convert {text}. "
                "Give the width in bins or pixels, as a bare number."
            )
        if not axis.unit:
            warnings.append(f"The data's axis has no unit; it is taken to be in {self.unit}.")
        factor = conversion(self.unit, axis.unit or self.unit)
        if factor is None:
            raise InputError(
                f"{text} cannot be converted to the data's unit, {axis.unit}. "
                f"Give it in {axis.unit}, or in bins as a bare number. If a table has another axis "
                "in that unit, name it with --axis-column."
            )
        return self.value * factor
